package slab

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/ntf-gpu/ntf/tensor"
)

// Made is part of a source that makes its entries from another's as they are read.
type Made[T tensor.Float] struct{ Source[T] }

// Lend is that of Source.
func (Made[T]) Lend(Box) ([]T, func()) { return nil, nil }

// Held is that of the function.
func (m Made[T]) Held() float64 { return Held(m.Source) }

// From returns a tensor that is streamed as x is, from another source.
func (x *Streamed[T]) From(s Source[T]) *Streamed[T] {
	return &Streamed[T]{Source: s, Piece: x.Piece, Transient: x.Transient}
}

// Spelt returns the dense twin of a sparse tensor, which takes no memory.
func Spelt[T tensor.Float](x *tensor.Sparse[T]) *Streamed[T] {
	return &Streamed[T]{Source: spelt[T]{x: x}, Piece: 1 << 18, Transient: true}
}

// mostSpelt entries take a minute or so for each pass.
const mostSpelt = 1 << 35

// SpellOut returns the dense twin of x, which is a part of a tensor of some shape, in memory if it is small.
// why says when a fit needs that.
func SpellOut[T tensor.Float](x *tensor.Sparse[T], whole []int, why string) (tensor.Tensor[T], error) {
	if size := Size(whole); size > mostSpelt {
		return nil, fmt.Errorf("%s, a fit visits every zero that is not listed, and %.3g entries are too many: use plain least squares or the loss kl, "+
			"which need not, or `tensorio.Unlisted(\"missing\")` if those entries are unknown", why, size)
	} else if Size(x.Shape()) <= max(1<<20, 4*float64(len(x.Values()))) {
		return tensor.AsDense(x)
	}
	return Spelt(x), nil
}

type spelt[T tensor.Float] struct {
	Made[T]
	x *tensor.Sparse[T]
}

func (s spelt[T]) Shape() []int { return s.x.Shape() }
func (s spelt[T]) Order() []int { return inOrder(len(s.x.Indices())) }

func (s spelt[T]) Read(dst []T, b Box) error {
	dst = dst[:b.Size()]
	clear(dst)
	for k := 0; s.x.Unlisted() == tensor.UnlistedMissing && k < len(dst); k++ {
		dst[k] = T(math.NaN())
	}
	indices, values, last := s.x.Indices(), s.x.Values(), slices.Clone(b.Hi)
	for n := range last {
		last[n]--
	}
	first, _ := Search(s.x, b.Lo)
	end, listed := Search(s.x, last)
	if listed {
		end++
	}
entries:
	for k := first; k < end; k++ {
		at := 0
		for n, index := range indices {
			i := int(index[k])
			if i < b.Lo[n] || i >= b.Hi[n] {
				continue entries
			}
			at = at*(b.Hi[n]-b.Lo[n]) + i - b.Lo[n]
		}
		dst[at] = values[k]
	}
	return nil
}

// Search returns where an entry is listed, or would be.
func Search[T tensor.Float](x *tensor.Sparse[T], point []int) (k int, listed bool) {
	indices := x.Indices()
	return sort.Find(len(x.Values()), func(k int) (d int) {
		for n := 0; n < len(point) && d == 0; n++ {
			d = point[n] - int(indices[n][k])
		}
		return d
	})
}

// Entries returns the source of any tensor that no team shares.
func Entries[T tensor.Float](x tensor.Tensor[T]) Source[T] {
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		return Spelt(sparse).Source
	}
	return SourceOf(x)
}

// At returns one entry of a source.
func At[T tensor.Float](s Source[T], point []int) (float64, error) {
	if p, ok := s.(interface{ at([]int) (float64, error) }); ok {
		return p.at(point)
	}
	b, entry := Box{point, slices.Clone(point)}, make([]T, 1)
	for n := range b.Hi {
		b.Hi[n]++
	}
	err := s.Read(entry, b)
	return float64(entry[0]), err
}

func (s spelt[T]) at(point []int) (float64, error) { //nolint:unparam // as any other source's
	if k, listed := Search(s.x, point); listed {
		return float64(s.x.Values()[k]), nil
	} else if s.x.Unlisted() == tensor.UnlistedMissing {
		return math.NaN(), nil
	}
	return 0, nil
}

// Repeated returns a source of some shape from one that lacks some of its modes. places has, for each mode
// of that, the one that it becomes. A mode of length 1 is repeated too.
func Repeated[T tensor.Float](s Source[T], shape, places []int) Source[T] {
	if slices.Equal(s.Shape(), shape) && slices.IsSorted(places) {
		return s
	}
	return repeated[T]{Made[T]{s}, s.Shape(), shape, places}
}

type repeated[T tensor.Float] struct {
	Made[T]
	own, shape, places []int
}

func (r repeated[T]) Shape() []int { return slices.Clone(r.shape) }
func (r repeated[T]) Order() []int { return inOrder(len(r.shape)) }

func (r repeated[T]) at(point []int) (float64, error) {
	own := make([]int, len(r.own))
	for m, n := range r.places {
		own[m] = min(point[n], r.own[m]-1)
	}
	return At(r.Source, own)
}

func (r repeated[T]) Read(dst []T, b Box) error {
	own, steps, step := All(r.own), make([]int, len(r.shape)), 1
	for m, n := range slices.Backward(r.places) {
		if r.own[m] > 1 {
			own.Lo[m], own.Hi[m], steps[n] = b.Lo[n], b.Hi[n], step
			step *= b.Hi[n] - b.Lo[n]
		}
	}
	src := make([]T, own.Size())
	err := r.Source.Read(src, own)
	spread(dst[:b.Size()], src, b.Shape(), steps)
	return err
}

// spread fills a box from entries that lie some steps apart along its sides.
func spread[T tensor.Float](dst, src []T, sides, steps []int) {
	for i, inner := 0, len(dst)/sides[0]; i < sides[0]; i++ {
		if len(sides) == 1 {
			dst[i] = src[i*steps[0]]
		} else {
			spread(dst[i*inner:][:inner], src[i*steps[0]:], sides[1:], steps[1:])
		}
	}
}
