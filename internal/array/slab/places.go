package slab

import (
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/show/words"
)

// Places says which mode of the data each mode of a smaller array stands for. Those go as they are known, by their
// labels; else by their lengths, if that can be done in only one way; else they are the last. known is nil, or has −1
// for a mode that is not. A mode may have the length 1 instead. An array with as many modes as the data has them in its order, if they suit it so.
func Places(own, shape, known []int) ([]int, error) {
	last := inOrder(len(shape))[max(0, len(shape)-len(own)):]
	suits := func(m, n int) bool {
		return (own[m] == shape[n] || own[m] == 1) && (known == nil || known[m] < 0 || known[m] == n)
	}
	fits := func(places []int) bool {
		return len(places) == len(own) && !slices.ContainsFunc(inOrder(len(own)), func(m int) bool { return !suits(m, places[m]) })
	}
	if len(own) < len(shape) || len(own) == len(shape) && slices.Contains(own, 1) && !fits(last) {
		if ways := arrangements(nil, own, len(shape), suits); len(ways) == 1 {
			return ways[0], nil
		} else if len(ways) > 1 && !fits(last) {
			return nil, fmt.Errorf("its shape is %s, but the data's is %s, along which it can lie in more than one way; give it every mode, with a length of 1 in those along which it repeats",
				words.Shape(own), words.Shape(shape))
		}
	}
	if !fits(last) {
		return nil, fmt.Errorf("its shape is %s, but the data's is %s", words.Shape(own), words.Shape(shape))
	}
	return last, nil
}

// arrangements returns up to two ways to complete some places. Where a mode of length 1 goes makes no new way.
func arrangements(places, own []int, order int, suits func(m, n int) bool) (ways [][]int) {
	m := len(places)
	if m == len(own) {
		return [][]int{places}
	} else if own[m] == 1 {
		return arrangements(append(slices.Clip(places), 0), own, order, suits)
	}
	for n := 0; n < order && len(ways) < 2; n++ {
		taken := slices.ContainsFunc(inOrder(m), func(k int) bool { return places[k] == n && own[k] > 1 })
		if !taken && suits(m, n) {
			ways = append(ways, arrangements(append(slices.Clip(places), n), own, order, suits)...)
		}
	}
	return ways
}
