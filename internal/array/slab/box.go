// Package slab is dense data that is met a piece at a time: a tensor that stays on
// disk, and one that is shared out among processes. A slab is a run of slices of one mode.
package slab

import (
	"iter"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
)

// A Box is the entries whose index in each mode n is from Lo[n] to Hi[n]−1.
type Box struct{ Lo, Hi []int }

// All returns the box of a whole tensor.
func All(shape []int) Box { return Box{make([]int, len(shape)), slices.Clone(shape)} }

// Cut returns a slab of the box, whose slices count from its first.
func (b Box) Cut(mode, lo, hi int) Box {
	cut := Box{slices.Clone(b.Lo), slices.Clone(b.Hi)}
	cut.Lo[mode], cut.Hi[mode] = b.Lo[mode]+lo, b.Lo[mode]+hi
	return cut
}

// Shape returns the length of each side.
func (b Box) Shape() []int {
	shape := slices.Clone(b.Hi)
	for n, lo := range b.Lo {
		shape[n] -= lo
	}
	return shape
}

// Size returns the number of entries.
func (b Box) Size() int {
	size := 1
	for n, lo := range b.Lo {
		size *= b.Hi[n] - lo
	}
	return size
}

// Size returns the number of entries in a shape, which may be beyond an int.
func Size(shape []int) float64 {
	size := 1.0
	for _, length := range shape {
		size *= float64(length)
	}
	return size
}

// Point returns the index of the box's entry number k.
func (b Box) Point(k int) []int {
	index := slices.Clone(b.Lo)
	for n, side := range slices.Backward(b.Shape()) {
		index[n], k = index[n]+k%side, k/side
	}
	return index
}

// Relative returns an index as counted from the box's first, and whether it lies inside.
func (b Box) Relative(index []int) (own []int, inside bool) {
	own, inside = make([]int, len(index)), true
	for n, i := range index {
		own[n], inside = i-b.Lo[n], inside && i >= b.Lo[n] && i < b.Hi[n]
	}
	return own, inside
}

// Absolute is the reverse, in place.
func (b Box) Absolute(index []int) []int {
	for n, lo := range b.Lo {
		index[n] += lo
	}
	return index
}

// Shifted returns the same test for indices that are so counted.
func (b Box) Shifted(test Test) Test {
	if !slices.ContainsFunc(b.Lo, func(lo int) bool { return lo > 0 }) {
		return test
	}
	return func(index []int, v float64) bool { return test(b.Absolute(slices.Clone(index)), v) }
}

// Factors returns those of a model. For a coupled one they are its parts' in turn, and PARAFAC2's second is its longest slice's.
func Factors(m tensor.Model) (factors []*mat.Dense) {
	switch m := m.(type) {
	case *tensor.Tucker:
		return m.Factors
	case *tensor.PARAFAC2:
		return []*mat.Dense{m.A, slices.MaxFunc(m.Slices, func(a, b *mat.Dense) int { return a.RawMatrix().Rows - b.RawMatrix().Rows }), m.C}
	case *tensor.Coupled:
		for _, part := range m.Parts {
			factors = append(factors, part.Factors...)
		}
		return factors
	}
	return m.(*tensor.CP).Factors
}

// ModelOf returns the CP or Tucker model of a box, which shares the entries of the whole one.
func ModelOf(m tensor.Model, b Box) tensor.Model {
	factors := slices.Clone(Factors(m))
	for n, a := range factors {
		_, rank := a.Dims()
		factors[n] = a.Slice(b.Lo[n], b.Hi[n], 0, rank).(*mat.Dense)
	}
	if tucker, ok := m.(*tensor.Tucker); ok {
		return &tensor.Tucker{Core: tucker.Core, Factors: factors}
	}
	cp := *m.(*tensor.CP)
	cp.Factors, cp.Offsets = factors, slices.Clone(cp.Offsets)
	for n, offsets := range cp.Offsets {
		cp.Offsets[n] = offsets[b.Lo[n]:b.Hi[n]]
	}
	return &cp
}

// Flat yields the boxes that hold, one after another, the entries of a tensor from
// number from to number to−1 in C order. There are fewer than two for each mode.
func Flat(shape []int, from, to int) iter.Seq[Box] {
	return func(yield func(Box) bool) {
		for from < to {
			b, step := All(shape), All(shape).Size()
			for n, length := range shape {
				step /= length
				b.Lo[n] = from / step % length
				if b.Hi[n] = b.Lo[n] + 1; from%step == 0 && to-from >= step {
					b.Hi[n] = min(length, b.Lo[n]+(to-from)/step)
					break
				}
			}
			if from += b.Size(); !yield(b) {
				return
			}
		}
	}
}

// Runs says how a box lies in a tensor that is stored in C order: in runs of Length
// entries, each of which is contiguous.
type Runs struct {
	Length         int
	first          int
	sides, strides []int // of the modes that count the runs
}

// Runs returns them for a tensor of this shape.
func (b Box) Runs(shape []int) Runs {
	r, stride, whole := Runs{Length: 1}, 1, true
	for n, length := range slices.Backward(shape) {
		side := b.Hi[n] - b.Lo[n]
		if r.first += b.Lo[n] * stride; whole {
			r.Length, whole = r.Length*side, side == length
		} else {
			r.sides, r.strides = append(r.sides, side), append(r.strides, stride)
		}
		stride *= length
	}
	return r
}

// Start returns the entry of the tensor at which run k begins.
func (r Runs) Start(k int) int {
	at := r.first
	for i, side := range r.sides {
		at, k = at+k%side*r.strides[i], k/side
	}
	return at
}
