package table

import (
	"errors"
	"fmt"
	"slices"
)

// across returns some columns of each row.
func across(rows []Row, from, to int) (levels []level) {
	for _, r := range rows {
		cells := make(level, max(0, to-from))
		copy(cells, r.Cells[min(from, len(r.Cells)):])
		levels = append(levels, cells)
	}
	return levels
}

// namesIndex returns how many columns a row names, if it is the one that pandas writes below a header of several rows.
func (f *frame) namesIndex(rows []Row) int {
	if _, end := rows[0].span(); len(rows) > 1 && end <= f.left+mostLevels && end < f.end-1 && !hasClass(rows[0].Cells, number) && !hasClass(rows[0].Cells, missing) {
		return end - f.left
	}
	return 0
}

// areLevels reports whether some rows are one header from a column on. Sure says that a row below them names the index.
func (f *frame) areLevels(head []Row, below Row, from int, sure bool) bool {
	_, end := head[len(head)-1].span()
	if end-from < 2 || end < f.end-1 || !filled(head[0].cell(from)) || !sure && f.census(head[0], from).filled() < 2 { // or it is a title
		return false
	}
	levels, values := unmerged(across(head, from, end)), across([]Row{below}, from, end)[0]
	last := levels[len(levels)-1]
	if hasClass(last, empty) || hasClass(values, word) || !completes(levels) || distinct(levels[0]) ||
		slices.ContainsFunc(levels, func(l level) bool { return hasClass(l, word) && classify(l[0]) == word && allNumbers(l[1:]) }) {
		return false
	} else if hasClass(last, word) {
		return hasClass(levels[0], word) || !hasClass(last, number) && end-from >= 4
	}
	// Rows of bare numbers are data, however regular.
	titled := hasClass(levels[0], word) || from > f.left && classify(head[0].cell(from-1)) != number || from > f.left && !filled(head[0].cell(f.left))
	return titled && (crossed(levels, values) || allNumbers(last) && inOrder(grouping(levels)) && len(last) >= 3 && (sure || among(levelNames, head[len(head)-1].cell(from-1))))
}

// firstValues returns the column from which some rows are one header, or -1.
func (f *frame) firstValues(head, rest []Row) int {
	if names := f.namesIndex(rest); names > 0 && !slices.ContainsFunc(rest[1:], func(r Row) bool { return f.namesIndex([]Row{r, r}) > 0 }) {
		for from := f.left + names; from <= f.left+mostLevels; from++ { // its last levels may have no names
			if f.areLevels(head, rest[1], from, true) {
				return from
			}
		}
	}
	for from := f.left + f.names; from <= f.left+mostLevels; from++ {
		if !f.areLevels(head, rest[0], from, false) {
			continue
		}
		// The names of the levels stand above the last column of the rows' names.
		alone := filled(head[0].cell(from+1)) && !slices.Equal(head[0].cell(from), head[0].cell(from+1))
		if alone && (from > f.left && !filled(head[0].cell(from-1)) || from == f.left && counts(column(rest, from))) && f.areLevels(head, rest[0], from+1, false) {
			from++
		}
		return from
	}
	return -1
}

// findLevels looks for a header of several rows, such as a MultiIndex of pandas, that begins by row first.
func (t *Table) findLevels(f *frame, rows []Row, first int) (found bool) {
	for top := max(0, first-mostLevels-1); top <= first; top++ {
		for n := 2; n <= mostLevels && top+n < len(rows) && !rows[top].comment(); n++ {
			head, rest := rows[top:top+n], slices.DeleteFunc(slices.Clone(rows[top+n:]), Row.comment)
			if len(rest) == 0 {
				break
			}
			from := f.firstValues(head, rest)
			if from < 0 || top > 0 && !hasClass(head[0].Cells[from:], word) && hasClass(across(rows[top-1:top], from+1, f.end)[0], word) { // it is data below a header
				continue
			}
			t.noteSkipped(rows[:top], rest[0])
			t.setLevels(f, head, rest)
			if !filled(head[0].cell(from-1)) || filled(head[n-1].cell(from-1)) || f.indexNames.Cells != nil { // else it may be a column with one level
				f.least = from - f.left
			}
			if from > f.left+max(1, f.names) && filled(head[0].cell(from)) && slices.Equal(head[0].cell(from-1), head[0].cell(from)) {
				t.warn(fmt.Sprintf("took column %d for names of the rows, though it has the heading of the next; if it is data, give `Table.HeaderRows = %d`", from, n))
			}
			if slices.ContainsFunc(across(head, from, f.end), allNumbers) {
				t.Note(fmt.Sprintf("took lines %d to %d for one header; `Table.HeaderRows = 1` says otherwise", head[0].Line, head[n-1].Line))
			}
			return true
		}
	}
	return false
}

