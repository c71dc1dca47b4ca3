package format

import "strconv"

// The names of a model's arrays, and of its description where that is a file.
const (
	FactorPrefix = "factor_"
	WeightsName  = "weights"
	OffsetPrefix = "offset_"
	MeanName     = "mean"
	CoreName     = "core"
	HistoryName  = "history"
	MetaName     = "meta.json"
)

// FactorName is that of a mode's factor.
func FactorName(mode int) string { return FactorPrefix + strconv.Itoa(mode) }

// OffsetName is that of a mode's offsets.
func OffsetName(mode int) string { return OffsetPrefix + strconv.Itoa(mode) }

// IsModel goes by the names of the arrays.
func (a *Archive) IsModel() bool { return a.Find(FactorName(0)) != nil && a.Find(FactorName(1)) != nil }

// A Model is what a format is given to write of one.
type Model struct {
	Arrays     []Block  // the factors come first
	Meta       []byte   // the description, in JSON
	Labels     []Labels // of the data's modes
	Components []string // or nil
	// RowLabels returns those of a factor, which differ if the data was unfolded.
	RowLabels func(factor int) Labels
}
