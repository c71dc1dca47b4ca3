// Package spread shares a fit out among a team of processes. Each holds one slab of the
// longest mode, and that slab's rows of the mode's factor. All run the same solver on a
// backend that adds up, over the team, whatever is a sum over those rows.
package spread

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"slices"

	"github.com/ntf-gpu/ntf/internal/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/slab"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// sample entries of a sparse tensor share it out to within a percent or so.
const sample = 1 << 14

// Read returns the tensor that read does, of which this process keeps its slab: in memory,
// if that takes a small enough part of so many bytes. It may call read twice.
func Read[T tensor.Float](ctx context.Context, t *team.Team, memory float64, read func(*slab.Sieve) (tensor.Tensor[T], error)) (tensor.Tensor[T], error) {
	sieve := &slab.Sieve{Sample: sample}
	x, err := read(sieve)
	if err != nil {
		return nil, err
	}
	shape := x.Shape()
	mode, bounds := divide(x, t.Size)
	rank, first, theirs, err := t.Differing(fmt.Sprintf("%s, cut at %v", words.Shape(shape), bounds), nil)
	if err != nil {
		return nil, err
	} else if rank > 0 {
		return nil, fmt.Errorf("the ranks see different data: rank 0 has %.80s, and rank %d has %.80s; give each the same file", first, rank, theirs)
	}

	lo, hi := bounds[t.Rank], bounds[t.Rank+1]
	shared := &slab.Shared[T]{Mode: mode, Lo: min(lo, shape[mode]-1), Idle: lo == hi, First: t.Rank == 0, Length: shape[mode]}
	if lo, hi = shared.Lo, max(hi, shared.Lo+1); sieve.Dropped {
		sieve.Mode, sieve.Lo, sieve.Hi = mode, lo, hi
		if x, err = read(sieve); err != nil {
			return nil, err
		} else if !slices.Equal(x.Shape(), shape) {
			return nil, errors.New("the data changed while it was being read")
		}
	}
	if shared.Tensor, err = cut(ctx, x, mode, lo, hi, memory); err != nil {
		return nil, err
	}
	debug.FreeOSMemory() // of the rest, if that was read
	return shared, describe(t, shared)
}

// divide returns the longest mode, and where each rank's slab begins. The slabs have
// about the same number of stored entries, and some may have no slices.
func divide[T tensor.Float](x tensor.Tensor[T], size int) (mode int, bounds []int) {
	shape := x.Shape()
	mode = slices.Index(shape, slices.Max(shape))
	if source := slab.SourceOf(x); source != nil { // of equals, the one whose slabs lie together
		mode = slices.MaxFunc(source.Order(), func(m, n int) int { return cmp.Compare(shape[m], shape[n]) })
	}
	var drawn []int32
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		index := sparse.Indices()[mode]
		for k, i := range index {
			if slab.Sampled(k, max(1, len(index)/sample)) {
				drawn = append(drawn, i)
			}
		}
		slices.Sort(drawn)
	}
	for rank := range size + 1 {
		if bounds = append(bounds, (rank*shape[mode]+size-1)/size); drawn != nil && rank%size != 0 {
			bounds[rank] = int(drawn[rank*len(drawn)/size])
		}
	}
	return mode, bounds
}

func cut[T tensor.Float](ctx context.Context, x tensor.Tensor[T], mode, lo, hi int, memory float64) (tensor.Tensor[T], error) {
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		return cutSparse(sparse, mode, lo, hi)
	}
	part := slab.Stream(slab.Part(slab.SourceOf(x), mode, lo, hi), memory)
	if _, onDisk := x.(*slab.Streamed[T]); onDisk && slab.TooLarge(ops.Size(part.Shape())*float64(ops.Bytes[T]()), memory) {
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

// describe fills in what is known of the whole tensor.
func describe[T tensor.Float](t *team.Team, x *slab.Shared[T]) error {
	type part struct {
		Summary    tensor.Summary
		Lo, Listed int
		Size       float64
	}
	mine := part{Summary: x.Tensor.Summary(), Lo: x.Lo, Size: ops.Size(x.Tensor.Shape())}
	if sparse, ok := x.Tensor.(*tensor.Sparse[T]); ok {
		mine.Listed = len(sparse.Values())
	}
	if x.Idle {
		mine = part{}
	}
	parts, err := team.Gather(t, mine, nil)
	var total slab.Total
	for _, p := range parts {
		total.Add(p.Summary, p.Size, func(at []int) []int {
			at[x.Mode] += p.Lo
			return at
		})
		x.Listed += float64(p.Listed)
	}
	if x.Total = total.Summary; err != nil || total.Missing == 0 {
		return err
	}

	own := x.Tensor.Observed()
	if own == nil {
		return errors.New("the modes are too long for the memory")
	}
	for n, length := range x.Shape() {
		sums, counts, first := make([]float64, length), make([]int, length), 0
		if n == x.Mode {
			first = x.Lo
		}
		for i := 0; i < len(own[n]) && !x.Idle; i++ {
			sums[first+i] = float64(own[n][i])
		}
		if err := t.Sum(sums, nil); err != nil {
			return err
		}
		for i, sum := range sums {
			if counts[i] = math.MaxInt; sum < math.MaxInt {
				counts[i] = int(sum)
			}
		}
		x.Counts = append(x.Counts, counts)
	}
	return nil
}
