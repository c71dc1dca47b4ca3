package rank

import (
	"slices"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// quick returns the options of a rough signed fit, which comes as its higher-order SVD.
func (s *search[T]) quick() core.Options {
	return core.Options{
		Constraints: []core.Constraint{core.Unconstrained}, CoreConstraint: core.Unconstrained, Form: core.Orthonormal,
		Tol: new(1e-4), MaxIter: new(100), TargetError: s.o.TargetError / 2,
		Weights: s.o.Weights, Sigma: s.o.Sigma, Exclude: s.o.Exclude, Seed: s.o.Seed, Memory: s.o.Memory,
	}
}

// guess returns the ranks that a signed model needs, which are about the least that any does. It doubles those of
// a quick fit until some corner of its core reaches the target with room to spare in each mode.
func (s *search[T]) guess() ([]int, error) {
	lower := slices.Repeat([]int{1}, len(s.x.Shape()))
	for ranks := s.grown(lower, 4); ; {
		r, err := s.fit(ranks, s.quick())
		if err != nil {
			return nil, err
		} else if r.Status == core.MaxIter { // spare components are filling holes, which spoils the core; a low guess costs least
			return useful(lower), nil
		}
		// The model holds 1 − e² of the data's squared norm, and a corner has to hold 1 − E².
		e, target := r.RelativeError, s.o.TargetError
		corner, higher := leastCorner(r.Model.Core, (target*target-e*e)/max(1-e*e, ops.Epsilon[T]())), s.grown(ranks, 2)
		for n := range ranks {
			if corner[n] < ranks[n] {
				higher[n] = ranks[n]
			}
		}
		if higher = useful(higher); slab.Size(higher) <= slab.Size(ranks) || s.cut != "" {
			return useful(corner), nil
		}
		lower, ranks = corner, higher
	}
}

// trim tries corners of the best model itself, without the parts that are about as small as its error. Spare ranks
// slow a fit with holes, so that it may miss at ranks between those and the ones that it needs.
func (s *search[T]) trim() error {
	o := s.quick()
	o.Start, o.MaxIter = s.best.Model, new(0)
	r, err := s.fit(s.best.Model.Core.Shape(), o)
	for _, part := range []float64{1, 0.25} {
		if err != nil || s.cut != "" {
			break
		}
		corner := useful(leastCorner(r.Model.Core, part*s.o.TargetError*s.o.TargetError))
		if slab.Size(corner) < slab.Size(s.best.Model.Core.Shape()) {
			_, err = s.tryHard(corner)
		}
	}
	return err
}

// leastCorner returns the shape of the smallest leading part of a core that loses at most a share of its squared
// norm, or else of the whole. With orthonormal factors, the model cut down to that corner loses just the same.
func leastCorner(g *tensor.Dense[float64], share float64) []int {
	shape, norm := g.Shape(), g.Summary().Norm
	held := make([]float64, len(g.Data())) // by the corner that ends at each entry
	for k, v := range g.Data() {
		held[k] = (v / norm) * (v / norm)
	}
	for n, length := range shape {
		_, stride := ops.Around(shape, n)
		for k := range held {
			if k/stride%length > 0 {
				held[k] += held[k-stride]
			}
		}
	}
	least, whole, all := shape, held[len(held)-1], slab.All(shape)
	for k, part := range held {
		if whole-part <= share {
			corner := all.Point(k)
			for n := range corner {
				corner[n]++
			}
			if slab.Size(corner) < slab.Size(least) {
				least = corner
			}
		}
	}
	return least
}
