package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Long is a table with a row for each entry: a column for each mode, and one of values.
type Long struct {
	Modes   []string   // the headings
	Levels  [][]string // by mode: in order of size if all are numbers, and else as they first occur
	Indices [][]int32
	Values  []float64
}

// The headings that a long table gets if its modes have no names. It is known by them.
const (
	ModePrefix  = "mode_"
	ValuesTitle = "value"
)

// IsLong reports whether the options or the headings say that it is.
func (t *Table) IsLong() bool {
	rows, err := t.sample()
	if t.Modes != nil || err != nil || len(rows[0].Cells) < 3 {
		return t.Modes != nil
	}
	var modes []string
	last := len(rows[0].Cells) - 1
	for n, cell := range rows[0].Cells[:last] {
		if modes = append(modes, string(cell)); !strings.HasPrefix(modes[n], ModePrefix+strconv.Itoa(n)) {
			return false
		}
	}
	if string(rows[0].Cells[last]) == ValuesTitle {
		t.Modes, t.Values = modes, ValuesTitle
	}
	return t.Modes != nil
}

// locate finds the columns by their headings in a row, or else by their numbers from 1.
func (t *Table) locate(r Row, byNumber bool) (columns []int) {
	headings := make([]string, len(r.Cells))
	for j, cell := range r.Cells {
		headings[j] = t.label(cell)
	}
	for _, name := range append(slices.Clone(t.Modes), t.Values) {
		j := slices.Index(headings, name)
		if j < 0 {
			j = slices.IndexFunc(headings, func(h string) bool { return strings.EqualFold(h, name) })
		}
		if n, err := strconv.Atoi(name); byNumber && err == nil {
			j = n - 1
		} else if name == "" { // the only other one
			var others []int
			for j, heading := range headings {
				if heading != "" && !slices.Contains(columns, j) {
					others = append(others, j)
				}
			}
			if j = -1; len(others) == 1 {
				j = others[0]
			}
		}
		if j < 0 || j >= len(headings) || slices.Contains(columns, j) {
			return nil
		}
		columns = append(columns, j)
	}
	return columns
}

// lacksCornerOf knows a header as R writes it, with nothing above the rows' names.
func (r Row) lacksCornerOf(below Row) bool {
	_, end := below.span()
	return len(r.Cells) == end-1 && !r.comment() && !slices.ContainsFunc(r.Cells, func(cell []byte) bool { return classify(cell) != word })
}

// findColumns also returns the header, which has no cells if there is none, and the rows below it.
func (t *Table) findColumns(rows []Row) (columns []int, header Row, body []Row, err error) {
	numbered := !slices.ContainsFunc(t.Modes, func(name string) bool { return strings.Trim(name, "0123456789") != "" })
	for i, r := range rows {
		if !t.Grid && i+1 < len(rows) && r.lacksCornerOf(rows[i+1]) {
			r.Cells = append([][]byte{nil}, r.Cells...)
		}
		if columns = t.locate(r, numbered); columns == nil || numbered && r.comment() {
			continue
		}
		if numbered && !*cmp.Or(t.Header, new(classify(r.Cells[columns[len(t.Modes)]]) == word)) {
			return columns, Row{}, rows[i:], nil
		} else if i+1 < len(rows) {
			return columns, r, rows[i+1:], nil
		}
	}
	widest := slices.MaxFunc(rows, func(a, b Row) int { return len(a.Cells) - len(b.Cells) })
	var headings []string
	for _, cell := range widest.Cells[:min(12, len(widest.Cells))] {
		headings = append(headings, text.Quote(cell))
	}
	return nil, Row{}, nil, fmt.Errorf("`Table.Modes` and `Table.Values` must each name a different column above some rows, but line %d has %s", widest.Line, strings.Join(headings, ", "))
}

// Long lists the entries.
func (t *Table) Long() (*Long, error) {
	rows, err := t.sample()
	if err != nil {
		return nil, err
	}
	columns, header, body, err := t.findColumns(rows)
	if err != nil {
		return nil, err
	}
	order, values := len(t.Modes), columns[len(t.Modes)]
	if err := t.chooseMark(body, func(j int) bool { return j == values }); err != nil {
		return nil, err
	}
	l, levels := &Long{Levels: make([][]string, order), Indices: make([][]int32, order)}, make([]map[string]int32, order)
	for n, j := range columns[:order] {
		name := strings.TrimLeft(strings.TrimPrefix(t.label(header.cell(j)), ModePrefix+strconv.Itoa(n)), " ")
		l.Modes, levels[n] = append(l.Modes, name), map[string]int32{}
	}
	width := max(len(header.Cells), len(body[0].Cells))
	err = t.each(body[0].Line, func(r Row) error {
		if _, end := r.span(); t.comment(r) && len(r.Cells) != width {
			return nil
		} else if !t.Grid && (end > width || len(r.Cells) <= slices.Max(columns)) {
			return t.ragged(r, width)
		}
		for n, j := range columns[:order] {
			i, known := levels[n][string(r.cell(j))]
			if !filled(r.cell(j)) {
				return fmt.Errorf("line %d, column %d: the cell is empty, but should say where the value belongs", r.Line, j+1)
			} else if !known {
				i, l.Levels[n] = int32(len(l.Levels[n])), append(l.Levels[n], t.label(r.cell(j)))
				levels[n][string(r.cell(j))] = i
			}
			l.Indices[n] = append(l.Indices[n], i)
		}
		v, err := t.value(r, values, "; write NA for a missing value")
		if l.Values = append(l.Values, v); err == nil && len(l.Values)%(1<<20) == 0 {
			if err := hostmem.Check(float64(len(l.Values)) * float64(4*order+8)); err != nil {
				return fmt.Errorf("up to line %d, it %w", r.Line, err)
			}
		}
		return err
	})
	if err == nil && len(l.Values) == 0 {
		err = errors.New("it has a header, and no values")
	}
	for n := range order {
		l.sortLevels(n, t.Note)
		t.noteLookalikes(l.Levels[n])
	}
	return l, err
}

// noteLookalikes points out two levels that may be one, typed in two ways.
func (t *Table) noteLookalikes(levels []string) {
	seen := map[string]string{}
	for _, level := range levels {
		key := strings.TrimRight(strings.ToLower(norm.NFKC.String(level)), ".")
		if other, ok := seen[key]; ok {
			t.Note(fmt.Sprintf("took %+.40q and %+.40q for different labels", other, level))
			return
		}
		seen[key] = level
	}
}

// sortLevels orders those of a mode if all are numbers, and joins the spellings of one number.
func (l *Long) sortLevels(n int, note func(string)) {
	values := make([]float64, len(l.Levels[n]))
	for i, level := range l.Levels[n] {
		var ok bool
		// Longer numbers are identifiers, which float64 may not tell apart.
		if values[i], ok = loose([]byte(level)); !ok || !(math.Abs(values[i]) < 1e15) {
			return
		}
	}
	sorted := slices.Compact(slices.Sorted(slices.Values(values)))
	levels, places := make([]string, len(sorted)), make([]int32, len(values))
	for i, v := range slices.Backward(values) {
		place, _ := slices.BinarySearch(sorted, v)
		levels[place], places[i] = l.Levels[n][i], int32(place)
	}
	for i, level := range l.Levels[n] {
		if kept := levels[places[i]]; kept != level {
			note(fmt.Sprintf("took %.40q and %.40q for one label, as any spellings of one number; a letter before each keeps them apart", kept, level))
			break
		}
	}
	for k, i := range l.Indices[n] {
		l.Indices[n][k] = places[i]
	}
	l.Levels[n] = levels
}
