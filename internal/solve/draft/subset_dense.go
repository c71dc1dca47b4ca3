package draft

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// rowSquares returns the squared norm of each slice of a mode of dense data, after scaling.
func rowSquares[T tensor.Float](x tensor.Tensor[T], mode int, scale float64, piece int) ([]float64, error) {
	squares := make([]float64, x.Shape()[mode])
	err := slab.Each(x, -1, piece, func(b slab.Box, part *tensor.Dense[T]) error {
		before, after := ops.Around(b.Shape(), mode)
		height := b.Hi[mode] - b.Lo[mode]
		each := max(1, 512/after, chunk/after/before) // rows, which are at least a page together
		parallel.For((height+each-1)/each, func(i int) {
			sums := squares[b.Lo[mode]+i*each:][:min(each, height-i*each)]
			for outer := range before {
				addSquares(sums, part.Data()[(outer*height+i*each)*after:][:len(sums)*after], scale)
			}
		})
		return nil
	})
	return squares, slab.Together(x, squares, err)
}

// addSquares cuts some entries into a run for each sum.
func addSquares[T tensor.Float](sums []float64, entries []T, scale float64) {
	if len(entries) == len(sums) {
		for i, v := range entries {
			v := scale * float64(v)
			sums[i] += v * v
		}
		return
	}
	length := len(entries) / len(sums)
	for i, sum := range sums {
		for _, v := range entries[i*length:][:length] {
			v := scale * float64(v)
			sum += v * v
		}
		sums[i] = sum
	}
}

// pickRows returns a subset of dense data, scaled and in precision S, after one pass. Every process gets all of it.
func pickRows[S, T tensor.Float](x tensor.Tensor[T], mode int, s subset, scale float64, piece int) (*tensor.Dense[S], error) {
	shape, rows := x.Shape(), s.rows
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
						bulk.Convert(picked.Data()[runs.Start(at/runs.Length)+at%runs.Length:], from[:run], scale*s.scales[first+k])
					}
				}
			}
		})
		return nil
	})
	return picked, slab.Together(x, picked.Data(), err)
}
