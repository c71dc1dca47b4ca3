package tables

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/tables/internal/table"
)

// tableArray returns a wide table as a dense matrix, and a long one as a sparse tensor.
func tableArray(t *table.Table) (format.Array, error) {
	if t.IsLong() {
		return longArray(t)
	}
	w, err := t.Wide()
	if err != nil {
		return format.Array{}, err
	}
	a := format.Array{Type: "float64", Shape: []int{w.Rows, w.Cols}, Warnings: t.Warnings, Said: w.Said}
	a.Layout = raster.Layout{Type: raster.TypeOf[float64](), Shape: a.Shape, Order: raster.COrder(2)}
	a.With = func(_ format.Settings, use func(raster.Source) error) error { return format.LendNumbers(use, w.Emit) }
	if w.RowsName == unnamedAxis {
		w.RowsName = ""
	}
	a.Labels = func(format.Settings) []format.Labels {
		return []format.Labels{{Mode: w.RowsName, Names: w.RowNames}, {Names: w.ColumnNames}}
	}
	return a, nil
}

func longArray(t *table.Table) (format.Array, error) {
	long, err := t.Long()
	if err != nil {
		return format.Array{}, err
	}
	a, labels := format.Array{Type: "float64", Sparse: true}, []format.Labels{}
	for n, levels := range long.Levels {
		a.Shape, labels = append(a.Shape, len(levels)), append(labels, format.Labels{Mode: long.Modes[n], Names: levels})
	}
	a.Labels = func(format.Settings) []format.Labels { return labels }
	a.List = func(s format.Settings) (*format.Listing, error) {
		if s.Unlisted == "" && float64(len(long.Values)) < format.StoredBytes(raster.Type{Size: 1}, a.Shape) {
			s.Note("took the combinations that do not occur for missing; `tensorio.Unlisted(\"zero\")` says otherwise")
		}
		l := &format.Listing{Indices: long.Indices, Values: long.Values, Unlisted: cmp.Or(s.Unlisted, tensor.UnlistedMissing)}
		if l.Unlisted == tensor.UnlistedZero {
			return l, nil
		}
		return l, refuseRepeats(a.Shape, long)
	}
	return a, nil
}

// refuseRepeats keeps repeated measurements from being summed, as counts are.
func refuseRepeats(shape []int, long *table.Long) error {
	times, err := tensor.NewSparse(shape, long.Indices, slices.Repeat([]float32{1}, len(long.Values)), "")
	if err != nil || len(times.Values()) == len(long.Values) {
		return err
	}
	k := slices.IndexFunc(times.Values(), func(n float32) bool { return n > 1 })
	var place []string
	for n, index := range times.Indices() {
		place = append(place, long.Levels[n][index[k]])
	}
	return fmt.Errorf("the combination %.40q occurs %.0f times; add a mode that tells them apart, or give `tensorio.Unlisted(\"zero\")` to sum them", place, times.Values()[k])
}
