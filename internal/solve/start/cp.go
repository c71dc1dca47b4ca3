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
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// CP is the Maker for one CP model.
type CP struct{}

func carrier(s *problem.Spec) int { return s.Carrier(s.Data[0].Vars) }

// Check is that of Maker. The weights will go into the carrier.
func (CP) Check(s *problem.Spec, given tensor.Model) error {
	start, ok := given.(*tensor.CP)
	if !ok {
		return errors.New("the start is not a CP model: it has a core")
	} else if err := checkFactors(s, given); err != nil {
		return err
	} else if start.Offsets != nil && len(s.Vars) == len(s.Factors()) {
		return errors.New("the start has offsets, and the fit has none: add `Options.Offsets`")
	} else if start.Weights == nil {
		return nil
	}
	n := carrier(s)
	weighted, c := mat.DenseCopyOf(start.Factors[n]), s.Vars[n].Constraint
	factor.ScaleColumns(weighted, start.Weights)
	if j := slices.IndexFunc(start.Weights, func(w float64) bool { return w < 0 }); j >= 0 && !term.Signed(c) {
		return fmt.Errorf("the start's weight %d is negative, and would make mode %d so: clip it, or use `Options.Constraints = \"none\"`", j, n)
	}
	if why := c.Violation(weighted); why != "" {
		return fmt.Errorf("no mode is free to take the start's weights, and with them its factor of mode %d %s", n, why)
	}
	return nil
}

// FromSVD is that of Maker.
func (CP) FromSVD(_ *problem.Spec, o Options) bool { return o.SVD || o.Pure }

// Make is that of Maker.
func (CP) Make(p *problem.Problem, o Options, work []ops.Matrix) (factors []*mat.Dense, err error) {
	if given, ok := o.Given.(*tensor.CP); ok {
		if factors = copyFactors(given); given.Weights != nil {
			factor.ScaleColumns(factors[carrier(p.Spec)], given.Weights)
		}
		if o.Finite && factor.Vanishes(given) != nil {
			for _, n := range p.Free {
				o.prepare(factors[n], p.Spec.Vars[n])
			}
		}
		if placeKnown(p.Spec, factors); o.Capped {
			capColumns(p.Spec, factors)
		}
		return factors, nil
	}
	switch {
	case o.SVD:
		factors, err = singularFactors(p, o, work[:len(p.Data.Shape)])
	case o.Pure:
		factors, err = pureFactors(p, o, work)
	default:
		factors = randomFactors(p, o)
	}
	if err != nil {
		return nil, err
	} else if makeFeasible(p, o, factors); p.Spec.Data[0].Loss.Traits().Divergence {
		matchTotal(p, factors)
	}
	placeKnown(p.Spec, factors)
	capColumns(p.Spec, factors)
	return factors, nil
}

// randomFactors are those of Xu and Yin 2013, §4: each has the norm ‖X‖^(1/N).
func randomFactors(p *problem.Problem, o Options) (factors []*mat.Dense) {
	share := math.Pow(p.Data.WholeNorm(), 1/float64(len(p.Data.Shape)))
	for _, v := range p.Spec.Factors() {
		a := synth.Factor(o.Rng, v.Rows, v.Cols, o.distribution(v))
		entries := factor.Entries(a)
		floats.Scale(share/math.Sqrt(floats.Dot(entries, entries)), entries)
		factors = append(factors, a)
	}
	return factors
}

// makeFeasible brings drawn factors within their constraints. Those that hold a mode's scale
// cannot make up for a wrong size, and would kill components in trying, so the
// model then gets the data's norm if some mode is free to scale.
func makeFeasible(p *problem.Problem, o Options, factors []*mat.Dense) {
	for n, a := range factors {
		o.prepare(a, p.Spec.Vars[n])
	}
	if p.Spec.AllScalable() || len(p.Scalable) == 0 {
		return
	}
	if norm := modelNorm(factors); norm > 0 {
		floats.Scale(p.Data.WholeNorm()/norm, factor.Entries(factors[carrier(p.Spec)]))
	}
}

// matchTotal scales the modes that are free to, so that the model has the data's sum.
func matchTotal(p *problem.Problem, factors []*mat.Dense) {
	_, rank := factors[0].Dims()
	product := slices.Repeat([]float64{1}, rank)
	for _, a := range factors {
		floats.Mul(product, factor.ColumnSums(a))
	}
	ratio := math.Ldexp(p.Data.Total, p.Data.Exponent) * p.Data.Inflation() / floats.Sum(product)
	for _, n := range p.Scalable {
		if ratio > 0 && !math.IsInf(ratio, 1) {
			floats.Scale(math.Pow(ratio, 1/float64(len(p.Scalable))), factor.Entries(factors[n]))
		}
	}
}

// capColumns moves the scale of the capped modes into the carrier.
func capColumns(s *problem.Spec, factors []*mat.Dense) {
	for n, a := range factors {
		if s.Vars[n].Capped {
			factor.ScaleColumns(factors[carrier(s)], factor.Normalise(a))
		}
	}
	placeKnown(s, factors)
}

// placeKnown puts in the known columns. The components keep their sizes, where another mode is free to see to that.
func placeKnown(s *problem.Spec, factors []*mat.Dense) {
	for n, v := range s.Factors() {
		for j := range v.Frozen() {
			column := mat.Col(nil, j, v.Known)
			ratio := floats.Norm(mat.Col(nil, j, factors[n]), 2) / floats.Norm(column, 2)
			factors[n].SetCol(j, column)
			m := slices.IndexFunc(s.Factors(), func(v problem.Variable) bool { return problem.Scalable(v) && j >= v.Frozen() })
			if m >= 0 && ratio > 0 && !math.IsInf(ratio, 1) {
				taker := mat.Col(nil, j, factors[m])
				floats.Scale(ratio, taker)
				factors[m].SetCol(j, taker)
			}
		}
	}
}
