package draft

import (
	"math/rand/v2"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A sample is random fibres along each mode that could be compressed.
type sample[T tensor.Float] struct {
	widths []int              // of the bases to be made from them
	fibres []*tensor.Dense[T] // by mode, as the rows of a matrix; or nil
	places [][]int
	taken  bool
}

// newSample makes room for one, or returns nil if there is no such mode, or no room.
func (l *Ladder[T]) newSample() *sample[T] {
	shape, rng, bytes := l.data.Shape, rand.New(rand.NewPCG(seed, 1)), 0.0
	s, counts := &sample[T]{make([]int, len(shape)), make([]*tensor.Dense[T], len(shape)), make([][]int, len(shape)), false}, make([]int, len(shape))
	for n, length := range shape {
		width, others := l.rank+max(4, l.rank/2), slab.Size(shape)/float64(length)
		if length < leastLength || float64(length) > others || len(shape) == 2 && (3*width > length || n == 1 && counts[0] > 0) {
			continue
		}
		s.widths[n] = min(width, length)
		counts[n] = min(max(7*s.widths[n], int(others/32)), 32*s.widths[n])
		bytes += float64(counts[n] * length * l.data.Bytes)
	}
	if bytes == 0 || !l.affords(2*bytes) {
		return nil
	}
	for n, count := range counts {
		if count > 0 {
			s.fibres[n], _ = tensor.NewDense([]int{count, shape[n]}, hostmem.Aligned[T](count*shape[n]))
			s.places[n] = spread(rng, shape, count)
		}
	}
	return s
}

// take copies what a box of the data has of them.
func (s *sample[T]) take(b slab.Box, part *tensor.Dense[T]) {
	s.taken = true
	for n, fibres := range s.fibres {
		if fibres != nil {
			copyFibres(fibres, part.Data(), b, n, s.places[n])
		}
	}
}

// complete takes a pass, unless the survey's has served, and leaves the fibres in working units.
func (s *sample[T]) complete(l *Ladder[T]) (err error) {
	if !s.taken {
		err = slab.Each(l.x, -1, l.piece, func(b slab.Box, part *tensor.Dense[T]) error {
			s.take(b, part)
			return nil
		})
	}
	for _, fibres := range s.fibres {
		if fibres != nil {
			err = slab.Together(l.x, fibres.Data(), err)
			bulk.Scale(fibres.Data(), l.scale)
		}
	}
	return err
}

// spread returns random indices of a tensor, one after another. No slice has two until all have one.
func spread(rng *rand.Rand, shape []int, count int) []int {
	places := make([]int, count*len(shape))
	for n, length := range shape {
		for k := 0; k < count; {
			for _, i := range choose(rng, length, min(length, count-k)) {
				places[k*len(shape)+n] = int(i)
				k++
			}
		}
	}
	return places
}

// choose returns the start of a random permutation.
func choose(rng *rand.Rand, length, count int) []int32 {
	all := hostmem.Aligned[int32](length)
	for i := range all {
		all[i] = int32(i)
	}
	for k := range count {
		j := k + rng.IntN(length-k)
		all[k], all[j] = all[j], all[k]
	}
	return all[:count]
}

// copyFibres copies what a box has of the fibres along mode n through some places.
func copyFibres[T tensor.Float](dst *tensor.Dense[T], entries []T, b slab.Box, n int, places []int) {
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
	run := max(16, 4096/step)
	runs := (shape[n] + run - 1) / run
	groups := max(1, min(8/runs, len(inside)*shape[n]/chunk))
	parallel.For(runs*groups, func(piece int) {
		lo, group := piece/groups*run, piece%groups
		for _, f := range inside[group*len(inside)/groups : (group+1)*len(inside)/groups] {
			to := dst.Data()[f.to+lo : f.to+min(lo+run, shape[n])]
			if step == 1 {
				copy(to, entries[f.from+lo:])
				continue
			}
			for i := range to {
				to[i] = entries[f.from+(lo+i)*step]
			}
		}
	})
}
