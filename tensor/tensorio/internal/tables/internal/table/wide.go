package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Wide is a table read as a matrix. Names are nil if it has none.
type Wide struct {
	Rows, Cols            int
	RowsName              string // what stands above the rows' names
	RowNames, ColumnNames []string

	t       *Table
	from    int   // the first line of numbers
	columns []int // those that hold them
}

// Wide goes through the table once, to find its shape.
func (t *Table) Wide() (*Wide, error) {
	rows, err := t.sample()
	if err != nil {
		return nil, err
	}
	f, err := t.findFrame(rows)
	if err != nil {
		return nil, err
	}
	words := f.wordColumns()
	isValue := func(j int) bool {
		_, isWord := slices.BinarySearch(words, j)
		return !isWord && (j < f.left || j >= f.left+f.names)
	}
	if err := t.chooseMark(f.body, isValue); err != nil {
		return nil, err
	}
	w := &Wide{t: t, from: f.body[0].Line}
	used, err := w.survey(f)
	if err != nil {
		return nil, err
	}
	for j, is := range used {
		if is && isValue(j) {
			w.columns = append(w.columns, j)
		}
	}
	switch w.Cols = len(w.columns); {
	case w.Cols == 0:
		return nil, errors.New("it holds no column of numbers")
	case w.Cols == 1 && f.names+len(words) > 1:
		return nil, errors.New("it looks like a long table, with a column for each mode; name those with `Table.Modes`, and the values with `Table.Values`")
	case slices.Contains(used[w.columns[0]:w.columns[w.Cols-1]], false):
		t.Note("skipped an empty column between the others; write NA in it to keep it")
	}
	if words != nil {
		t.Note(fmt.Sprintf("left out column %d, %s, and any other of words", words[0]+1, text.Quote(f.header.cell(words[0]))))
	}
	if last := w.Rows - 1; f.names > 0 && slices.Contains([]string{"total", "totals", "sum", "mean", "average"}, strings.ToLower(w.RowNames[last])) {
		t.Note(fmt.Sprintf("took its last row, %q, for data; remove it if it sums up the others", w.RowNames[last]))
	}
	if f.header.Cells != nil {
		for _, j := range w.columns {
			w.ColumnNames = append(w.ColumnNames, strings.TrimPrefix(t.label(f.header.cell(j)), "# "))
		}
		if w.RowsName = t.label(f.header.cell(f.left)); f.names == 0 {
			w.RowsName = ""
		}
		if last := strings.ToLower(w.ColumnNames[w.Cols-1]); w.Cols+f.names > 2 && slices.Contains([]string{"value", "values", "count", "rating"}, last) {
			t.Note("read it as a matrix; if it has a column for each mode, name those with `Table.Modes`")
		}
	}
	return w, nil
}

// survey counts and names the rows, and returns which columns hold anything.
func (w *Wide) survey(f *frame) (used []bool, err error) {
	t, previous, gap := w.t, w.from-1, 0
	var shortest Row
	mark := func(r Row) {
		for j, cell := range r.Cells {
			if filled(cell) {
				used = append(used, make([]bool, max(0, j+1-len(used)))...)
				used[j] = true
			}
		}
	}
	mark(f.header)
	width, checkAt, noted := max(f.width, len(used)), 1<<22, false
	err = t.each(w.from, func(r Row) error {
		if r.comment() {
			previous = r.Line
			if beyond := f.beyondNames(r); !noted && beyond[number] > 0 && beyond[word] == 0 && f.full(r) {
				noted = true
				t.Note(fmt.Sprintf("took line %d, and any like it, for a comment; if it is data, remove the # or %% from its name", r.Line))
			}
			return nil
		}
		if mark(r); !t.Grid && len(used) > width {
			return t.ragged(r, width)
		} else if shortest.Cells == nil || len(r.Cells) < len(shortest.Cells) {
			shortest = r
		}
		if gap == 0 && r.Line > previous+1 {
			gap = previous + 1
		}
		if previous, w.Rows = r.Line, w.Rows+1; f.names > 0 {
			parts := make([]string, f.names)
			for j := range parts {
				parts[j] = t.label(r.cell(f.left + j))
			}
			w.RowNames = append(w.RowNames, strings.Join(parts, " "))
		}
		if least := w.Rows * (4*len(used) + 32*f.names); least > checkAt {
			if checkAt *= 2; hostmem.Check(float64(least)) != nil {
				return fmt.Errorf("up to line %d, it %w", r.Line, hostmem.Check(float64(least)))
			}
		}
		return nil
	})
	if err == nil && !t.Grid && len(shortest.Cells) < len(used) {
		err = t.ragged(shortest, len(used))
	} else if err == nil && gap > 0 {
		t.Note(fmt.Sprintf("skipped line %d, and any other that is empty; write NA in a row to keep it", gap))
	}
	return used, err
}

// Emit goes through the table again, for its numbers in C order.
func (w *Wide) Emit(emit func([]float64) error) error {
	const batch = 1 << 14
	var numbers []float64
	err := w.t.each(w.from, func(r Row) error {
		if r.comment() {
			return nil
		}
		for k, j := range w.columns {
			advice := "; write NA for a missing value, or see `Table.Header` and `Table.Skip`"
			if k == 0 {
				advice = "; write NA for a missing value, or see `Table.RowNames`, `Table.Header` and `Table.Skip`"
			}
			v, err := w.t.value(r, j, advice)
			if numbers = append(numbers, v); err != nil {
				return err
			}
		}
		if len(numbers) < batch {
			return nil
		}
		defer func() { numbers = numbers[:0] }()
		return emit(numbers)
	})
	if err != nil {
		return err
	}
	return emit(numbers)
}
