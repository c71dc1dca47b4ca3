package draft

import (
	"math/rand/v2"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// fibres returns, in one pass, so many random fibres along each mode, as the rows of a matrix in working units.
func (l *Ladder[T]) fibres(counts []int) ([]*tensor.Dense[T], error) {
	shape, rng := l.data.Shape, rand.New(rand.NewPCG(seed, 1))
	samples, places := make([]*tensor.Dense[T], len(shape)), make([][]int, len(shape))
	for n, count := range counts {
		if count == 0 {
			continue
		}
		var err error
		if samples[n], err = tensor.NewDense[T]([]int{count, shape[n]}, nil); err != nil {
			return nil, err
		}
		places[n] = spread(rng, shape, count)
	}
	err := slab.Each(l.x, -1, l.piece, func(b slab.Box, part *tensor.Dense[T]) error {
		parallel.For(len(shape), func(n int) {
			for k := range counts[n] {
				copyFibre(samples[n].Data()[k*shape[n]:], part.Data(), b, n, places[n][k*len(shape):], T(l.scale))
			}
		})
		return nil
	})
	for _, sample := range samples {
		if sample != nil {
			err = slab.Together(l.x, sample.Data(), err)
		}
	}
	return samples, err
}

// spread returns random indices of a tensor, one after another. No slice has two until all have one.
func spread(rng *rand.Rand, shape []int, count int) []int {
	places := make([]int, count*len(shape))
	for n, length := range shape {
		for k := 0; k < count; {
			for _, i := range choose(rng, length, min(length, count-k)) {
				places[k*len(shape)+n] = i
				k++
			}
		}
	}
	return places
}

// choose returns the start of a random permutation.
func choose(rng *rand.Rand, length, count int) []int {
	all := make([]int, length)
	for i := range all {
		all[i] = i
	}
	for k := range count {
		j := k + rng.IntN(length-k)
		all[k], all[j] = all[j], all[k]
	}
	return all[:count]
}

// copyFibre copies what a box has of the fibre along mode n through an index.
func copyFibre[T tensor.Float](dst, entries []T, b slab.Box, n int, index []int, scale T) {
	at, step := 0, 1
	for m, lo := range b.Lo {
		side := b.Hi[m] - lo
		if at, step = at*side, step*side; m == n {
			step = 1
		} else if at += index[m] - lo; index[m] < lo || index[m] >= b.Hi[m] {
			return
		}
	}
	for i := b.Lo[n]; i < b.Hi[n]; i, at = i+1, at+step {
		dst[i] = scale * entries[at]
	}
}
