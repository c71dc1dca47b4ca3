// Package model has the ways in which variables make an array. Each is a problem.Model, and forms the
// blocks of its variables: that is where the data is read.
package model

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

// CP is a sum of rank-one tensors, with a factor for each mode.
type CP struct{}

// Bind is that of problem.Model.
func (CP) Bind(p *problem.Problem, t *problem.Part) problem.Former {
	f := newCPFormer(p, t)
	if p.Spec.Curvature != problem.Shared {
		return newCurved(p, t, f, nil)
	} else if !t.Term.Loss.Traits().Quadratic {
		return newSlopes(f)
	}
	f.product = p.NewProduct(t, f.rank)
	for range t.Blocks {
		f.Grams = append(f.Grams, p.D.NewSums(f.rank*f.rank))
	}
	return f
}

// Assemble is that of problem.Model. Where it can, it moves all scale into the weights, and sorts by those.
func (CP) Assemble(s *problem.Spec, factors []*mat.Dense) tensor.Model {
	_, rank := factors[0].Dims()
	model := &tensor.CP{Weights: slices.Repeat([]float64{1}, rank), Factors: factors}
	if s.Standard() {
		for _, a := range factors {
			floats.Mul(model.Weights, factor.Normalise(a))
		}
		factor.PermuteColumns(mat.NewDense(1, rank, model.Weights), factor.SortColumns(model.Weights, factors...))
	}
	return model
}

// A CPFormer is for least squares: M is the MTTKRP, and G the entrywise product of the other factors' Grams.
type CPFormer struct {
	Grams []ops.Sums

	p       *problem.Problem
	t       *problem.Part
	factors []*problem.Block
	rank    int
	product *problem.Product
}

func newCPFormer(p *problem.Problem, t *problem.Part) *CPFormer {
	return &CPFormer{p: p, t: t, factors: t.Factors(), rank: t.Blocks[0].Var.Cols}
}

// Refresh is that of problem.Former.
func (f *CPFormer) Refresh(n int, a ops.Matrix) {
	f.p.D.Gram(f.Grams[n], a)
	f.product.Refresh(n, a)
}

// Form is that of problem.Former.
func (f *CPFormer) Form(n, _ int, at []ops.Matrix, into *problem.Formed) {
	f.product.Form(into.M, at, n)
	f.p.D.Hadamard(into.G, f.Grams, n, into.Ridge)
}

// OnDevice is that of problem.Former.
func (*CPFormer) OnDevice(at []ops.Matrix) ops.Model { return ops.Model{Factors: at} }

// ChooseUnits gives each factor a power of two that brings it near 1, such that together they make up the data's.
func (f *CPFormer) ChooseUnits(factors []*mat.Dense) {
	var own []int
	rest := f.t.Term.Data.Exponent
	for n, b := range f.factors {
		if !b.Placed {
			if own = append(own, f.t.Term.Vars[n]); !b.Var.Capped {
				b.Exponent = factor.TypicalExponent(factors[n])
			}
		}
		rest -= b.Exponent
	}
	f.p.Blocks[f.p.Spec.Carrier(own)].Exponent += rest
}

// SetUnits gives each mode an equal share of the data's scale.
func (f *CPFormer) SetUnits() {
	data := f.t.Term.Data
	for _, b := range f.factors {
		b.Unit = math.Ldexp(math.Pow(math.Ldexp(cmp.Or(data.Largest, 1), data.Exponent), 1/float64(len(f.factors))), -b.Exponent)
	}
}

// Dead is that of problem.Former. A known component may well be absent.
func (f *CPFormer) Dead([]ops.Matrix) (dead, all int, _ error) {
	for j := range f.rank {
		if DeadComponent(f.p, j) && j >= f.p.Spec.Known() {
			dead++
		}
	}
	return dead, f.rank, nil
}

// DeadComponent reports whether component j, as last measured, is too small to change any of the CP models.
func DeadComponent(p *problem.Problem, j int) bool {
	return !slices.ContainsFunc(p.Parts, func(t *problem.Part) bool { return !absent(t, j) })
}

func absent(t *problem.Part, j int) bool {
	size := 1.0
	for _, b := range t.Factors() {
		size *= b.Squares[j]
	}
	return math.Sqrt(size) <= t.Term.Data.Epsilon*t.Term.Data.Norm
}
