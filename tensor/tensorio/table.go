package tensorio

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/table"
)

// Table says how to read delimited text or a worksheet. Whatever is left at its zero
// value is decided by the rules of docs/tables.md.
type Table struct {
	// Header says whether the first row names the columns, and RowNames whether the
	// first column names the rows.
	Header, RowNames *bool
	// Skip lines at the top are ignored.
	Skip int
	// Separator is an ASCII character; ' ' stands for any run of blanks. Decimal is '.' or ','.
	Separator, Decimal rune
	// Modes makes it a long table, with a row for each entry. It names the column of each
	// mode, and Values that of the values, by heading or by number from 1. Combinations that
	// do not occur are missing, unless [Unlisted] says otherwise.
	Modes  []string
	Values string
}

// Tables applies to the data, and not to a [Mask], which is read by the rules alone.
func Tables(t Table) Option { return func(s *settings) { s.table = table.Options(t) } }

func checkTable(t table.Options) error {
	switch {
	case t.Decimal != 0 && t.Decimal != '.' && t.Decimal != ',':
		return fmt.Errorf("the decimal mark is . or , and not %q", t.Decimal)
	case t.Separator < 0 || t.Separator > '~' || strings.ContainsRune("\"\r\n.", t.Separator):
		return fmt.Errorf("%q cannot separate cells", t.Separator)
	case t.Values != "" && t.Modes == nil:
		return errors.New("`Table.Values` goes with `Table.Modes`, which names the other columns")
	case t.Modes != nil && (len(t.Modes) == 0 || len(t.Modes) > maxOrder || slices.Contains(t.Modes, "")):
		return fmt.Errorf("`Table.Modes` names from 1 to %d columns", maxOrder)
	}
	return nil
}

// tableArray returns a wide table as a dense matrix, and a long one as a sparse tensor.
func tableArray(t *table.Table) (array, error) {
	if t.IsLong() {
		return longArray(t)
	}
	w, err := t.Wide()
	if err != nil {
		return array{}, err
	}
	a := array{Array: Array{Type: "float64", Shape: []int{w.Rows, w.Cols}}}
	a.layout = raster.Layout{Type: raster.TypeOf[float64](), Shape: a.Shape, Order: raster.COrder(2)}
	a.with = func(_ settings, use func(raster.Source) error) error { return lendNumbers(use, w.Emit) }
	if w.RowsName == unnamedAxis {
		w.RowsName = ""
	}
	a.labels = func(settings) []Labels { return []Labels{{w.RowsName, w.RowNames}, {"", w.ColumnNames}} }
	return a, nil
}

func longArray(t *table.Table) (array, error) {
	long, err := t.Long()
	if err != nil {
		return array{}, err
	}
	a, labels := array{Array: Array{Type: "float64", Sparse: true}}, []Labels{}
	for n, levels := range long.Levels {
		a.Shape, labels = append(a.Shape, len(levels)), append(labels, Labels{long.Modes[n], levels})
	}
	a.labels = func(settings) []Labels { return labels }
	a.list = func(s settings) (*listing, error) {
		if s.unlisted == "" && float64(len(long.Values)) < storedBytes(raster.Type{Size: 1}, a.Shape) {
			s.note("took the combinations that do not occur for missing; `tensorio.Unlisted(\"zero\")` says otherwise")
		}
		l := &listing{indices: long.Indices, values: long.Values, unlisted: cmp.Or(s.unlisted, tensor.UnlistedMissing)}
		if l.unlisted == tensor.UnlistedZero {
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
