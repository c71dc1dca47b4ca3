package slab

import (
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// Shared is a tensor of which this process holds one slab. Its methods describe the whole.
type Shared[T tensor.Float] struct {
	tensor.Tensor[T] // the slab
	Mode, Lo         int
	// Idle says that the others hold everything, and this slab does not count.
	Idle bool
	// Team is those that share it. Its first member writes the files.
	Team *team.Team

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

// ShareLike returns a tensor that is shared as x is, and of which this process holds own.
func ShareLike[S, T tensor.Float](x *Shared[T], own tensor.Tensor[S]) *Shared[S] {
	return &Shared[S]{own, x.Mode, x.Lo, x.Idle, x.Team, x.Length, x.Listed, x.Total, x.Counts}
}
