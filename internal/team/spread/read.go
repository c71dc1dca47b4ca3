// Package spread shares a fit out among a team of processes. They form a grid over the modes, and each
// holds one box of the tensor, with the box's rows of each factor. All run the same solver, on a backend
// that completes its sums: a product with the tensor over the layer that has the same rows, and
// anything else over the team. docs/large.md has the costs.
package spread

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// Read returns the tensor that read does under the context that it is given. This process
// keeps its box: in memory, if that takes a small enough part of so many bytes.
func Read[T tensor.Float](ctx context.Context, t *team.Team, memory float64, read func(context.Context) (tensor.Tensor[T], error)) (tensor.Tensor[T], error) {
	shared, pool := &slab.Shared[T]{Team: t}, &slab.Pool{Team: t}
	enter := func(d *division) (err error) {
		if err = pool.Agree(fmt.Sprintf("%s, cut at %v", words.Shape(d.shape), d.bounds)); err == nil {
			shared.Cell, err = d.cell(t)
		}
		return err
	}
	pool.Deal = func(shape []int, total int, indices [][]int32, values *[]float64) ([]int, error) {
		d, err := deal(t, shape, total, indices, values)
		if err != nil {
			return nil, err
		} else if err := enter(d); err != nil {
			return nil, err
		}
		slab.Shift(indices, shared.Box)
		return shared.Box.Shape(), nil
	}
	x, err := read(slab.WithPool(ctx, pool))
	if elsewhere, ok := errors.AsType[*team.RankError](err); ok {
		return nil, elsewhere // which names the file itself
	} else if err != nil {
		return nil, err
	}
	if dealt := shared.Grid != nil; !dealt {
		if err := enter(divide(x, t.Size)); err != nil {
			return nil, err
		} else if x, err = cut(ctx, x, shared.Box, memory); err != nil {
			return nil, err
		}
	}
	shared.Tensor = x
	debug.FreeOSMemory() // of whatever else was read
	return shared, shared.Describe(ctx, nil)
}

// divide cuts a tensor into boxes that have about the same number of stored entries.
func divide[T tensor.Float](x tensor.Tensor[T], size int) *division {
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		total := len(sparse.Values())
		return divideEntries(x.Shape(), size, total, draw(sparse.Indices(), total, size))
	}
	return newDivision(x.Shape(), quietest(x.Shape(), slab.SourceOf(x).Order(), size), nil)
}

func cut[T tensor.Float](ctx context.Context, x tensor.Tensor[T], b slab.Box, memory float64) (tensor.Tensor[T], error) {
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		return slab.CutSparse(sparse, b)
	}
	part := slab.Stream(slab.Part(slab.SourceOf(x), b), memory)
	if _, onDisk := x.(*slab.Streamed[T]); onDisk && slab.TooLarge(slab.Size(part.Shape())*float64(ops.Bytes[T]()), memory) {
		return part, part.Scan(ctx)
	}
	return part.Load(ctx)
}
