package format

import (
	"slices"
	"strconv"
	"strings"
)

// The names of a model's arrays, and of its description where that is a file.
const (
	FactorPrefix = "factor_"
	WeightsName  = "weights"
	OffsetPrefix = "offset_"
	SlicePrefix  = "slice_"
	PartPrefix   = "part_"
	MeanName     = "mean"
	CoreName     = "core"
	HistoryName  = "history"
	// PreparedName marks a workbook, which keeps no description, as that of a model of prepared data.
	PreparedName = "prepared"
	MetaName     = "meta.json"
)

// FactorName is that of a mode's factor.
func FactorName(mode int) string { return FactorPrefix + strconv.Itoa(mode) }

// OffsetName is that of a mode's offsets.
func OffsetName(mode int) string { return OffsetPrefix + strconv.Itoa(mode) }

// SliceName is that of a slice's profiles, in PARAFAC2.
func SliceName(k int) string { return SlicePrefix + strconv.Itoa(k) }

// PartName is that of an array of one part of a coupled model.
func PartName(k int, name string) string { return PartPrefix + strconv.Itoa(k) + "/" + name }

// Flat is a name for formats that allow no slash in one.
func Flat(name string) string { return strings.ReplaceAll(name, "/", "_") }

// Part returns the arrays of one part of a coupled model, under their own names.
func (a *Archive) Part(k int) *Archive {
	part, prefix := &Archive{}, Flat(PartName(k, ""))
	for _, x := range a.Arrays {
		if name, ok := strings.CutPrefix(Flat(x.Name), prefix); ok {
			x.Name = name
			part.Add(x)
		}
	}
	return part
}

func (a *Archive) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return a.Find(name) == nil })
}

// The next three go by the names of the arrays.

// IsModel reports whether it is one of any kind.
func (a *Archive) IsModel() bool {
	return a.has(FactorName(0), FactorName(1)) || a.IsSliced() || a.IsCoupled()
}

// IsSliced reports whether it is one of PARAFAC2.
func (a *Archive) IsSliced() bool { return a.has(FactorName(0), FactorName(2), SliceName(0)) }

// IsCoupled reports whether it is a coupled one.
func (a *Archive) IsCoupled() bool {
	name := PartName(1, FactorName(1))
	return (a.has(name) || a.has(Flat(name))) && a.Part(0).has(FactorName(0))
}

// A Model is what a format is given to write of one.
type Model struct {
	Arrays     []Block
	Modes      []int    // that the rows of the first arrays stand for, if those are factors
	Meta       []byte   // the description, in JSON
	Labels     []Labels // of the data's modes
	Components []string // or nil
	// RowLabels returns those of a factor, which differ if the data was unfolded.
	RowLabels func(factor int) Labels
}
