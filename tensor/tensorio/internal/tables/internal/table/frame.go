package table

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"unicode"
	"unicode/utf8"
)

// A frame says where a wide table's numbers are, and what surrounds them.
type frame struct {
	header Row // aligned with the body; it has no cells if there is none
	body   []Row
	// The columns from left on, and so many of them, name the rows.
	left, names int
	// Most rows have width cells, are filled up to end, and have so many filled.
	width, end, filled int
	grid               bool
	numbered           bool // the first column has only whole numbers

	levels     []Row   // all the rows of the header, if those were counted
	indexNames Row     // the headings of the rows' names, if they have a row of their own
	texts      []bool  // the columns that are words by their type
	least      int     // so many columns are known to name the rows
	omitted    []int   // columns that describe the rows
	said       [2]bool // whether the first row, and the first column, is data has been asked or answered
}

// measure takes the shape of the rows that are most likely data.
func (f *frame) measure(rows []Row) {
	widths, counts := map[int]int{}, []int{}
	f.left, f.names, f.width, f.end = math.MaxInt, 0, 0, 0
	for _, r := range rows {
		if widths[len(r.Cells)]++; widths[len(r.Cells)] > widths[f.width] {
			f.width = len(r.Cells)
		}
		first, end := r.span()
		f.left, f.end, counts = min(f.left, first), max(f.end, end), append(counts, f.census(r, 0).filled())
	}
	f.numbered = !slices.ContainsFunc(rows, func(r Row) bool { return filled(bytes.Trim(r.cell(0), "0123456789")) })
	if slices.Sort(counts); !f.grid {
		f.end = min(f.end, f.width) // a longer row is ragged
	}
	for f.filled = counts[len(counts)/2]; f.left+f.names < f.end; f.names++ {
		c := f.census(Row{Cells: column(rows, f.left+f.names)}, 0)
		merged := f.names == 0 && c[word] > 0 && c[word]+c[empty] == len(rows) // the cells of a group's name
		if 2*c[word] <= len(rows) && !merged {
			break
		}
	}
}

// A census counts cells by class.
type census [word + 1]int

func (*frame) census(r Row, from int) (c census) {
	for _, cell := range r.Cells[min(from, len(r.Cells)):] {
		c[classify(cell)]++
	}
	return c
}

func (c census) filled() int { return c[number] + c[missing] + c[word] }

// beyondNames leaves out the columns that name the rows, or else the first.
func (f *frame) beyondNames(r Row) census { return f.census(r, f.left+max(1, f.names)) }

func (f *frame) full(r Row) bool { return 2*f.census(r, 0).filled() > f.filled }

// isData is also true of a row with a word among its numbers, so that it is refused and not skipped.
func (t *Table) isData(f *frame, r Row) bool {
	all, beyond, named := f.census(r, 0), f.beyondNames(r), classify(r.cell(f.left)) == word
	switch {
	case r.comment():
		return false
	case all[word] == 0:
		return true
	case named && f.names == 0, !t.Grid && len(r.Cells) != f.width, !f.full(r):
		return false
	}
	return beyond[word] == 0 && beyond.filled() > 0 || beyond[word] > 0 && beyond[word] <= all[number] && filled(r.cell(f.left))
}

// heads returns a row aligned with the body, if it can be its header.
func (t *Table) heads(f *frame, r Row) (Row, bool) {
	// A short line above fractions, or a comment above numbers, is rather a title.
	named := f.names > 0 || !r.comment() && (f.numbered || t.Separator != ' ' && len(r.Cells) > 1)
	if string(r.Cells[0]) == "#" && t.Separator == ' ' && len(r.Cells) > 1 {
		r.Cells = r.Cells[1:]
	}
	if !t.Grid && len(r.Cells) == f.end-1 && f.end > 1 && named && !r.comment() { // as R writes it, with nothing above the rows' names
		r.Cells = append([][]byte{nil}, r.Cells...)
	}
	first, end := r.span()
	// It may have nothing above several columns of names.
	flush := end == f.end && (f.filled == 2 || f.names > 0 && first <= f.left+f.names+2 && end-first > 1 && f.census(r, 0).filled() == end-first)
	return r, (t.Grid || len(r.Cells) >= f.end && end <= f.width) && (f.full(r) || flush)
}

