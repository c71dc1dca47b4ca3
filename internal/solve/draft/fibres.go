package draft

import (
	"math/rand/v2"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/ops"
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
			if samples[n] != nil {
				copyFibres(samples[n], part.Data(), b, n, places[n], T(l.scale))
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

// copyFibres copies what a box has of the fibres along mode n through some places.
func copyFibres[T tensor.Float](dst *tensor.Dense[T], entries []T, b slab.Box, n int, places []int, scale T) {
	type fibre struct{ from, to int }
	var inside []fibre
	length, shape := dst.Shape()[1], b.Shape()
	for k := range len(places) / len(shape) {
		at := 0
		for m, i := range places[k*len(shape):][:len(shape)] {
			if m == n {
				i = b.Lo[n]
			}
			if at = at*shape[m] + i - b.Lo[m]; i < b.Lo[m] || i >= b.Hi[m] {
				at = -1
				break
			}
		}
		if at >= 0 {
			inside = append(inside, fibre{at, k*length + b.Lo[n]})
		}
	}
	// Long strides are taken a few at a time, for all the fibres, which keeps to few pages.
	_, step := ops.Around(shape, n)
	for lo, run := 0, max(8, 4096/step); lo < shape[n]; lo += run {
		for _, f := range inside {
			to := dst.Data()[f.to+lo : f.to+min(lo+run, shape[n])]
			for i := range to {
				to[i] = scale * entries[f.from+(lo+i)*step]
			}
		}
	}
}
