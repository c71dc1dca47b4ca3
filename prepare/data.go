package prepare

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// data is a tensor on its way through the steps.
type data struct {
	entries
	learning bool
	samples  int     // the mode whose indices are new, or Own
	ignored  [][]int // for each mode, in order
}

func (d *data) ignores(mode, i int) bool {
	_, found := slices.BinarySearch(d.ignored[mode], i)
	return found
}

// entries hide from a step the precision of a tensor, and how it is stored.
type entries interface {
	shape() []int
	epsilon() float64
	// listsOnlyObserved reports whether what visit passes over is missing, rather than zero.
	listsOnlyObserved() bool
	// summary refuses an infinite entry.
	summary() (tensor.Summary, error)
	visit(func(index []int, x float64)) error
	// edit takes a function that keeps 0 and NaN, and that any goroutine may call later.
	edit(func(index []int, x float64) float64) error
	keep(mode int, indices []int) error
}

// stored holds any tensor. A dense one is edited as it is read, so that no step needs a copy of its own.
type stored[T tensor.Float] struct {
	ctx context.Context
	x   tensor.Tensor[T]
}

func (s *stored[T]) shape() []int     { return s.x.Shape() }
func (s *stored[T]) epsilon() float64 { return ops.Epsilon[T]() }

func (s *stored[T]) listsOnlyObserved() bool {
	sparse, ok := s.x.(*tensor.Sparse[T])
	return ok && sparse.Unlisted() == tensor.UnlistedMissing
}

func (s *stored[T]) summary() (tensor.Summary, error) {
	if streamed, ok := s.x.(*slab.Streamed[T]); ok {
		if err := streamed.Scan(s.ctx); err != nil {
			return tensor.Summary{}, err
		}
	}
	summary := s.x.Summary()
	if summary.Infinite > 0 {
		return summary, fmt.Errorf("the entry at %v is infinite; mark it as missing, with NaN or `Mask`", summary.FirstInfinite)
	}
	return summary, s.ctx.Err()
}

func (s *stored[T]) visit(f func([]int, float64)) error {
	_, err := slab.Find(s.ctx, s.x, func(index []int, x float64) bool {
		f(index, x)
		return false
	})
	return cmp.Or(err, s.ctx.Err())
}

func (s *stored[T]) edit(f func([]int, float64) float64) (err error) {
	s.x, err = slab.Mapped(s.x, f)
	return err
}

func (s *stored[T]) keep(mode int, indices []int) (err error) {
	dropped := make(slab.Dropped, len(s.shape()))
	dropped[mode] = slab.Others(indices, s.shape()[mode])
	s.x, err = slab.Without(s.ctx, s.x, dropped)
	return err
}
