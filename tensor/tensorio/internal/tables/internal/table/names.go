package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/label"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// settleNames decides which of the first columns name the rows, though they could be data.
func (t *Table) settleNames(f *frame) {
	switch {
	case t.NameColumns > 0:
		f.names = min(t.NameColumns, f.end)
		return
	case t.RowNames != nil && !*t.RowNames:
		f.names = 0
		return
	case t.RowNames != nil:
		f.least = max(1, f.least)
	}
	f.names = max(f.names, f.least, t.Named)
	corner := f.header.cell(f.left)
	if f.names == 0 && f.end-f.left > 1 && f.header.Cells != nil &&
		(!filled(corner) || classify(corner) == word && f.beyondNames(f.header)[word] == 0 || isAxisName(corner) && distinct(column(f.body, f.left))) {
		f.names = 1
		t.Note(fmt.Sprintf("took the numbers of column %d for row names; `Table.RowNames = false` says otherwise", f.left+1))
	}
	if f.header.Cells != nil && (len(f.levels) < 2 || f.least == 0) {
		t.extendNames(f)
	}
}

// keys returns the first n columns.
func (f *frame) keys(n int) (levels []level) {
	for j := range n {
		levels = append(levels, column(f.body, f.left+j))
	}
	return unmerged(levels)
}

// isLevel reports whether the column after n others is a factor, by its heading and its repeats.
func (f *frame) isLevel(n int) bool {
	heading, cells := f.header.cell(f.left+n), column(f.body, f.left+n)
	switch {
	case !filled(heading):
		return n > 0 && !filled(f.header.cell(f.left)) && slices.ContainsFunc(cells, filled) && f.beyondNames(f.header).filled() >= f.end-f.left-n-mostLevels
	case !among(levelNames, heading) || len(cells) < 3 || slices.ContainsFunc(f.header.Cells[f.left+n+1:], func(h []byte) bool { return slices.Equal(h, heading) }):
		return false
	case n > 0 && !distinct(joined(f.keys(n))):
		keys := f.keys(n + 1)
		groups := grouping(keys)
		return completes(keys) && (inOrder(groups) || 2*countDistinct(cells) <= len(cells)) || countDistinct(joined(keys)) == len(groups) && 2*len(groups) <= len(cells)
	}
	return n > 0 && countDistinct(cells) == 1 && len(cells) >= sampleRows/4
}

// design returns how many of the first columns, more than n, are the factors of a design, or else n.
func (f *frame) design(n int) int {
	for more := max(2, n+1); more <= n+mostLevels && f.left+more < f.end; more++ {
		keys := f.keys(more)
		last := keys[more-1]
		constant := slices.ContainsFunc(keys[n:more-1], func(l level) bool { return countDistinct(l) == 1 })
		if (!constant || among(levelNames, f.header.cell(f.left+n))) && (crossed(keys, column(f.body, f.left+more)) ||
			!hasClass(last, number) && !hasClass(last, empty) && completes(keys) && 3*max(countDistinct(last), len(grouping(keys))) <= 2*len(last)) {
			return more
		}
	}
	return n
}

// measuredBeyond reports whether several columns follow the first n, and do not look like more factors.
func (f *frame) measuredBeyond(n int) bool {
	return n > 0 && f.left+n+2 <= f.end &&
		(hasClass(column(f.body, f.left+n-1), word) || len(f.body) >= 6 && countDistinct(column(f.body, f.left+n)) > countDistinct(column(f.body, f.left+n-1))+1)
}

// extendNames adds the columns of numbers that are identifiers, or levels of an index. Those join
// the names if the first column does not tell the rows apart, and are otherwise left out.
func (t *Table) extendNames(f *frame) {
	described, before := f.annotations(), f.names
	corner, n := f.header.cell(f.left), f.names
	for grew := true; grew && f.left+n < f.end-1; {
		was := n
		switch j := f.left + n; {
		case slices.Contains(described, j) || n > before && f.isWords(j) || n < before+mostLevels && f.isLevel(n):
			n++
		case n > 0 || isAxisName(corner) || among(levelNames, corner):
			n = f.design(n)
		case f.measuredBeyond(f.design(0)):
			n = f.design(0)
		}
		grew = n > was
	}
	if f.names = n; n > 1 && len(described) > 0 && distinct(column(f.body, f.left)) {
		f.names = 1
		if !among(chromosomes, f.header.cell(f.left+1)) {
			f.names = max(1, before)
		}
	}
	for j := f.left + f.names; j < f.end; j++ {
		if j < f.left+n || slices.Contains(described, j) {
			f.omitted = append(f.omitted, j)
		}
	}
	otherwise := "`Table.RowNames = false`"
	if before > 0 {
		otherwise = fmt.Sprintf("`Table.NameColumns = %d`", before)
	}
	if f.names > before {
		t.Note(fmt.Sprintf("took %s for names of the rows; %s says otherwise", f.headings(f.left+before, f.left+f.names), otherwise))
	}
	if f.omitted != nil {
		var quoted []string
		for _, j := range f.omitted[:min(len(f.omitted), 8)] {
			quoted = append(quoted, f.headings(j, j+1))
		}
		t.Note(fmt.Sprintf("left out %s, for describing the rows; %s says otherwise", strings.Join(quoted, ", "), otherwise))
	}
}

func (f *frame) headings(from, to int) string {
	var quoted []string
	for j := from; j < to; j++ {
		if quoted = append(quoted, text.Quote(f.header.cell(j))); !filled(f.header.cell(j)) {
			quoted[j-from] = "column " + strconv.Itoa(j+1)
		}
	}
	return strings.Join(quoted, ", ")
}

