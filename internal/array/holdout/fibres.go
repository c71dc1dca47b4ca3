package holdout

import (
	"context"
	"math"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// mostMixed is how often a fibre may pair a hole with an observed entry, beside how often scattered holes would.
const mostMixed = 1.0 / 3

// HolesAlong returns the modes along which the holes of x are mostly whole fibres. It returns none unless two modes
// are left, since nothing predicts a whole slice. No team shares x.
func HolesAlong[T tensor.Float](ctx context.Context, x tensor.Tensor[T]) (along []int, err error) {
	shape := x.Shape()
	// Pairs can be counted from either kind of entry, so it takes the kind that is stored.
	sparse, listed := x.(*tensor.Sparse[T])
	holesStored := !listed || sparse.Unlisted() == tensor.UnlistedZero
	if len(shape) < 3 || holesStored && x.Summary().Missing == 0 {
		return nil, nil
	}
	for n, length := range shape {
		fibres := map[uint64]float64{}
		found, err := slab.Find(ctx, x, func(index []int, v float64) bool {
			if math.IsNaN(v) != holesStored {
				return false
			}
			fibres[blockHash(stream, index, n)]++
			return true
		})
		if err != nil {
			return nil, err
		}
		mixed, count := 0.0, float64(found.Count)
		for _, inFibre := range fibres {
			mixed += inFibre * (float64(length) - inFibre)
		}
		if byChance := count * float64(length-1) * (1 - count/slab.Size(shape)); mixed < mostMixed*byChance {
			along = append(along, n)
		}
	}
	left := 0
	for _, length := range shape {
		left += min(1, length-1)
	}
	if left-len(along) < 2 {
		return nil, nil
	}
	return along, nil
}
