// Package label finds indices by the names that a file gives them.
package label

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// IndexMark before a number says that it is an index, even if some label is that number.
const IndexMark = "@"

// Indices returns those of a list, with commas, of labels or indices. Its error reads on from the mode's name.
func Indices(list string, names []string, length int) (indices []int, err error) {
	items := strings.Split(list, ",")
	if slices.Contains(names, list) { // a label with commas
		items = []string{list}
	}
	for _, item := range items {
		before := len(indices)
		own, wanted := names, []string{item}
		if !slices.Contains(names, item) {
			own, wanted = Alike(names, wanted)
		}
		for i, name := range own {
			if name == wanted[0] {
				indices = append(indices, i)
			}
		}
		if len(indices) > before {
			continue
		}
		i, err := strconv.Atoi(strings.TrimPrefix(item, IndexMark))
		if err != nil || i < 0 || i >= length {
			return nil, fmt.Errorf("has no label %.40q, and its indices are 0 to %d", item, length-1)
		}
		indices = append(indices, i)
	}
	return indices, nil
}

// Numbers returns labels that are all finite numbers as such, and else nil.
func Numbers(names []string) (numbers []float64) {
	for _, name := range names {
		v, err := strconv.ParseFloat(strings.TrimSpace(name), 64)
		if err != nil || math.IsNaN(v-v) {
			return nil
		}
		numbers = append(numbers, v)
	}
	return numbers
}

// Share reports whether two lists have a label in common.
func Share(a, b []string) bool {
	a, b = Alike(a, b)
	a = slices.Sorted(slices.Values(a))
	return slices.ContainsFunc(b, func(name string) bool { _, found := slices.BinarySearch(a, name); return found })
}

// Alike writes two lists of numbers in one way, so that 400 meets 400.0.
func Alike(a, b []string) (_, _ []string) {
	lists := [2][]string{}
	for k, numbers := range [2][]float64{Numbers(a), Numbers(b)} {
		for _, v := range numbers {
			lists[k] = append(lists[k], strconv.FormatFloat(v, 'f', -1, 64))
		}
	}
	if lists[0] == nil || lists[1] == nil {
		return a, b
	}
	return lists[0], lists[1]
}

// Match returns, for each of the data's so many indices, which of a table's rows has its label. Where either has no
// labels they go by position, unless the other's are those positions in some order. Its error reads on from the table's name.
func Match(wanted []string, length int, names []string, rows int) (places []int, err error) {
	if wanted == nil || names == nil {
		if rows != length {
			return nil, fmt.Errorf("has %d rows, but the mode has %d indices", rows, length)
		}
		if wanted == nil && names != nil {
			places, err = Match(counting(length), length, names, rows)
		}
		if places == nil || err != nil {
			return Match(counting(length), length, counting(rows), rows)
		}
		return places, nil
	}
	own, theirs := Alike(wanted, names)
	found, same := make(map[string]int, rows), slices.Equal(own, theirs)
	for i, name := range theirs {
		if _, twice := found[name]; twice && !same {
			return nil, fmt.Errorf("has the label %.40q twice", names[i])
		}
		found[name] = i
	}
	for i, name := range own {
		place, ok := found[name]
		if same {
			place = i
		} else if !ok {
			return nil, fmt.Errorf("lacks the data's label %.40q, which is index %d; %s", wanted[i], i, stray(names, theirs, own))
		}
		places = append(places, place)
	}
	return places, nil
}

// stray names a label that only the table has.
func stray(names, theirs, own []string) string {
	own = slices.Sorted(slices.Values(own))
	for i, name := range theirs {
		if _, found := slices.BinarySearch(own, name); !found {
			return fmt.Sprintf("its row %d is %.40q, which the data lacks. Label both alike", i, names[i])
		}
	}
	return "give it a row for each"
}