// findFrame applies the rules to the first rows.
func (t *Table) findFrame(rows []Row) (*frame, error) {
	f := &frame{grid: t.Grid, texts: t.Texts}
	f.measure(rows[len(rows)/2:])
	first := slices.IndexFunc(rows, func(r Row) bool { return t.isData(f, r) })
	var err error
	switch {
	case t.HeaderRows > 0:
		err = t.takeLevels(f, rows)
	case first < 0:
		err = errors.New("it holds no row of numbers; see `Table.Separator` and `Table.Skip`, or for a long table `Table.Modes`")
	case t.Header != nil && !*t.Header || !t.findLevels(f, rows, first) && !t.findAxis(f, rows, first):
		err = t.findHeader(f, rows, first)
	}
	if err != nil {
		return nil, err
	}
	if f.measure(f.body); t.exact || t.Typed {
		f.left, f.names = 0, 0
	}
	t.settleNames(f)
	for j := 1; j < f.end; j++ {
		if j <= t.described || t.paired && j%2 == 0 {
			f.omitted = append(f.omitted, j)
		}
	}
	if !t.exact {
		t.doubtAxes(f)
		t.doubtNames(f)
		t.noteAxisRow(f)
	}
	return f, nil
}

// findHeader looks for one of a single row, given the first that is surely data.
func (t *Table) findHeader(f *frame, rows []Row, first int) error {
	above := first
	for i := first - 1; i >= 0; i-- {
		// Of several, such as names and units, the first is taken.
		if header, ok := t.heads(f, rows[i]); ok && (f.header.Cells == nil || f.census(header, 0).filled() >= f.census(f.header, 0).filled() && i == above-1) {
			f.header, above = header, i
		}
	}
	// A row with a name and few values is data all the same, but not a lone word above an axis, such as its unit.
	isUnit := func(r Row) bool {
		return f.names == 0 && classify(r.cell(f.left)) == word && f.beyondNames(r).filled() == 0
	}
	for first > 0 && !isUnit(rows[first-1]) && rows[first-1].Line > f.header.Line && !rows[first-1].comment() && f.beyondNames(rows[first-1])[word] == 0 &&
		(f.header.Cells != nil || f.names > 0 && f.beyondNames(rows[first-1]).filled() > 0 && len(rows[first-1].Cells) == f.width) {
		first--
	}
	// Below several rows of headings, pandas puts the name of its index on a row of its own.
	if r := rows[first]; first > above+1 && first+1 < len(rows) && f.census(r, 0).filled() == 1 && isAxisName(r.cell(f.left)) && !isAxisName(rows[first+1].cell(f.left)) {
		first++
	}
	f.body = slices.DeleteFunc(slices.Clone(rows[first:]), Row.comment)
	if err := t.settleHeader(f); err != nil {
		return err
	}
	t.noteSkipped(slices.DeleteFunc(slices.Clone(rows[:first]), func(r Row) bool { return r.Line == f.header.Line || r.Line >= f.body[0].Line }), f.body[0])
	return nil
}

func (t *Table) noteSkipped(skipped []Row, data Row) {
	if len(skipped) > 0 {
		t.Note(fmt.Sprintf("skipped the text of line %d, and any more before the numbers of line %d", skipped[0].Line, data.Line))
	}
}

// noteAxisRow points out a header of numbers that lies among the data, below an instrument's settings.
func (t *Table) noteAxisRow(f *frame) {
	for i, r := range f.body[:len(f.body)-1] {
		values := r.Cells[min(f.left+f.names, len(r.Cells)):]
		if isAxisName(r.cell(f.left)) && !isAxisName(f.body[i+1].cell(f.left)) && len(values) > 1 && monotonic(values) && t.Header == nil {
			t.Note(fmt.Sprintf("took line %d for data; if its numbers name the columns, give `Table.Skip = %d` `Table.Header = true`", r.Line, r.Line-1))
			f.said[0] = f.said[0] || i == 0
			return
		}
	}
}