// findAxis looks for a header of numbers after several cells that are words, or empty, and so stand above the rows' names.
func (t *Table) findAxis(f *frame, rows []Row, first int) (found bool) {
	for top := max(0, first-1); top <= first && top+1 < len(rows); top++ {
		r, below := rows[top], slices.DeleteFunc(slices.Clone(rows[top+1:]), Row.comment)
		from := slices.IndexFunc(r.Cells, func(cell []byte) bool { return classify(cell) == number })
		if _, end := r.span(); from < f.left+2 || end != f.end || end-from < 2 || len(below) == 0 || r.comment() || top > 0 && f.full(rows[top-1]) && !rows[top-1].comment() {
			continue
		}
		axis, next := r.Cells[from:f.end], across(below[:1], from, f.end)[0]
		titled := false
		for j := f.left; j < from; j++ {
			titled = classify(r.Cells[j]) == word && (titled || !hasClass(column(below, j), word))
		}
		bare := !slices.ContainsFunc(r.Cells[:from], filled) && (counts(axis) && string(axis[0]) == "0" || len(axis) >= 3 && !monotonic(next)) && from > f.left+f.names
		if monotonic(axis) && !hasClass(r.Cells[:from], missing) && !hasClass(next, word) && (titled || bare && !hasClass(column(below, from-1), empty)) {
			t.noteSkipped(rows[:top], below[0])
			t.Note(fmt.Sprintf("took the numbers of line %d for column names, and the %d columns before them for row names; `Table.NameColumns` says otherwise", r.Line, from-f.left))
			f.header, f.body, f.least = r, below, from-f.left
			return true
		}
	}
	return false
}

// setLevels takes a header, and below one of several rows any row that names the index.
func (t *Table) setLevels(f *frame, head, rest []Row) {
	if f.header, f.levels, f.body = head[0], head, rest; len(head) > 1 && f.namesIndex(rest) > 0 {
		f.indexNames, f.body = rest[0], rest[1:]
		if !isAxisName(rest[0].cell(f.left)) {
			t.Note(fmt.Sprintf("took line %d, which has no numbers, for the headings of the rows' names; write NA in it to keep it", rest[0].Line))
		}
	}
}

// takeLevels follows the option that counts the rows of the header.
func (t *Table) takeLevels(f *frame, rows []Row) error {
	for len(rows) > 0 && t.comment(rows[0]) {
		rows = rows[1:]
	}
	rest := slices.DeleteFunc(slices.Clone(rows[min(t.HeaderRows, len(rows)):]), t.comment)
	if len(rest) == 0 {
		return errors.New("it has a header, and no numbers")
	}
	head := slices.Clone(rows[:t.HeaderRows])
	for i := 0; i < len(head) && !t.exact && !t.Typed; i++ {
		head[i], _ = t.heads(f, head[i])
	}
	t.setLevels(f, head, rest)
	return nil
}

// doubtLevel points out a first row that may be a second level of a header whose headings repeat.
func (t *Table) doubtLevel(f *frame, columns []int) {
	if f.levels != nil || t.Header != nil {
		return
	}
	levels := unmerged(across([]Row{f.header, f.body[0]}, columns[0], columns[len(columns)-1]+1))
	if groups := grouping(levels); len(levels[1]) >= 4 && 2*len(groups) <= len(levels[1]) && allNumbers(levels[1]) && inOrder(groups) {
		say := t.Note
		if len(groups) > 1 && countDistinct(levels[1]) == len(groups[0]) {
			say = t.warn
		}
		say(fmt.Sprintf("took line %d for data; if it is a second level of the header, give `Table.Skip = %d` `Table.HeaderRows = 2`", f.body[0].Line, f.header.Line-1))
	}
}

// columnNames joins the levels of the header.
func (t *Table) columnNames(f *frame, columns []int) []string {
	head := f.levels
	if head == nil {
		head = []Row{f.header}
	}
	levels := unmerged(across(head, columns[0], columns[len(columns)-1]+1))
	names, cells := make([]string, len(columns)), make(level, len(levels))
	for i, j := range columns {
		for k := range levels {
			cells[k] = levels[k][j-columns[0]]
		}
		names[i] = t.join(cells)
	}
	return names
}
