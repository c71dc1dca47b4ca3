package containers

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// This file has what attributes say of an array's values: the netCDF User's Guide's
// "Attribute Conventions", which the CF conventions and many HDF5 files follow.

// defaultFill returns what netCDF puts where nothing was written. It leaves out 255, which is too often a value.
func defaultFill(t raster.Type) (v float64, ok bool) {
	v, ok = map[string]float64{
		"int8": -127, "int16": -32767, "uint16": math.MaxUint16, "int32": -2147483647, "uint32": math.MaxUint32, "int64": -9223372036854775806,
		"uint64": math.MaxUint64 - 1, "float32": 0x1.ep122, "float64": 0x1.ep122,
	}[t.String()]
	return v, ok
}

func isOfNetCDF4(n store.Node) bool {
	return slices.ContainsFunc([]string{"_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates", "_nc3_strict"}, func(name string) bool {
		_, has := n.Attributes[name]
		return has
	})
}

// A packing gathers the recoding of one array, and the words for it.
type packing struct {
	store.Node
	raster.Recoding
	stored   raster.Type
	resigned bool // its attributes have the other sign
	did      []string
	notes    []string
}

// unpacked returns an array whose values are those that its attributes mean.
func unpacked(n store.Node, defaultFills bool) format.Array {
	x := *n.Array
	if x.Err != nil {
		return x
	}
	p := packing{Node: n, stored: x.Layout.Type}
	if p.resigned = p.hasOtherSign(); p.resigned {
		p.stored.Kind = map[raster.Kind]raster.Kind{raster.Int: raster.Uint, raster.Uint: raster.Int}[p.stored.Kind]
	}
	_, own := n.Attributes["_FillValue"]
	if v, ok := defaultFill(p.stored); ok && defaultFills && !own && !p.resigned {
		if p.Ignore(v, p.stored); p.stored.Kind != raster.Float { // where it might be a value
			p.notes = append(p.notes, fmt.Sprintf("took any %.0f for missing, which is netCDF's default fill value", v))
		}
	} else if defaultFills && !own && !p.resigned && p.stored.String() == "uint8" {
		p.notes = append(p.notes, "any 255 was read as a number, though netCDF puts that in holes too; if it marks those, give it as the attribute missing_value")
	}
	marked := p.holes()
	line := p.line()
	p.validRange(line)
	if p.Lines = [][2]float64{line}; line == [2]float64{1, 0} {
		p.Lines = nil
	} else {
		p.did = append(p.did, fmt.Sprintf("multiplied by %.7g and added %.7g", line[0], line[1]))
	}
	if p.did != nil {
		p.notes = append(p.notes, strings.Join(p.did, ", ")+", as its attributes say")
	}
	if last := len(p.notes) - 1; p.OrNil() != nil && last >= 0 {
		p.notes[last] += fmt.Sprintf("; `tensorio.Var(%q)` reads the stored numbers", x.Name+format.StoredSuffix)
	}
	p.notes = append(p.notes, store.Unapplied(n.Attributes, marked, p.Lines != nil)...)
	x.Type, x.Layout.Type, x.Layout.Recoding, x.Notes = p.stored.String(), p.stored, p.OrNil(), append(slices.Clip(x.Notes), p.notes...)
	return x
}

// hasOtherSign is for formats without unsigned types. Before _Unsigned, bytes said so by a valid range that only such can fill.
func (p *packing) hasOtherSign() bool {
	if said, has := p.Attributes["_Unsigned"]; has || p.stored.String() != "int8" {
		change := map[raster.Kind]string{raster.Int: "true", raster.Uint: "false"}[p.stored.Kind]
		return change != "" && strings.EqualFold(said.Text(), change)
	}
	both, least, most := p.Attributes["valid_range"], p.Attributes["valid_min"], p.Attributes["valid_max"]
	ends := slices.Concat(both.Numbers, least.Numbers, most.Numbers)
	if len(ends) < 2 || both.Float || most.Float || ends[0] < 0 || ends[1] <= math.MaxInt8 || ends[1] > math.MaxUint8 {
		return false
	}
	p.did = append(p.did, "took its bytes for unsigned")
	return true
}

