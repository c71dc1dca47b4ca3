package validate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

// A noise draws what a bootstrap refits. It varies each entry on its own, and not whole samples, so that the samples'
// scores get intervals too. Each entry keeps its own variance, and the holes stay where they are.
type noise[T tensor.Float] struct {
	*study[T]
	stored    tensor.Tensor[T] // the data, with every observed entry
	inflation float64          // of a residual's variance, for what the fit has followed
}

func (s *study[T]) newNoise() (*noise[T], error) {
	stored, err := s.spelt()
	if err != nil {
		return nil, err
	}
	var count, squares, products, last float64
	before := make([]int, len(s.excluded))
	along := len(before) - 1
	err = s.eachEntry(stored, s.model, func(e entry) {
		if s.excluded[s.Mode][e.point[s.Mode]] || !s.counts(e.point) {
			return
		}
		residual := math.Copysign(math.Sqrt(max(0, s.deviance(e))), e.x-e.m)
		if before[along]++; slices.Equal(before, e.point) {
			products += residual * last
		}
		count, squares, last = count+1, squares+residual*residual, residual
		copy(before, e.point)
	})
	if correlation := products / squares; correlation > 0.3 && !s.traits.Divergence && s.relativeError > exactError {
		s.warn("the residuals of neighbouring entries have a correlation of %.2f, but the intervals take them to be independent, and so are too narrow", correlation)
	}
	return &noise[T]{s, stored, count / max(count-s.unknowns(), count/10)}, err
}

// unknowns counts the numbers that the fit was free to choose.
func (s *study[T]) unknowns() (count float64) {
	for n, rows := range slices.Insert(s.sideLengths(), s.Mode, float64(len(s.kept))) {
		if count += rows * float64(s.model.Rank()-s.given(n)); s.model.Offsets != nil {
			count += rows
		}
	}
	return count
}

// draw returns the data of one refit, and may change its weights.
func (n *noise[T]) draw(rng *rand.Rand, o *core.Options) (tensor.Tensor[T], error) {
	if !n.traits.Divergence { // the wild bootstrap: the model, and each residual with a sign by chance
		scale := math.Sqrt(n.inflation)
		return redrawn(n, T(math.NaN()), func(e entry) T { return T(e.m + scale*(e.x-e.m)*float64(2*rng.IntN(2)-1)) })
	}
	// That could take an entry below zero, so the Bayesian bootstrap gives each a weight by chance instead.
	var err error
	chance := distuv.Gamma{Alpha: 1 / n.inflation, Beta: 1 / n.inflation, Src: rng}
	o.Sigma = nil
	o.Weights, err = redrawn(n, 0, func(e entry) float64 { return e.w * max(chance.Rand(), 1e-6) })
	return n.stored, err
}

// redrawn returns a tensor like the data, with a value for each observed entry, and another for the holes that it stores.
func redrawn[V, T tensor.Float](n *noise[T], hole V, value func(entry) V) (tensor.Tensor[V], error) {
	shape := n.stored.Shape()
	if _, listed := n.stored.(*tensor.Sparse[T]); listed {
		indices, values := make([][]int32, len(shape)), []V{}
		err := n.eachEntry(n.stored, n.model, func(e entry) {
			for mode, i := range e.point {
				indices[mode] = append(indices[mode], int32(i))
			}
			values = append(values, value(e))
		})
		if err != nil {
			return nil, err
		}
		return tensor.NewSparse(shape, indices, values, tensor.UnlistedMissing)
	}
	values, err := hostmem.Make[V](slab.All(shape).Size())
	if err != nil {
		return nil, fmt.Errorf("a bootstrap holds every entry of the data: %w", err)
	}
	for k := range values {
		values[k] = hole
	}
	err = n.eachEntry(n.stored, n.model, func(e entry) {
		k := 0
		for mode, i := range e.point {
			k = k*shape[mode] + i
		}
		values[k] = value(e)
	})
	if err != nil {
		return nil, err
	}
	return tensor.NewDense(shape, values)
}
