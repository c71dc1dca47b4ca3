package slab

import (
	"fmt"
	"unsafe"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

// CutSparse returns a copy of the entries in a box.
func CutSparse[T tensor.Float](x *tensor.Sparse[T], b Box) (tensor.Tensor[T], error) {
	from, listed := x.Indices(), 0
	wanted := func(k int) bool {
		for n, index := range from {
			if i := int(index[k]); i < b.Lo[n] || i >= b.Hi[n] {
				return false
			}
		}
		return true
	}
	for k := range x.Values() {
		if wanted(k) {
			listed++
		}
	}
	if err := hostmem.Check(float64(listed) * float64(4*len(from)+int(unsafe.Sizeof(T(0))))); err != nil {
		return nil, fmt.Errorf("a share of %d entries %w", listed, err)
	}
	indices, values := make([][]int32, len(from)), hostmem.Aligned[T](listed)[:0]
	for n := range indices {
		indices[n] = hostmem.Aligned[int32](listed)[:0]
	}
	for k, v := range x.Values() {
		if !wanted(k) {
			continue
		}
		for n, index := range from {
			indices[n] = append(indices[n], index[k])
		}
		values = append(values, v)
	}
	Shift(indices, b)
	return tensor.NewSparse(b.Shape(), indices, values, x.Unlisted())
}

// Shift has the indices of a box's entries count from its first.
func Shift(indices [][]int32, b Box) {
	for n, index := range indices {
		for k := 0; b.Lo[n] > 0 && k < len(index); k++ {
			index[k] -= int32(b.Lo[n])
		}
	}
}
