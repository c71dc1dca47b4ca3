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
	// Said tells of the first row, and of the first column, that whether it is data needs no more asking.
	Said [2]bool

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
	if t.ruled() && inPairs(rows) {
		t.pairs(rows[0], rows[1])
		return t.Wide()
	}
	f, err := t.findFrame(rows)
	if err != nil {
		return nil, err
	}
	words := f.wordColumns()
	isValue := func(j int) bool {
		_, isWord := slices.BinarySearch(words, j)
		_, omitted := slices.BinarySearch(f.omitted, j)
		return !isWord && !omitted && (j < f.left || j >= f.left+f.names)
	}
	if err := t.chooseMark(f.body, isValue); err != nil {
		return nil, err
	}
	w := &Wide{t: t, Said: f.said, from: f.body[0].Line}
	used, err := w.survey(f)
	if err != nil {
		return nil, err
	}
	for j, is := range used {
		if is && isValue(j) {
			w.columns = append(w.columns, j)
		}
	}
	if w.Cols = len(w.columns); w.Cols == 0 {
		return nil, errors.New("it holds no column of numbers")
	} else if err := w.doubtLong(f, words); err != nil {
		return nil, err
	}
	if slices.Contains(used[w.columns[0]:w.columns[w.Cols-1]], false) {
		t.Note("skipped an empty column between the others; write NA in it to keep it")
	}
	if words != nil {
		t.Note(fmt.Sprintf("left out column %d, %s, and any other of words", words[0]+1, text.Quote(f.header.cell(words[0]))))
	}
	if f.header.Cells != nil && !t.exact {
		t.doubtLevel(f, w.columns)
		t.doubtFactors(f, w.columns)
	}
	if f.header.Cells != nil {
		w.ColumnNames = t.columnNames(f, w.columns)
		w.ColumnNames[0] = strings.TrimPrefix(w.ColumnNames[0], "# ")
		if f.indexNames.Cells != nil {
			w.RowsName = t.join(f.indexNames.Cells)
		} else if f.names > 0 && (len(f.levels) < 2 || !filled(f.levels[1].cell(f.left))) { // else it names a level of the header
			w.RowsName = t.label(f.header.cell(f.left))
		}
	}
	return w, nil
}

// ruled reports whether the options leave the layout to the rules.
func (t *Table) ruled() bool {
	return t.Skip == 0 && t.Modes == nil && t.HeaderRows == 0 && t.NameColumns == 0
}

// doubtLong refuses a table that has one column of numbers beside several of words, and points out others that may be long.
func (w *Wide) doubtLong(f *frame, words []int) error {
	t := w.t
	if t.NameColumns > 0 {
		return nil
	}
	advice, last := t.longAdvice(f, w.columns), f.header.cell(w.columns[w.Cols-1])
	wordy := slices.DeleteFunc(f.keys(max(1, f.names))[:f.names], func(l level) bool { return !hasClass(l, word) })
	switch {
	case w.Cols == 1 && len(wordy)+len(words) > 1 && (advice == "" || words != nil):
		return errors.New("it looks like a long table, with a column for each mode; name those with `Table.Modes`, and the values with `Table.Values`")
	case w.Cols == 1 && len(wordy) > 1:
		return fmt.Errorf("it looks like a long table, with a column for each mode; give %s, or for a matrix `Table.NameColumns = %d`", advice, f.names)
	case advice != "":
		t.warn("read it as a matrix, but it looks like a long table, with a column for each mode; for that, give " + advice)
	case w.Cols+f.names > 2 && among([]string{"value", "values", "count", "rating"}, last):
		t.Note("read it as a matrix; if it has a column for each mode, name those with `Table.Modes`")
	}
	return nil
}

// rowNamer returns a function that names each row in turn. A group's name may stand only in its first row.
func (t *Table) rowNamer(f *frame) func(Row) string {
	parts, merged := make(level, f.names), f.names > 1 && 3*f.census(Row{Cells: column(f.body, f.left)}, 0)[empty] >= len(f.body)
	return func(r Row) string {
		same := merged
		for j := range parts {
			if same = same && j < f.names-1 && !filled(r.cell(f.left+j)); !same {
				parts[j] = append(parts[j][:0], r.cell(f.left+j)...)
			}
		}
		return t.join(parts)
	}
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
	for _, r := range f.levels {
		mark(r)
	}
	nameOf := t.rowNamer(f)
	width, checkAt, noted := max(f.width, len(used)), 1<<22, false
	err = t.each(w.from, func(r Row) error {
		if t.comment(r) {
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
			w.RowNames = append(w.RowNames, nameOf(r))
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
		if w.t.comment(r) {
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