// settleHeader decides whether a first row that could be data is a header.
func (t *Table) settleHeader(f *frame) error {
	first := f.body[0]
	header, _ := t.heads(f, first)
	corner, values := header.cell(f.left), header.Cells[min(f.left+max(1, f.names), len(header.Cells)):]
	is := false
	switch {
	case t.Header != nil && !*t.Header:
		f.header = Row{}
		return nil
	case f.header.Cells != nil && f.beyondNames(f.header)[word] > 0 || f.header.Cells != nil && f.filled == 1:
		return nil
	case f.header.Cells != nil && t.Header == nil && !f.numbersCanHead():
		f.header, f.body = Row{}, append([]Row{f.header}, f.body...) // its word will be refused
		return nil
	case f.header.Cells != nil:
		t.Note(fmt.Sprintf("took the numbers of line %d for column names; `Table.Header = false` says otherwise", f.header.Line))
		return nil
	case t.Header != nil:
		is = true
	case len(f.body) == 1:
	case f.names > 0:
		next := f.body[1].Cells[min(f.left+f.names, len(f.body[1].Cells)):]
		is = !filled(corner) || isAxisName(corner) && !isAxisName(f.body[1].cell(f.left)) || evenlySpaced(values, 5) && !evenlySpaced(next, 5)
	default:
		names := column(f.body[1:], f.left)
		is = !filled(corner) && (t.Grid || len(first.Cells) == f.width) && monotonic(values) && monotonic(names) && (min(len(values), len(names)) >= 3 || counts(values) || counts(names))
	}
	if is && t.Header == nil {
		t.Note(fmt.Sprintf("took the numbers of line %d for column names; `Table.Header = false` says otherwise", first.Line))
	}
	if is {
		if f.header, f.body = header, f.body[1:]; len(f.body) == 0 {
			return errors.New("it has a header, and no numbers")
		}
	}
	return nil
}

// numbersCanHead tells a header of numbers from data whose first cell is spoilt.
func (f *frame) numbersCanHead() bool {
	corner := f.header.cell(f.left)
	across, down := f.header.Cells[min(f.left+1, len(f.header.Cells)):], column(f.body, f.left)
	return f.names > 0 || isAxisName(corner) || len(corner) > 0 && monotonic(across) && (!bytes.ContainsAny(corner, "#0123456789") && corner[0] < utf8.RuneSelf ||
		corner[0] != '#' && min(len(across), len(down)) >= 3 && monotonic(down) && (evenlySpaced(across, 3) || evenlySpaced(down, 3)) && !monotonic(f.body[0].Cells[min(f.left+1, len(f.body[0].Cells)):]) ||
		unicode.IsLetter(rune(corner[0])) && evenlySpaced(across, 4) && evenlySpaced(down, 4))
}

// wordColumns returns those beyond the rows' names that have a heading and only words below it.
func (f *frame) wordColumns() (columns []int) {
	for j := f.left + f.names; j < f.end; j++ {
		if _, omitted := slices.BinarySearch(f.omitted, j); !omitted && f.isWords(j) {
			columns = append(columns, j)
		}
	}
	return columns
}

func (f *frame) isWords(j int) bool {
	if j < len(f.texts) {
		return f.texts[j]
	}
	cells := slices.DeleteFunc(column(f.body, j), func(cell []byte) bool { return !filled(cell) })
	return len(f.body) > 1 && filled(f.header.cell(j)) && 2*len(cells) > len(f.body) && !slices.ContainsFunc(cells, func(cell []byte) bool {
		first, _ := utf8.DecodeRune(cell)
		return !unicode.IsLetter(first) || classify(cell) != word
	})
}

func column(rows []Row, j int) (cells [][]byte) {
	for _, r := range rows {
		cells = append(cells, r.cell(j))
	}
	return cells
}

// steps returns the least and the greatest from one cell to the next, or NaN.
func steps(cells [][]byte) (least, most float64) {
	_, end := Row{Cells: cells}.span()
	least, most = math.Inf(1), math.Inf(-1)
	for j := 1; j < end; j++ {
		a, okA := loose(cells[j-1])
		b, okB := loose(cells[j])
		if least, most = min(least, b-a), max(most, b-a); !okA || !okB {
			return math.NaN(), math.NaN()
		}
	}
	return least, most
}

func monotonic(cells [][]byte) bool {
	least, most := steps(cells)
	return least > 0 || most < 0
}

// counts reports whether they are 0, 1, … or 1, 2, ….
func counts(cells [][]byte) bool {
	least, most := steps(cells)
	return least == 1 && most == 1 && (string(cells[0]) == "0" || string(cells[0]) == "1")
}

func evenlySpaced(cells [][]byte, atLeast int) bool {
	least, most := steps(cells)
	return len(cells) >= atLeast && monotonic(cells) && most-least <= 0.2*math.Abs(most)
}
