package start

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

// Coupled is the Maker for CP models that share a factor. Each one's scale goes into a factor of its own.
type Coupled struct{}

func ownCarrier(s *problem.Spec, k int) int {
	return s.Carrier(slices.DeleteFunc(slices.Clone(s.Data[k].Vars), s.Common))
}

// Check is that of Maker.
func (Coupled) Check(s *problem.Spec, given tensor.Model) error {
	start, ok := given.(*tensor.Coupled)
	if !ok {
		return errors.New("the start is not a coupled model")
	} else if err := start.Validate(); err != nil {
		return fmt.Errorf("the start is not valid: %w", err)
	} else if len(start.Parts) != len(s.Data) {
		return fmt.Errorf("the start has %d parts, for %d inputs", len(start.Parts), len(s.Data))
	}
	for k, t := range s.Data {
		alone := problem.Spec{Data: []problem.DataTerm{t}}
		alone.Data[0].Vars = nil
		for i, n := range t.Vars {
			v := s.Vars[n]
			v.Fixed = s.Common(n) // so that it takes no weights
			alone.Vars, alone.Data[0].Vars = append(alone.Vars, v), append(alone.Data[0].Vars, i)
		}
		if err := (CP{}).Check(&alone, start.Parts[k]); err != nil {
			return fmt.Errorf("input %d: %w", k, err)
		} else if !s.Common(t.Vars[start.Shared[k]]) {
			return fmt.Errorf("input %d: the start shares its mode %d, and the fit another", k, start.Shared[k])
		}
	}
	return nil
}

// FromSVD is that of Maker.
func (Coupled) FromSVD(*problem.Spec, Options) bool { return false }

// Make is that of Maker.
func (Coupled) Make(p *problem.Problem, o Options, _ []ops.Matrix) ([]*mat.Dense, error) {
	values := make([]*mat.Dense, len(p.Spec.Vars))
	if given, ok := o.Given.(*tensor.Coupled); ok {
		for k, part := range given.Parts {
			for i, a := range copyFactors(part) {
				if values[p.Spec.Data[k].Vars[i]] = a; o.Finite && factor.Vanishes(part) != nil {
					o.prepare(a, p.Spec.Vars[p.Spec.Data[k].Vars[i]])
				}
			}
			if part.Weights != nil {
				factor.ScaleColumns(values[ownCarrier(p.Spec, k)], part.Weights)
			}
		}
		return values, nil
	}
	for n, v := range p.Spec.Vars {
		values[n] = synth.Factor(o.Rng, v.Rows, v.Cols, o.distribution(v))
		factor.Normalise(values[n])
		o.prepare(values[n], v)
	}
	for k, t := range p.Parts {
		if n, norm := ownCarrier(p.Spec, k), modelNorm(t.Pick(values)); problem.Scalable(p.Spec.Vars[n]) && norm > 0 {
			floats.Scale(t.Term.Data.WholeNorm()/norm, factor.Entries(values[n]))
		}
	}
	return values, nil
}

func modelNorm(factors []*mat.Dense) float64 {
	_, rank := factors[0].Dims()
	product := slices.Repeat([]float64{1}, rank*rank)
	for _, a := range factors {
		var gram mat.Dense
		gram.Mul(a.T(), a)
		floats.Mul(product, factor.Entries(&gram))
	}
	return math.Sqrt(max(0, floats.Sum(product)))
}
