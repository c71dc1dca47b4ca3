package label

import (
	"fmt"
	"slices"
	"strconv"
)

// A List is the indices of a mode, whose Names may be nil.
type List struct {
	Owner  string
	Names  []string
	Length int
}

// Union returns all the indices of some lists, as they first appear, and where each list's own are among those.
// A list without names goes by position, unless the others' names are positions in it.
func Union(lists []List) (all List, places [][]int, err error) {
	lists = slices.Clone(lists)
	var every []string
	for _, l := range lists {
		every = append(every, l.Names...)
	}
	keys, _ := Alike(every, every)
	found := map[string]int{}
	places = make([][]int, len(lists))
	for k, l := range lists {
		own := keys[:len(l.Names)]
		if keys = keys[len(own):]; l.Names == nil && within(every, l.Length) {
			l.Names = counting(l.Length)
			own = l.Names
		}
		if l.Names == nil {
			continue
		} else if slices.Equal(l.Names, all.Names) || all.Names == nil && sameNames(lists, l.Names) {
			all.Owner, all.Names = l.Owner, l.Names
			continue
		}
		taken := make(map[int]bool, l.Length)
		for i, key := range own {
			place, known := found[key]
			if !known {
				place, found[key], all.Names = len(all.Names), len(all.Names), append(all.Names, l.Names[i])
			} else if taken[place] {
				return all, nil, fmt.Errorf("%s has the label %.40q twice, so it cannot be matched", l.Owner, l.Names[i])
			}
			places[k], taken[place] = append(places[k], place), true
		}
	}
	if all.Length = len(all.Names); all.Names == nil {
		all.Length = lists[0].Length
	}
	return all, places, complete(all, lists, places)
}

// complete gives their places to the lists that go by position, and refuses one that meets no other.
func complete(all List, lists []List, places [][]int) error {
	owners := make([]int, all.Length)
	for k, l := range lists {
		if places[k] == nil && !sameNames(lists, all.Names) {
			return fmt.Errorf("%s has no labels there, and the other inputs differ in theirs, so it has no order to go by; label it too", l.Owner)
		} else if places[k] == nil && l.Length != all.Length {
			return fmt.Errorf("%s has %d indices, and there are %d in all; label that mode in every input, so that they can be matched", l.Owner, l.Length, all.Length)
		}
		for i := len(places[k]); i < l.Length; i++ {
			places[k] = append(places[k], i)
		}
		for _, place := range places[k] {
			owners[place]++
		}
	}
	for k, l := range lists {
		if !slices.ContainsFunc(places[k], func(place int) bool { return owners[place] > 1 }) {
			return fmt.Errorf("%s has no label in common with another input, and its first is %.40q; label them alike, or check that this is the mode to share", l.Owner, all.Names[places[k][0]])
		}
	}
	return nil
}

// sameNames reports whether all the lists that have names have these.
func sameNames(lists []List, names []string) bool {
	return !slices.ContainsFunc(lists, func(l List) bool { return l.Names != nil && !slices.Equal(l.Names, names) })
}

// within reports whether there are names, and all are positions below some length.
func within(names []string, length int) bool {
	return names != nil && !slices.ContainsFunc(names, func(name string) bool {
		i, err := strconv.Atoi(name)
		return err != nil || i < 0 || i >= length
	})
}

func counting(count int) (names []string) {
	for i := range count {
		names = append(names, strconv.Itoa(i))
	}
	return names
}
