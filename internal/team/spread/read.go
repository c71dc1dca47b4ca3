// Package spread shares a fit out among a team of processes. Each holds one slab of the
// longest mode, and that slab's rows of the mode's factor. All run the same solver on a
// backend that adds up, over the team, whatever is a sum over those rows.
package spread

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// Read returns the tensor that read does under the context that it is given. This process
// keeps its slab: in memory, if that takes a small enough part of so many bytes.
func Read[T tensor.Float](ctx context.Context, t *team.Team, memory float64, read func(context.Context) (tensor.Tensor[T], error)) (tensor.Tensor[T], error) {
	var d *division
	pool := &slab.Pool{Team: t, Deal: func(shape []int, total int, indices [][]int32, values *[]float64) (own []int, err error) {
		if d, err = deal(t, shape, total, indices, values); err != nil {
			return nil, err
		}
		lo, hi, _ := d.slab(t.Rank)
		return slices.Replace(slices.Clone(shape), d.mode, d.mode+1, hi-lo), nil
	}}
	x, err := read(slab.WithPool(ctx, pool))
	if elsewhere, ok := errors.AsType[*team.RankError](err); ok {
		return nil, elsewhere // which names the file itself
	} else if err != nil {
		return nil, err
	}
	dealt := d != nil
	if !dealt {
		d = divide(x, t.Size)
	}
	if err := pool.Agree(fmt.Sprintf("%s, cut at %v", words.Shape(d.shape), d.bounds)); err != nil {
		return nil, err
	}
	lo, hi, idle := d.slab(t.Rank)
	if !dealt {
		if x, err = cut(ctx, x, d.mode, lo, hi, memory); err != nil {
			return nil, err
		}
	}
	debug.FreeOSMemory() // of whatever else was read
	shared := &slab.Shared[T]{Tensor: x, Mode: d.mode, Lo: lo, Idle: idle, Team: t, Length: d.shape[d.mode]}
	return shared, shared.Describe(ctx, nil)
}

// divide cuts the longest mode into slabs that have about the same number of stored entries.
func divide[T tensor.Float](x tensor.Tensor[T], size int) *division {
	shape := x.Shape()
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		index := sparse.Indices()[longest(shape)]
		return newDivision(shape, longest(shape), size, draw(index, len(index)))
	}
	// Of equals, it takes the one whose slabs lie together.
	mode := slices.MaxFunc(slab.SourceOf(x).Order(), func(m, n int) int { return cmp.Compare(shape[m], shape[n]) })
	return newDivision(shape, mode, size, nil)
}

func cut[T tensor.Float](ctx context.Context, x tensor.Tensor[T], mode, lo, hi int, memory float64) (tensor.Tensor[T], error) {
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		return cutSparse(sparse, mode, lo, hi)
	}
	part := slab.Stream(slab.Part(slab.SourceOf(x), mode, lo, hi), memory)
	if _, onDisk := x.(*slab.Streamed[T]); onDisk && slab.TooLarge(slab.Size(part.Shape())*float64(ops.Bytes[T]()), memory) {
		return part, part.Scan(ctx)
	}
	return part.Load(ctx)
}

func cutSparse[T tensor.Float](x *tensor.Sparse[T], mode, lo, hi int) (tensor.Tensor[T], error) {
	shape, from, listed := x.Shape(), x.Indices(), 0
	shape[mode] = hi - lo
	wanted := func(i int32) bool { return int(i) >= lo && int(i) < hi }
	for _, i := range from[mode] {
		if wanted(i) {
			listed++
		}
	}
	indices, values := make([][]int32, len(shape)), hostmem.Aligned[T](listed)[:0]
	for n := range indices {
		indices[n] = hostmem.Aligned[int32](listed)[:0]
	}
	for k, v := range x.Values() {
		if !wanted(from[mode][k]) {
			continue
		}
		for n, index := range from {
			indices[n] = append(indices[n], index[k])
		}
		indices[mode][len(values)] -= int32(lo)
		values = append(values, v)
	}
	return tensor.NewSparse(shape, indices, values, x.Unlisted())
}
