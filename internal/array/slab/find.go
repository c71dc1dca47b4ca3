package slab

import (
	"context"
	"slices"

	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// Find returns the index of an early one of the stored entries that pass a test, or nil if none does.
// It reads them all. The members of a team call it together.
func Find[T tensor.Float](ctx context.Context, x tensor.Tensor[T], test func(float64) bool) (index []int, err error) {
	passes := func(v T) bool { return test(float64(v)) }
	switch x := x.(type) {
	case *Shared[T]:
		if index, err = Find(ctx, x.Tensor, test); index != nil {
			index[x.Mode] += x.Lo
		}
		found, err := team.Gather(x.Team, index, err)
		if found = slices.DeleteFunc(found, func(at []int) bool { return len(at) == 0 }); len(found) == 0 {
			return nil, err
		}
		return slices.MinFunc(found, slices.Compare), err
	case *tensor.Sparse[T]:
		if k := slices.IndexFunc(x.Values(), passes); k >= 0 {
			for _, own := range x.Indices() {
				index = append(index, int(own[k]))
			}
		}
		return index, nil
	}
	err = streamOf(x).Each(ctx, func(b Batch[T]) {
		if k := slices.IndexFunc(b.Entries, passes); k >= 0 && index == nil {
			index = b.position(k)
		}
	})
	return index, err
}

// streamOf is for a tensor that is dense.
func streamOf[T tensor.Float](x tensor.Tensor[T]) *Streamed[T] {
	if streamed, ok := x.(*Streamed[T]); ok {
		return streamed
	}
	return Stream(SourceOf(x), 0)
}
