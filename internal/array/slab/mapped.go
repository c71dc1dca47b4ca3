package slab

import (
	"fmt"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

// Mapped returns a tensor, which no team shares, with a function of each stored entry in its place. A sparse one
// is copied. A dense one is streamed, and calls the function from any goroutine. That must not keep the
// index, or make a hole.
func Mapped[T tensor.Float](x tensor.Tensor[T], f func(index []int, value float64) float64) (tensor.Tensor[T], error) {
	all := func([]int, float64) bool { return true }
	change := func(index []int, v *T) { *v = T(f(index, float64(*v))) }
	sparse, ok := x.(*tensor.Sparse[T])
	if !ok {
		streamed, onDisk := x.(*Streamed[T])
		if !onDisk {
			streamed = Stream(SourceOf(x), 0)
		}
		return streamed.From(edited[T]{Made[T]{streamed.Source}, all, change}), nil
	}
	values, err := hostmem.Make[T](len(sparse.Values()))
	if err != nil {
		return nil, fmt.Errorf("a copy of the data %w", err)
	}
	copy(values, sparse.Values())
	if sparse, err = tensor.NewSparse(x.Shape(), sparse.Indices(), values, sparse.Unlisted()); err != nil {
		return nil, err
	}
	eachListed(sparse, all, change)
	return sparse, nil
}

// Others returns the indices below a length that are not among some, which ascend.
func Others(indices []int, length int) (rest []int) {
	for i := range length {
		if len(indices) > 0 && indices[0] == i {
			indices = indices[1:]
		} else {
			rest = append(rest, i)
		}
	}
	return rest
}
