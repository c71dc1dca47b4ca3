// Package holdout draws some of a tensor's entries, and hides them from a fit. Which are drawn follows from their
// positions and a seed, and not from how the tensor is stored or shared out.
package holdout

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// An Entry is an observed one, which stands for Count like it.
type Entry struct {
	Point        []int
	Value, Count float64
}

// A Lot picks a Share of the entries, but no more than about Most. Rounds pick different ones, until all have had a turn.
type Lot struct {
	Seed        uint64
	Round       int
	Share, Most float64
	// Along has the modes along which it picks whole fibres, or blocks if they are several. Unlisted zeros are not picked so.
	Along []int
}

// Block returns a number that is the same for the entries that are picked together, and otherwise as good as random.
func (l Lot) Block(index []int) uint64 { return blockHash(stream, index, l.Along...) }

func blockHash(hash uint64, index []int, along ...int) uint64 {
	for n, i := range index {
		if !slices.Contains(along, n) {
			hash = checkpoint.Mix(hash + uint64(i))
		}
	}
	return hash
}

const stream = 0x686f6c64

// picker returns its test for so many stored entries.
func (l Lot) picker(stored float64) (picks slab.Test, share float64) {
	share = min(l.Share, l.Most/stored)
	folds := max(1, int(1/share))
	key, fold := checkpoint.Mix(l.Seed+uint64(l.Round/folds)+stream), l.Round%folds
	return func(index []int, v float64) bool {
		return int(float64(blockHash(key, index, l.Along...)>>11)/(1<<53)/share) == fold && !math.IsNaN(v)
	}, share
}

// Observed returns how many entries a tensor stores that are not missing.
func Observed[T tensor.Float](x tensor.Tensor[T]) float64 {
	sparse, listed := slab.Local(x).(*tensor.Sparse[T])
	if shared, ok := x.(*slab.Shared[T]); ok && listed {
		return shared.Listed
	} else if listed {
		return float64(len(sparse.Values()))
	}
	return slab.Size(x.Shape()) - float64(x.Summary().Missing)
}

// Draw returns the entries of a lot, in the order of their positions. The members of a team call it together.
//
// Unlisted zeros may be too many to list: it draws at most as many as there are listed entries, with a Count that makes up for that.
func Draw[T tensor.Float](ctx context.Context, x tensor.Tensor[T], l Lot) (drawn []Entry, err error) {
	stored := Observed(x)
	picks, share := l.picker(stored)
	_, err = slab.Find(ctx, x, func(index []int, v float64) bool {
		if picks(index, v) {
			drawn = append(drawn, Entry{slices.Clone(index), v, 1})
		}
		return false
	})
	shared, isShared := x.(*slab.Shared[T])
	if sparse, ok := slab.Local(x).(*tensor.Sparse[T]); ok && sparse.Unlisted() == tensor.UnlistedZero && (!isShared || !shared.Idle()) {
		size, rng := slab.Size(x.Shape()), rand.New(rand.NewPCG(l.Seed+uint64(l.Round), stream))
		draws, shape, place := min(share*size, stored, l.Most), x.Shape(), slab.Place(x)
		for range int(draws) {
			point := make([]int, len(shape))
			for n, length := range shape {
				point[n] = rng.IntN(length)
			}
			if own, inside := place.Relative(point); inside {
				if _, listed := slab.Search(sparse, own); !listed {
					drawn = append(drawn, Entry{point, 0, share * size / draws})
				}
			}
		}
	}
	if isShared {
		var all [][]Entry
		all, err = team.Gather(shared.Team, drawn, err)
		drawn = slices.Concat(all...)
	}
	slices.SortFunc(drawn, func(a, b Entry) int { return slices.Compare(a.Point, b.Point) })
	return drawn, err
}

// Hide returns a copy of x with holes at the entries of a lot, and those. A streamed tensor stays where it is.
func Hide[T tensor.Float](ctx context.Context, x tensor.Tensor[T], l Lot) (rest tensor.Tensor[T], drawn []Entry, err error) {
	if drawn, err = Draw(ctx, x, l); err != nil {
		return nil, nil, err
	}
	picks, _ := l.picker(Observed(x))
	rest, err = slab.Within(ctx, x, func(own tensor.Tensor[T], place slab.Box) (tensor.Tensor[T], error) {
		sparse, ok := own.(*tensor.Sparse[T])
		if !ok {
			return slab.Replaced(own, place.Shifted(picks), T(math.NaN()))
		}
		// Entries at one place are summed, so a NaN hides a listed one too.
		indices, values := sparse.Indices(), slices.Clip(sparse.Values())
		for n := range indices {
			indices[n] = slices.Clip(indices[n])
		}
		for _, e := range drawn {
			if point, inside := place.Relative(e.Point); inside {
				values = append(values, T(math.NaN()))
				for n, i := range point {
					indices[n] = append(indices[n], int32(i))
				}
			}
		}
		return tensor.NewSparse(sparse.Shape(), indices, values, sparse.Unlisted())
	})
	return rest, drawn, err
}
