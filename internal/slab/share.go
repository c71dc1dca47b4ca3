package slab

import (
	"math/bits"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/tensor"
)

// Shared is a tensor of which this process holds one slab. Its methods describe the whole.
type Shared[T tensor.Float] struct {
	tensor.Tensor[T] // the slab
	Mode, Lo         int
	// Idle says that the others hold everything, and this slab is a copy that does not count.
	Idle bool
	// First says that this is the process that writes files.
	First bool

	Length int     // of the mode
	Listed float64 // entries in all, if it is sparse
	Total  tensor.Summary
	Counts [][]int // what Observed returns; nil without holes
}

// Shape is that of tensor.Tensor.
func (x *Shared[T]) Shape() []int {
	shape := x.Tensor.Shape()
	shape[x.Mode] = x.Length
	return shape
}

// Summary is that of tensor.Tensor.
func (x *Shared[T]) Summary() tensor.Summary { return x.Total }

// Observed is that of tensor.Tensor, for one with holes.
func (x *Shared[T]) Observed() [][]int { return x.Counts }

// Local returns what this process holds of a tensor.
func Local[T tensor.Float](x tensor.Tensor[T]) tensor.Tensor[T] {
	if shared, ok := x.(*Shared[T]); ok {
		return shared.Tensor
	}
	return x
}

// A Sieve tells a reader that only a slab of the file is wanted. The reader leaves packed
// numbers on disk, and may drop lines of sparse text. It never changes the shape.
type Sieve struct {
	// Until Hi is set, about Sample entries are wanted from all over the tensor. From then on
	// it is the slab, to which the reader may add other entries.
	Sample       int
	Mode, Lo, Hi int
	// Dropped is the reader's word that it left something out.
	Dropped bool
}

// Sampled reports whether entry number k is one of a sample of about one in so many.
func Sampled(k, oneIn int) bool {
	hi, _ := bits.Mul64(checkpoint.Mix(uint64(k)), uint64(oneIn))
	return hi == 0
}
