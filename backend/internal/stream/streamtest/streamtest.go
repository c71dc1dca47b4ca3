// Package streamtest sends the conformance suite's tensors, which are small, through package stream.
package streamtest

import (
	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Ways is how many there are to cut a tensor: by which mode, where the halves part, and what is kept.
const Ways = 6

// InSlabs returns a backend that cuts every tensor into a few uneven slabs.
func InSlabs[T tensor.Float](be backend.Backend[T], way int) backend.Backend[T] {
	return inSlabs[T]{be, way}
}

type inSlabs[T tensor.Float] struct {
	backend.Backend[T]
	way int
}

func (s inSlabs[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	return s.Backend.Run(job, func(d ops.Device[T]) error { return work(cutter[T]{d, s.way}) })
}

type cutter[T tensor.Float] struct {
	ops.Device[T]
	way int
}

func (c cutter[T]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	if listed, sparse := x.(*tensor.Sparse[T]); sparse {
		x = stream.Forced[T]{Tensor: x, Height: len(listed.Values()) * 2 / 7, Kept: c.way / 2 % 2, Resident: c.way % 2}
	} else if _, dense := x.(*tensor.Dense[T]); dense {
		shape := x.Shape()
		mode := c.way % len(shape)
		x = stream.Forced[T]{
			Tensor: x, Mode: mode, Height: max(1, shape[mode]*2/7), Split: len(shape) - 1 - c.way/2%(len(shape)-1),
			Kept: []int{2, 0, 9}[c.way%3], Resident: (c.way + 1) % 2,
		}
	}
	return c.Device.Load(x, as)
}
