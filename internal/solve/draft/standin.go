package draft

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/tensor"
)

// source returns what a level is made from, and its scale to working units.
func (l *Ladder[T]) source(level Level) (tensor.Tensor[T], float64) {
	if level.Compressed {
		return l.small.core, 1
	}
	return l.x, l.scale
}

// standIn makes the data of a level, in precision S.
func standIn[S, T tensor.Float](l *Ladder[T], level Level, s subset) (data *observed.Data, err error) {
	like := observed.Likeness{Omitted: s.omitted, Spread: 1 - math.Pow(l.data.Total/l.data.Norm, 2)/l.data.Count}
	var bases []*tensor.Dense[S]
	if level.Compressed {
		like.Lost, like.Rough, bases = l.small.lost, l.small.rough, make([]*tensor.Dense[S], len(l.small.bases))
		for n, u := range l.small.bases {
			if u != nil {
				bases[n], _ = tensor.FromMatrix[S](u)
			}
		}
	}
	var entries tensor.Tensor[S]
	switch x, scale := l.source(level); {
	case level.Rows == 0:
		entries, err = converted[S](x, scale)
	case l.data.Storage.Sparse:
		entries, err = pickEntries[S](x, l.long, s, scale)
	default:
		entries, err = pickRows[S](x, l.long, s, scale, l.piece)
	}
	if err != nil {
		return nil, err
	}
	return observed.StandIn(l.data, entries, like, bases), nil
}

// chunk entries are worth a goroutine's while.
const chunk = 1 << 16

// converted returns a tensor that is in memory, scaled and in precision S.
func converted[S, T tensor.Float](x tensor.Tensor[T], scale float64) (tensor.Tensor[S], error) {
	if same, ok := x.(tensor.Tensor[S]); ok && scale == 1 {
		return same, nil
	}
	if shared, ok := x.(*slab.Shared[T]); ok {
		own, err := converted[S](shared.Tensor, scale)
		return slab.ShareLike(shared, own), err
	}
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		values := hostmem.Aligned[S](len(sparse.Values()))
		bulk.ConvertAll(values, sparse.Values(), scale)
		return tensor.NewSparse(x.Shape(), sparse.Indices(), values, sparse.Unlisted())
	}
	dense := x.(*tensor.Dense[T])
	to, err := tensor.NewDense[S](x.Shape(), nil)
	if err == nil {
		bulk.ConvertAll(to.Data(), dense.Data(), scale)
	}
	return to, err
}
