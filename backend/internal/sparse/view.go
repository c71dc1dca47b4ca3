package sparse

import (
	"github.com/ntf-gpu/ntf/internal/array/bucket"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// A View has the entries sorted by one mode, and that mode compressed. With one
// for each mode, every sum belongs to a single row and needs no atomics.
type View[T tensor.Float] struct {
	Starts  []int     // row i has the entries from Starts[i] to Starts[i+1]
	Others  []int     // the other modes, in order
	Indices [][]int32 // in each of those
	Values  []T
}

// NewView shares the tensor's memory if the mode is 0.
func NewView[T tensor.Float](x *tensor.Sparse[T], mode int) View[T] {
	indices := x.Indices()
	keys := indices[mode]
	v := View[T]{Starts: bucket.Starts(keys, 0, x.Shape()[mode]), Values: x.Values()}
	for n, index := range indices {
		if n != mode {
			v.Others, v.Indices = append(v.Others, n), append(v.Indices, index)
		}
	}
	if mode == 0 {
		return v
	}
	parallel.For(len(indices), func(i int) {
		if i == 0 {
			v.Values = scattered(v.Values, keys, v.Starts)
		} else {
			v.Indices[i-1] = scattered(v.Indices[i-1], keys, v.Starts)
		}
	})
	return v
}

func scattered[E int32 | tensor.Float](src []E, keys []int32, starts []int) []E {
	dst := hostmem.Aligned[E](len(src))
	bucket.Scatter(dst, src, keys, 0, starts)
	return dst
}
