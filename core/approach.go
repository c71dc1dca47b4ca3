package core

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// rugged reports whether a random start would do badly under one of its terms, or beside offsets, and it has no other.
func (q *request) rugged() bool {
	return q.Plan.Start.Given == nil && *q.options.MaxIter > 0 && q.Spec.Any(func(v problem.Variable) bool {
		return v.Offset || slices.ContainsFunc(v.Traits(), func(t term.Traits) bool { return t.Rugged })
	})
}

// relaxed returns a pilot's options without those terms.
func (t *tuning[T]) relaxed() Options {
	o := t.options()
	o.MinVolume, o.Constraints = nil, slices.Clone(o.Constraints)
	for n, v := range t.q.Spec.Factors() {
		if v.Constraint.Traits().Rugged {
			o.Constraints[n] = Nonnegative
		}
	}
	return o
}

// beforeOffsets returns a rough fit without them. Offsets that come first leave a residual of both signs, in which
// nonnegative components can end a hundred times further from the data.
func (t *tuning[T]) beforeOffsets(f modeller[T], x tensor.Tensor[T], data *observed.Data, o Options) (tensor.Model, error) {
	o.Offsets, o.OffsetL2, o.Tol, o.MaxIter = false, nil, new(1e-2), new(min(*o.MaxIter, 20))
	r, err := t.pilot(f, x, data, o, nil)
	if err != nil {
		return nil, err
	}
	return r.model, nil
}

// imposed brings a model within the constraints that a pilot has lacked, in place.
func imposed(s *problem.Spec, m tensor.Model) tensor.Model {
	for n, v := range s.Factors() {
		if m == nil || !v.Constraint.Traits().Rugged || v.Fixed {
			continue
		} else if cp, ok := m.(*tensor.CP); ok && cp.Weights != nil { // so that its entries can be compared
			factor.ScaleColumns(cp.Factors[n], cp.Weights)
			cp.Weights = nil
		}
		v.Constraint.Impose(slab.Factors(m)[n])
	}
	return m
}

// The weights of a volume.
const (
	// Noise pushes each face of the cone outwards, by as much as there is of it in any one direction. That is twice what one
	// more component takes off the loss, and this share of it about pushes back.
	volumeOfNoise = 0.4
	// These are shares of the data's size: the least for data without noise, and that at which a cone shrinks quickly.
	leastVolume, quickVolume = 1e-7, 3e-4
)

// weighVolume chooses the weight that follows the noise.
func (t *tuning[T]) weighVolume() error {
	v := t.q.options.MinVolume
	if v == nil || v.Weight > 0 {
		return nil
	}
	o := t.relaxed()
	o.Tol = new(1e-5)
	plain, err := t.pilot(t.modeller, t.x, t.q.data, o, t.warm)
	if err != nil {
		return err
	}
	o.Start, o.Fixed, o.Init = nil, nil, InitAuto
	wider, err := t.pilot(t.atRank(t.q.Spec.Vars[0].Cols+1), t.x, t.q.data, o, nil)
	if err != nil {
		return err
	}
	noise := 2 * max(plain.Objective-wider.Objective, plain.Objective/float64(t.q.data.Shape[v.Mode]))
	t.warm, t.MinVolume = plain.model, rounded(max(volumeOfNoise*noise, leastVolume*plain.Spec.Data[0].Size(), 1e-300))
	return nil
}

func (t *tuning[T]) atRank(rank int) modeller[T] {
	return modeller[T]{t.ctx, t.be, "cp", func(q *request) error { return q.stateCP(rank) }}
}

// approach returns a start for rugged terms: a fit without them, from one that may be nil. A cone shrinks in proportion
// to its volume's weight, so that then falls in steps from a larger one.
func (t *tuning[T]) approach(seed uint64, from tensor.Model) (tensor.Model, error) {
	o := t.relaxed()
	if seed != o.Seed {
		o.Seed, o.Init = seed, InitAuto
	}
	r, err := t.pilot(t.modeller, t.x, t.q.data, o, from)
	if v := t.options().MinVolume; err == nil && v != nil {
		for weight := max(v.Weight, quickVolume*r.Spec.Data[0].Size()); ; weight = max(v.Weight, weight/3) {
			o.MinVolume, o.Tol = &MinVolume{v.Mode, weight}, new(1e-7)
			if r, err = t.pilot(t.modeller, t.x, t.q.data, o, r.model); err != nil || weight == v.Weight {
				break
			}
		}
	}
	if err != nil {
		return nil, err
	}
	return r.model, nil
}
