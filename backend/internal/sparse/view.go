package sparse

import (
	"github.com/ntf-gpu/ntf/internal/array/bucket"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

// A View has the entries sorted by one mode, and that mode compressed. With one
// for each mode, every sum belongs to a single row and needs no atomics.
type View[T tensor.Float] struct {
	Starts  []int     // row i has the entries from Starts[i] to Starts[i+1]
	Others  []int     // the other modes, in order
	Indices [][]int32 // in each of those
	Values  []T
	Weights []T // or nil
}

// NewView shares the tensor's memory if the mode is 0.
func NewView[T tensor.Float](x *tensor.Sparse[T], weights []T, mode int) View[T] {
	indices := x.Indices()
	byRow := bucket.New(indices[mode], 0, x.Shape()[mode])
	v := View[T]{Starts: byRow.Starts, Values: x.Values(), Weights: weights}
	for n, index := range indices {
		if n != mode {
			v.Others, v.Indices = append(v.Others, n), append(v.Indices, index)
		}
	}
	if mode == 0 {
		return v
	}
	if v.Values = hostmem.Aligned[T](len(v.Values)); weights != nil {
		v.Weights = hostmem.Aligned[T](len(weights))
	}
	for i := range v.Indices {
		v.Indices[i] = hostmem.Aligned[int32](len(v.Values))
	}
	byRow.Deal(func(first int, places []int) {
		if bucket.Move(v.Values, x.Values()[first:], places); weights != nil {
			bucket.Move(v.Weights, weights[first:], places)
		}
		for i, n := range v.Others {
			bucket.Move(v.Indices[i], indices[n][first:], places)
		}
	})
	return v
}
