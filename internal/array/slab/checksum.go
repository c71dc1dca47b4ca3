package slab

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// Checksum returns that of what this process holds of a tensor. Those of a team add up to
// that of the whole, however it is stored, cut or read.
func Checksum[T tensor.Float](ctx context.Context, x tensor.Tensor[T]) (uint64, error) {
	// An entry's place is the sum of its indices times these.
	keys, origin := make([]uint64, len(x.Shape())), uint64(0)
	for n, lo := range Place(x).Lo {
		keys[n] = checkpoint.Mix(uint64(n+1)) | 1
		origin += keys[n] * uint64(lo)
	}
	if shared, ok := x.(*Shared[T]); ok && shared.Idle() {
		return 0, nil
	}
	x = Local(x)
	var sum atomic.Uint64
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		indices, own := sparse.Indices(), uint64(0)
		for k, v := range sparse.Values() {
			place := origin
			for n, index := range indices {
				place += keys[n] * uint64(index[k])
			}
			own += checkpoint.Term(place, float64(v))
		}
		return own, nil
	}
	last := len(keys) - 1
	err := streamOf(x).Each(ctx, func(batch Batch[T]) {
		for b, entries := range batch.All {
			sides := b.Shape()
			perPiece := max(1, chunk/sides[last])
			pieces := slices.Collect(slices.Chunk(entries.Data(), perPiece*sides[last]))
			parallel.For(len(pieces), func(i int) {
				own := uint64(0)
				for k := range len(pieces[i]) / sides[last] {
					place := origin + keys[last]*uint64(b.Lo[last])
					for n, fibre := last-1, i*perPiece+k; n >= 0; n, fibre = n-1, fibre/sides[n] {
						place += keys[n] * uint64(b.Lo[n]+fibre%sides[n])
					}
					for _, v := range pieces[i][k*sides[last]:][:sides[last]] {
						own, place = own+checkpoint.Term(place, float64(v)), place+keys[last]
					}
				}
				sum.Add(own)
			})
		}
	})
	return sum.Load(), err
}

// streamOf is for a tensor that is dense.
func streamOf[T tensor.Float](x tensor.Tensor[T]) *Streamed[T] {
	if streamed, ok := x.(*Streamed[T]); ok {
		return streamed
	}
	return Stream(SourceOf(x), 0)
}