// doubtNames points out columns that were taken for data, but may name the rows.
func (t *Table) doubtNames(f *frame) {
	if t.NameColumns > 0 || t.RowNames != nil && !*t.RowNames || f.left+f.names >= f.end-1 {
		return
	}
	j, n := f.left+f.names, f.names
	heading := f.header.cell(j)
	switch {
	case slices.Contains(f.omitted, j):
	case f.header.Cells != nil && f.design(n) > n:
		t.warn(fmt.Sprintf("took %s for data; if those are factors that name the rows, give `Table.NameColumns = %d`", f.headings(j, f.left+f.design(n)), f.design(n)))
	case n > 0 && (among(levelNames, heading) || among(axisNames, heading)):
		t.Note(fmt.Sprintf("took %s for data; if it helps to name the rows, give `Table.NameColumns = %d`", f.headings(j, j+1), n+1))
	}
}

// doubtFactors points out a later column of data that has the heading of a factor.
func (t *Table) doubtFactors(f *frame, columns []int) {
	indices, j := []string(nil), 0
	for i, column := range columns {
		if column > f.left+f.names && len(indices) < 40 && among(levelNames, f.header.cell(column)) {
			indices, j = append(indices, label.IndexMark+strconv.Itoa(i)), column
		}
	}
	if len(indices) > 0 && 2*len(indices) <= len(columns) && t.NameColumns == 0 {
		t.Note(fmt.Sprintf("took %s for data; if it describes the rows, remove it and its like with `tensorio.Drop(\"1:%s\")`", f.headings(j, j+1), strings.Join(indices, ",")))
	}
}

// doubtAxes points out a first row or column of numbers that was taken for data, but runs like an axis.
func (t *Table) doubtAxes(f *frame) {
	first := f.body[0].Cells[min(f.left+f.names, len(f.body[0].Cells)):]
	down := column(f.body, f.left)
	mayHead, mayName := t.Header == nil && f.header.Cells == nil && len(f.body) > 1, t.RowNames == nil && f.names == 0 && f.end-f.left > 1
	say := func(sure bool, format string, args ...any) {
		map[bool]func(string){true: t.warn, false: t.Note}[sure](fmt.Sprintf(format, args...))
	}
	// Whatever stands in the corner belongs to neither.
	if mayHead && mayName && len(first) > 3 && len(down) > 3 && monotonic(first[1:]) && monotonic(down[1:]) {
		inner := f.body[1].Cells[min(f.left+1, len(f.body[1].Cells)):]
		say(!monotonic(inner) || !monotonic(column(f.body[1:], f.left+1)),
			"took line %d and column %d for data; if their numbers name the columns and the rows, give `Table.Header = true` `Table.RowNames = true`", f.body[0].Line, f.left+1)
		f.said = [2]bool{true, true}
		return
	}
	f.said = [2]bool{t.Header != nil && !*t.Header, t.RowNames != nil && !*t.RowNames}
	if mayHead && len(first) > max(2, 3-f.names)-1 && monotonic(first) {
		next := f.body[1].Cells[min(f.left+f.names, len(f.body[1].Cells)):]
		say(evenlySpaced(first, 4) && !evenlySpaced(next, 4), "took line %d for data; if its numbers name the columns, give `Table.Header = true`", f.body[0].Line)
		f.said[0] = true
	}
	if mayName && (len(down) > 1 && monotonic(down) || isAxisName(f.header.cell(f.left))) {
		say(evenlySpaced(down, 5) && !evenlySpaced(column(f.body, f.left+1), 5), "took column %d for data; if its numbers name the rows, give `Table.RowNames = true`", f.left+1)
		f.said[1] = true
	}
}

// longAdvice returns the options that read it as a long table, if it looks like one, as ratings do.
func (t *Table) longAdvice(f *frame, columns []int) string {
	modes := f.names
	if modes < 2 {
		modes = 2
		stamped := f.end-f.left == 4 && !slices.ContainsFunc(column(f.body, f.left+3), func(cell []byte) bool { v, _ := loose(cell); return !(v > 1e8) })
		if keys := f.keys(2); len(f.body) < 12 || f.names > 0 && f.header.Cells == nil || slices.ContainsFunc(slices.Concat(keys...), isFraction) || !completes(keys) ||
			!stamped && (f.end-f.left != 3 || 2*len(slices.CompactFunc(keys[0], slices.Equal)) > len(f.body)) {
			return ""
		}
	}
	values := columns[countBelow(columns, f.left+modes):]
	if len(values) == 0 || len(values) > 2 || len(values) == 2 && distinct(column(f.body, f.left)) {
		return ""
	}
	var byName, byNumber []string
	plain := f.header.Cells != nil && len(f.levels) < 2
	for k := range modes + 1 {
		j := f.left + k
		if k == modes {
			j = values[0]
		}
		byName, byNumber = append(byName, strconv.Quote(string(f.header.cell(j)))), append(byNumber, strconv.Quote(strconv.Itoa(j+1)))
		plain = plain && plainWord().Match(f.header.cell(j))
	}
	if !plain {
		byName = byNumber
	}
	return fmt.Sprintf("`Table.Modes = {%s}` `Table.Values = %s`", strings.Join(byName[:modes], ", "), byName[modes])
}

// plainWord needs no quotes in a shell.
var plainWord = text.Pattern(`^[A-Za-z][\w.]{0,40}$`)
