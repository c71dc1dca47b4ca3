package table

import (
	"math"
	"slices"
	"strings"
)

// A level is a row of a header, or a column of names: a cell for each index.
type level = [][]byte

// mostLevels bounds the rows of a header, and the columns of numbers among the names, that are looked for.
const mostLevels = 5

func isFraction(cell []byte) bool {
	v, ok := loose(cell)
	return ok && math.Abs(v-math.Trunc(v)) > 0
}

func hasClass(cells level, c class) bool {
	return slices.ContainsFunc(cells, func(cell []byte) bool { return classify(cell) == c })
}

func allNumbers(cells level) bool {
	return !slices.ContainsFunc(cells, func(cell []byte) bool { return classify(cell) != number })
}

func countDistinct(cells level) int {
	seen := map[string]bool{}
	for _, cell := range cells {
		seen[string(cell)] = true
	}
	return len(seen)
}

func distinct(cells level) bool { return countDistinct(cells) == len(cells) }

// unmerged fills the blanks that merged cells leave in all levels but the last. A cell is
// blank for that reason only if those of the levels before it are.
func unmerged(levels []level) []level {
	whole := make([]level, len(levels))
	for k := range levels {
		whole[k] = slices.Clone(levels[k])
	}
	for i := 1; i < len(levels[0]); i++ {
		for k := 0; k < len(levels)-1 && !filled(levels[k][i]); k++ {
			whole[k][i] = whole[k][i-1]
		}
	}
	return whole
}

// joined has, for each index, the cells of all levels as one.
func joined(levels []level) level {
	keys := make(level, len(levels[0]))
	for _, cells := range levels {
		for i, cell := range cells {
			keys[i] = append(append(keys[i], cell...), 0)
		}
	}
	return keys
}

// grouping lists the cells of the last level under each combination of the others.
func grouping(levels []level) (groups []level) {
	last, places := len(levels)-1, map[string]int{}
	for i, key := range joined(levels[:last]) {
		if _, seen := places[string(key)]; !seen {
			places[string(key)], groups = len(groups), append(groups, nil)
		}
		groups[places[string(key)]] = append(groups[places[string(key)]], levels[last][i])
	}
	return groups
}

// completes reports whether the last level tells apart what the others leave alike.
func completes(levels []level) bool {
	return distinct(joined(levels)) && !distinct(joined(levels[:len(levels)-1]))
}

// inOrder reports whether the numbers rise in every group, or fall in every one.
func inOrder(groups []level) bool {
	least, most := math.Inf(1), math.Inf(-1)
	for _, group := range groups {
		a, b := steps(group)
		least, most = min(least, a), max(most, b)
	}
	return least > 0 || most < 0
}

// crossed reports whether the last level, of numbers, goes through much the same values in each group
// of the others, as the factors of a design do and measurements do not. Small counts may do so
// by chance, so of few indices it also asks that the measurements beside them have other values.
func crossed(levels []level, beside level) bool {
	last := levels[len(levels)-1]
	if len(last) < 4 || !allNumbers(last) || !completes(levels) {
		return false
	}
	groups := grouping(levels)
	if len(last) >= sampleRows*3/4 && len(groups) > 1 && len(groups[len(groups)-1]) < len(groups[0]) { // the sample ends within it
		groups = groups[:len(groups)-1]
	}
	all := slices.Concat(groups...)
	values := countDistinct(all)
	if len(groups) == 1 {
		return monotonic(all) && len(all) >= sampleRows/4 || evenlySpaced(all, 4) && !monotonic(beside)
	} else if len(all) < 12 && countDistinct(slices.Concat(all, beside)) <= values+1 {
		return false
	}
	share := float64(len(all)) / float64(len(groups)*values)
	repeated := !slices.ContainsFunc(groups, func(g level) bool { return !slices.EqualFunc(g, groups[0], slices.Equal) })
	return repeated || share >= 0.7 && (inOrder(groups) || values >= 3 && len(all) >= 12)
}

// join makes one label of several cells.
func (t *Table) join(cells level) string {
	if len(cells) == 1 {
		return t.label(cells[0])
	}
	var parts []string
	for _, cell := range cells {
		if filled(cell) {
			parts = append(parts, t.label(cell))
		}
	}
	return strings.Join(parts, " ")
}