// numbers returns those of an attribute, which may be written as text. It must have so many, unless that is 0.
func (p *packing) numbers(name string, count int) []float64 {
	a, has := p.Attributes[name]
	numbers := slices.Clone(a.Numbers)
	for word := range strings.FieldsSeq(strings.ReplaceAll(strings.Join(a.Texts, " "), ",", " ")) {
		v, ok := text.Number([]byte(strings.TrimRight(word, "fF")))
		if numbers = append(numbers, v); !ok {
			numbers = nil
			break
		}
	}
	if has && (numbers == nil || count > 0 && len(numbers) != count) {
		p.notes = append(p.notes, fmt.Sprintf("its attribute %s was not applied, as it does not hold the usual count of numbers", name))
		return nil
	}
	return numbers
}

// asStored returns an attribute's number as the array would hold it.
func (p *packing) asStored(v float64) float64 {
	span := math.Ldexp(1, 8*p.stored.Size)
	switch {
	case p.resigned && p.stored.Kind == raster.Uint && v < 0 && v >= -span/2:
		return v + span
	case p.resigned && p.stored.Kind == raster.Int && v >= span/2 && v < span:
		return v - span
	}
	return p.stored.Nearest(v)
}

// holes reports whether a number marks them.
func (p *packing) holes() bool {
	const most = 16 // each takes a pass
	var values []float64
	for _, v := range slices.Concat(p.numbers("_FillValue", 0), p.numbers("missing_value", 0)) {
		if v = p.asStored(v); !math.IsNaN(v) && !slices.Contains(values, v) && len(values) < most {
			p.Ignore(v, p.stored)
			values = append(values, v)
		}
	}
	if values != nil {
		p.did = append(p.did, "took "+strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.7g", values), "[]"), " ", " and ")+" for missing")
	}
	return values != nil
}

func (p *packing) line() [2]float64 {
	line := [2]float64{1, 0}
	for i, name := range []string{"scale_factor", "add_offset"} {
		if v := p.numbers(name, 1); v != nil && (math.IsNaN(v[0]-v[0]) || i == 0 && v[0] == 0) {
			p.notes = append(p.notes, fmt.Sprintf("its attribute %s was not applied, as it is %v", name, v[0]))
		} else if v != nil {
			line[i] = v[0]
		}
	}
	return line
}

// validRange is of the stored numbers. But one in floats, of integers that are packed, is by custom of the values.
func (p *packing) validRange(line [2]float64) {
	ends, float := p.numbers("valid_range", 2), p.Attributes["valid_range"].Float
	if ends == nil {
		ends = []float64{math.Inf(-1), math.Inf(1)}
		for i, name := range []string{"valid_min", "valid_max"} {
			if v := p.numbers(name, 1); v != nil {
				ends[i], float = v[0], float || p.Attributes[name].Float
			}
		}
	}
	lo, hi, what := p.asStored(ends[0]), p.asStored(ends[1]), "stored numbers"
	if float && p.stored.Kind != raster.Float && line != [2]float64{1, 0} {
		lo, hi, what = math.Round((ends[0]-line[1])/line[0]), math.Round((ends[1]-line[1])/line[0]), "values"
		if line[0] < 0 {
			lo, hi = hi, lo
		}
	} else {
		ends = []float64{lo, hi}
	}
	if !(lo <= hi) {
		p.notes = append(p.notes, fmt.Sprintf("its valid range, from %.7g to %.7g, is empty and was not applied", ends[0], ends[1]))
	} else if !math.IsInf(lo, -1) || !math.IsInf(hi, 1) {
		p.Missing = append(p.Missing, [2]float64{math.Inf(-1), math.Nextafter(lo, math.Inf(-1))}, [2]float64{math.Nextafter(hi, math.Inf(1)), math.Inf(1)})
		p.did = append(p.did, fmt.Sprintf("took %s outside %.7g to %.7g for missing", what, ends[0], ends[1]))
	}
}
