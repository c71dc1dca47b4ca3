// Package bucket is a stable counting sort of several arrays by one of them, on all cores.
package bucket

import (
	"runtime"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

// A Sort puts entry k in bucket keys[k]>>shift.
type Sort struct {
	// Starts has where each bucket begins, and then the number of keys.
	Starts []int

	keys  []int32
	shift int
	parts [][]int // for each run of the keys, where its entries begin in each bucket
}

// New counts the keys.
func New(keys []int32, shift, buckets int) *Sort {
	parts := max(1, min(runtime.GOMAXPROCS(0), len(keys)/(4*buckets+1<<14)))
	s := &Sort{make([]int, buckets+1), keys, shift & 31, make([][]int, parts)}
	s.eachPart(func(part, _ int, keys []int32) {
		counts := make([]int, buckets)
		for _, key := range keys {
			counts[key>>(shift&31)]++
		}
		s.parts[part] = counts
	})
	for i := range buckets {
		at := s.Starts[i]
		for _, part := range s.parts {
			part[i], at = at, at+part[i]
		}
		s.Starts[i+1] = at
	}
	return s
}

func (s *Sort) eachPart(do func(part, first int, keys []int32)) {
	parallel.For(len(s.parts), func(part int) {
		first := part * len(s.keys) / len(s.parts)
		do(part, first, s.keys[first:(part+1)*len(s.keys)/len(s.parts)])
	})
}

// Deal tells move where each of the entries from first on goes, a few at a time.
func (s *Sort) Deal(move func(first int, places []int)) {
	s.eachPart(func(part, first int, keys []int32) {
		next, places, shift := append([]int(nil), s.parts[part]...), make([]int, min(len(keys), 1<<11)), s.shift
		for ; len(keys) > 0; first, keys = first+len(places), keys[len(places):] {
			places = places[:min(len(places), len(keys))]
			for k := range places {
				at := &next[keys[k]>>(shift&31)]
				places[k] = *at
				*at++
			}
			move(first, places)
		}
	})
}

// Move puts src[k] at places[k].
func Move[E any](dst, src []E, places []int) {
	for k, v := range src[:len(places)] {
		dst[places[k]] = v
	}
}
