package validate

import (
	"cmp"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/tensor"
)

// An entry is an observed one, with a model's value there.
type entry struct {
	point   []int // not to be kept
	x, m, w float64
}

// piece entries are evaluated together.
const piece = 1 << 16

// eachEntry visits those that x stores and that have a weight, in C order.
func (s *study[T]) eachEntry(x tensor.Tensor[T], model *tensor.CP, visit func(entry)) error {
	observed := func(e entry) {
		if !math.IsNaN(e.x) && e.w > 0 {
			visit(e)
		}
	}
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		return s.eachListed(sparse, model, observed)
	}
	shape, values := x.Shape(), unfold.NewValues[float64](model)
	size, point := slab.All(shape).Size(), make([]int, len(shape))
	data, fitted, weights := make([]T, min(size, piece)), make([]float64, min(size, piece)), make([]float64, min(size, piece))
	for first := 0; first < size; first += piece {
		count := min(piece, size-first)
		err := cmp.Or(s.ctx.Err(), slab.ReadFlat(slab.SourceOf(x), data[:count], first), values.Set(fitted[:count], first), s.weights.ReadFlat(weights[:count], first))
		if err != nil {
			return err
		}
		for k := range count {
			observed(entry{point, float64(data[k]), fitted[k], weights[k]})
			for n := len(point) - 1; n >= 0; n-- {
				if point[n]++; point[n] < shape[n] {
					break
				}
				point[n] = 0
			}
		}
	}
	return nil
}

func (s *study[T]) eachListed(x *tensor.Sparse[T], model *tensor.CP, visit func(entry)) error {
	indices, values := x.Indices(), x.Values()
	points := slices.Collect(slices.Chunk(make([]int, min(len(values), piece)*len(indices)), len(indices)))
	for first := 0; first < len(values); first += piece {
		points = points[:min(piece, len(values)-first)]
		for k, point := range points {
			for n := range point {
				point[n] = int(indices[n][first+k])
			}
		}
		fitted, err := tensor.Predict(model, points)
		if err = cmp.Or(err, s.ctx.Err()); err != nil {
			return err
		}
		for k, point := range points {
			weight, err := s.weights.At(point)
			if err != nil {
				return err
			}
			visit(entry{point, float64(values[first+k]), fitted[k], weight})
		}
	}
	return nil
}

// zerosUnlisted returns the data if it is sparse, and what it does not list is zero.
func (s *study[T]) zerosUnlisted() (*tensor.Sparse[T], bool) {
	sparse, ok := s.x.(*tensor.Sparse[T])
	return sparse, ok && sparse.Unlisted() == tensor.UnlistedZero
}

// spelt returns the data with every observed entry stored.
func (s *study[T]) spelt() (tensor.Tensor[T], error) {
	if sparse, ok := s.zerosUnlisted(); ok {
		return slab.SpellOut(sparse, sparse.Shape(), "for these checks")
	}
	return s.x, nil
}

// counts reports whether an entry lies outside the slices that the fit excluded from the other modes.
func (s *study[T]) counts(point []int) bool {
	for n, i := range point {
		if s.excluded[n][i] && n != s.Mode {
			return false
		}
	}
	return true
}

// deviance is twice an entry's weighted loss: for least squares, w(x − m)².
func (s *study[T]) deviance(e entry) float64 {
	if s.traits.Divergence { // a sample that was left out may have a count where the model has nothing
		return 2 * e.w * s.loss.Value(e.x, max(e.m, 1e-6*e.x))
	} else if s.Fit.Sigma != nil {
		scale := math.Sqrt(e.w)
		return 2 * s.loss.Value(scale*e.x, scale*e.m)
	}
	return 2 * e.w * s.loss.Value(e.x, e.m)
}
