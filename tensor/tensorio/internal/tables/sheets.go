package tables

import (
	"iter"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/tables/internal/table"
)

// unnamedAxis stands above the rows' names if their mode has no name.
const unnamedAxis = "label"

// A sheet is an array laid out as a table, for delimited text and for workbooks.
type sheet struct {
	name       string
	header     []string // or nil
	rows, cols int
	size       int // bytes in a number
	// all yields each row's labels, and then its numbers. They last until the next.
	all iter.Seq2[[]string, []float64]
}

// newSheet makes a wide table of a matrix or a vector, and a long one of anything else.
func newSheet(a format.Block) sheet {
	if len(a.Shape) == 0 {
		a.Shape = []int{1}
	} else if len(a.Shape) > 2 {
		return longSheet(a)
	}
	s := sheet{name: a.Name, rows: a.Shape[0], cols: 1, size: a.Type.Size}
	if len(a.Shape) == 2 {
		s.cols = a.Shape[1]
	}
	var names []string
	if a.Labels != nil {
		names = []string{""}
		s.header = []string{a.Labels[0].Mode}
		if s.header[0] == "" {
			s.header[0] = unnamedAxis
		}
		for j := range s.cols {
			s.header = append(s.header, format.LabelsOf(a.Labels, 1).Name(j))
		}
	}
	s.all = func(yield func([]string, []float64) bool) {
		numbers, k := make([]float64, s.cols), 0
		for i := range s.rows {
			if names != nil {
				names[0] = a.Labels[0].Name(i)
			}
			fillRow(a, numbers, i, &k)
			if !yield(names, numbers) {
				return
			}
		}
	}
	return s
}

// fillRow sets row i of a matrix whose entries before *k have been used.
func fillRow(a format.Block, numbers []float64, i int, k *int) {
	for j := range numbers {
		if numbers[j] = a.Unlisted; a.Indices == nil || *k < a.Size() && int(a.Indices[0][*k]) == i && (len(a.Shape) == 1 || int(a.Indices[1][*k]) == j) {
			numbers[j] = a.At(*k)
			*k++
		}
	}
}

func longSheet(a format.Block) sheet {
	s := sheet{name: a.Name, rows: a.Size(), cols: 1, size: a.Type.Size}
	for n := range a.Shape {
		s.header = append(s.header, strings.TrimSpace(table.ModePrefix+strconv.Itoa(n)+" "+format.LabelsOf(a.Labels, n).Mode))
	}
	s.header = append(s.header, table.ValuesTitle)
	s.all = func(yield func([]string, []float64) bool) {
		names, value := make([]string, len(a.Shape)), []float64{0}
		for k := range s.rows {
			rest := k
			for n, length := range slices.Backward(a.Shape) {
				i := rest % length
				if rest /= length; a.Indices != nil {
					i = int(a.Indices[n][k])
				}
				names[n] = format.LabelsOf(a.Labels, n).Name(i)
			}
			if value[0] = a.At(k); !yield(names, value) {
				return
			}
		}
	}
	return s
}

// modelSheets has a labelled table for each array of a model.
func modelSheets(m format.Model) (sheets []sheet) {
	components := func(rank int) (l format.Labels) {
		if len(m.Components) == rank {
			return format.Labels{Names: m.Components}
		}
		for j := range rank {
			l.Names = append(l.Names, "component_"+strconv.Itoa(j))
		}
		return l
	}
	for n, a := range m.Arrays {
		switch mode, err := strconv.Atoi(strings.TrimPrefix(a.Name, format.OffsetPrefix)); {
		case strings.HasPrefix(a.Name, format.OffsetPrefix) && err == nil && len(a.Shape) == 1:
			a.Labels = []format.Labels{m.RowLabels(mode), {Names: []string{"offset"}}}
		case n < len(m.Modes) && len(a.Shape) == 2:
			a.Labels = []format.Labels{m.RowLabels(m.Modes[n]), components(a.Shape[1])}
		case path.Base(a.Name) == format.WeightsName:
			a.Labels = []format.Labels{components(a.Shape[0]), {Names: []string{"weight"}}}
		case a.Name == format.MeanName && len(a.Shape) == 0:
			a.Labels = []format.Labels{{Names: []string{"all"}}, {Names: []string{"mean"}}}
		case a.Name == format.HistoryName:
			a.Labels = []format.Labels{{Mode: "sweep"}, {Names: []string{"seconds", "objective", "relative_error"}}}
		default:
			a.Labels = []format.Labels{{}}
		}
		a.Name = format.Flat(a.Name)
		sheets = append(sheets, newSheet(a))
	}
	return sheets
}
