package slab

import (
	"context"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"

	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Test picks entries. It must not keep the index.
type Test func(index []int, value float64) bool

// Found is how many entries pass a test, and the index of the first.
type Found struct {
	Count int
	First []int
}

// Add takes in some more, and the index of their first.
func (f *Found) Add(count int, at []int) {
	if f.Count += count; count > 0 && (f.First == nil || slices.Compare(at, f.First) < 0) {
		f.First = slices.Clone(at)
	}
}

// Find tests all the stored entries. The members of a team call it together.
func Find[T tensor.Float](ctx context.Context, x tensor.Tensor[T], test Test) (found Found, err error) {
	note := func(index []int, _ *T) { found.Add(1, index) }
	switch x := x.(type) {
	case *Shared[T]:
		whole, idle := make([]int, len(x.Whole)), x.Idle()
		own, err := Find(ctx, x.Tensor, func(index []int, v float64) bool {
			copy(whole, index)
			return !idle && test(x.Box.Absolute(whole), v)
		})
		if own.Count > 0 {
			x.Box.Absolute(own.First)
		}
		all, err := team.Gather(x.Team, own, err)
		for _, f := range all {
			found.Add(f.Count, f.First)
		}
		return found, err
	case *tensor.Sparse[T]:
		eachListed(x, test, note)
	case *tensor.Dense[T]:
		eachIn(All(x.Shape()), x.Data(), test, note)
	case *Streamed[T]:
		err = x.Each(ctx, func(batch Batch[T]) {
			for b, piece := range batch.All {
				eachIn(b, piece.Data(), test, note)
			}
		})
	}
	return found, err
}

// Replaced returns a copy of a tensor, which no team shares, with another value for each stored entry that passes a test.
// A streamed one stays on disk, and calls the test from any goroutine.
func Replaced[T tensor.Float](x tensor.Tensor[T], test Test, value T) (tensor.Tensor[T], error) {
	replace := func(_ []int, v *T) { *v = value }
	switch x := x.(type) {
	case *tensor.Sparse[T]:
		own, err := tensor.NewSparse(x.Shape(), x.Indices(), slices.Clone(x.Values()), x.Unlisted())
		if err != nil {
			return nil, err
		}
		eachListed(own, test, replace)
		return tensor.NewSparse(own.Shape(), own.Indices(), own.Values(), own.Unlisted()) // which may not list a NaN
	case *Streamed[T]:
		return x.From(edited[T]{Made[T]{x.Source}, test, replace}), nil
	}
	entries, err := hostmem.Make[T](len(x.(*tensor.Dense[T]).Data()))
	if err != nil {
		return nil, fmt.Errorf("a copy of the data %w", err)
	}
	copy(entries, x.(*tensor.Dense[T]).Data())
	eachIn(All(x.Shape()), entries, test, replace)
	return tensor.NewDense(x.Shape(), entries)
}

type edited[T tensor.Float] struct {
	Made[T]
	test Test
	edit func([]int, *T)
}

func (e edited[T]) Read(dst []T, b Box) error {
	err := e.Source.Read(dst, b)
	eachIn(b, dst[:b.Size()], e.test, e.edit)
	return err
}

// eachIn visits those of a box's entries that pass a test.
func eachIn[T tensor.Float](b Box, entries []T, test Test, visit func([]int, *T)) {
	index := slices.Clone(b.Lo)
	for k, v := range entries {
		if test(index, float64(v)) {
			visit(index, &entries[k])
		}
		for n := len(index) - 1; n >= 0; n-- {
			if index[n]++; index[n] < b.Hi[n] {
				break
			}
			index[n] = b.Lo[n]
		}
	}
}

func eachListed[T tensor.Float](x *tensor.Sparse[T], test Test, visit func([]int, *T)) {
	index, indices, values := make([]int, len(x.Shape())), x.Indices(), x.Values()
	for k, v := range values {
		for n, own := range indices {
			index[n] = int(own[k])
		}
		if test(index, float64(v)) {
			visit(index, &values[k])
		}
	}
}
