package draft

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A subset is some rows of the long mode.
type subset struct {
	rows []int // in order
	// One of sparse data is multiplied by its scale, so that it stands for others too.
	scales  []float64
	omitted float64 // the share of the squared norm that those have
}

// subset returns that of a level, if it has one. Dense data has rows drawn evenly, so that each subset holds the smaller ones.
func (l *Ladder[T]) subset(level Level) subset {
	if level.Rows == 0 {
		return subset{}
	} else if l.data.Storage.Sparse {
		return l.thinned
	}
	rng, length := rand.New(rand.NewPCG(seed, 2)), l.data.Shape[l.long]
	taken := make([]bool, length)
	for _, i := range choose(rng, length, level.Rows) {
		taken[i] = true
	}
	s := subset{rows: make([]int, 0, level.Rows), omitted: 1 - float64(level.Rows)/float64(length)}
	for i, is := range taken {
		if is {
			s.rows = append(s.rows, i)
		}
	}
	return s
}

// Start returns a given start for a level. Its rows are not scaled: a few random ones would then outweigh the rest.
func (l *Ladder[T]) Start(given tensor.Model, level Level) tensor.Model {
	whole, ok := given.(*tensor.CP)
	if !ok || level.Rows == 0 {
		return given
	}
	rows := l.subset(level).rows
	some := mat.NewDense(len(rows), l.rank, nil)
	for k, i := range rows {
		some.SetRow(k, whole.Factors[l.long].RawRowView(i))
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
