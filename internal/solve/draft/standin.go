package draft

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/tensor"
)

// standIn makes the data of a level, in precision S.
func standIn[S, T tensor.Float](l *Ladder[T], level Level) (data *observed.Data, err error) {
	x, scale, like := l.x, l.scale, observed.Likeness{Share: 1, Spread: 1 - math.Pow(l.data.Total/l.data.Norm, 2)/l.data.Count}
	var bases []*tensor.Dense[S]
	if level.Compressed {
		like.Lost, like.Rough = l.small.lost, l.small.rough
		x, scale, bases = l.small.core, 1, make([]*tensor.Dense[S], len(l.small.bases))
		for n, u := range l.small.bases {
			if u != nil {
				bases[n], _ = tensor.FromMatrix[S](u)
			}
		}
	}
	var entries tensor.Tensor[S]
	if level.Rows == 0 {
		entries, err = converted[S](x, scale)
	} else {
		var some *tensor.Dense[S]
		if some, err = pickRows[S](x, l.long, l.rows(level), scale, l.piece); err == nil {
			entries, like.Share = some, max(1e-100, math.Pow(some.Summary().Norm/l.data.Norm, 2)/(1-like.Lost))
		}
	}
	if err != nil {
		return nil, err
	}
	return observed.StandIn(l.data, entries, like, bases), nil
}

// rows lists those of the long mode that a level has. Each subset holds the smaller ones.
func (l *Ladder[T]) rows(level Level) []int {
	taken := make([]bool, l.data.Shape[l.long])
	for _, i := range choose(rand.New(rand.NewPCG(seed, 2)), len(taken), level.Rows) {
		taken[i] = true
	}
	rows := make([]int, 0, level.Rows)
	for i, is := range taken {
		if is {
			rows = append(rows, i)
		}
	}
	return rows
}

// Start returns a given start for a level.
func (l *Ladder[T]) Start(given tensor.Model, level Level) tensor.Model {
	whole, ok := given.(*tensor.CP)
	if !ok || level.Rows == 0 {
		return given
	}
	some := mat.NewDense(level.Rows, l.rank, nil)
	for k, i := range l.rows(level) {
		copy(factor.Entries(some)[k*l.rank:], whole.Factors[l.long].RawRowView(i))
	}
	return &tensor.CP{Weights: whole.Weights, Factors: slices.Replace(slices.Clone(whole.Factors), l.long, l.long+1, some)}
}

// pickRows returns some slices of a mode, in one pass. Every process gets them all.
func pickRows[S, T tensor.Float](x tensor.Tensor[T], mode int, rows []int, scale float64, piece int) (*tensor.Dense[S], error) {
	shape := x.Shape()
	shape[mode] = len(rows)
	picked, err := tensor.NewDense[S](shape, nil)
	if err != nil {
		return nil, err
	}
	err = slab.Each(x, -1, piece, func(b slab.Box, part *tensor.Dense[T]) error {
		first, _ := slices.BinarySearch(rows, b.Lo[mode])
		end, _ := slices.BinarySearch(rows, b.Hi[mode])
		if first == end {
			return nil
		}
		// A run is contiguous in both: a slice of the mode, or a part of one.
		place := slab.Box{Lo: slices.Clone(b.Lo), Hi: slices.Clone(b.Hi)}
		place.Lo[mode], place.Hi[mode] = first, end
		before, after := ops.Around(b.Shape(), mode)
		runs, height := place.Runs(shape), b.Hi[mode]-b.Lo[mode]
		run, each := min(runs.Length, after), max(1, chunk/after/(end-first))
		parallel.For((before+each-1)/each, func(i int) {
			for outer := i * each; outer < min(before, (i+1)*each); outer++ {
				for k, row := range rows[first:end] {
					from := part.Data()[(outer*height+row-b.Lo[mode])*after:][:after]
					for at := (outer*(end-first) + k) * after; len(from) > 0; at, from = at+run, from[run:] {
						bulk.Convert(picked.Data()[runs.Start(at/runs.Length)+at%runs.Length:], from[:run], scale)
					}
				}
			}
		})
		return nil
	})
	return picked, slab.Together(x, picked.Data(), err)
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
