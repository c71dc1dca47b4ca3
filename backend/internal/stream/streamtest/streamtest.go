// Package streamtest sends the conformance suite's tensors, which are small, through package stream.
package streamtest

import (
	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Ways is how many there are to cut a tensor: by which mode, where the halves part, and what is kept.
const Ways = 6

// InSlabs returns a backend that cuts every dense tensor into a few uneven slabs. A is a place in its memory.
func InSlabs[T tensor.Float, A any](be backend.Backend[T], way int) backend.Backend[T] {
	return inSlabs[T, A]{be, way}
}

type inSlabs[T tensor.Float, A any] struct {
	backend.Backend[T]
	way int
}

func (s inSlabs[T, A]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	return s.Backend.Run(job, func(d ops.Device[T]) error {
		d.(*sparse.Device[T, A]).Machine.(*stream.Device[T, A]).Force = func(shape []int) (mode, height, split, kept, resident int) {
			mode, split = s.way%len(shape), len(shape)-1-s.way/2%(len(shape)-1)
			return mode, max(1, shape[mode]*2/7), split, []int{2, 0, 9}[s.way%3], (s.way + 1) % 2
		}
		return work(d)
	})
}
