package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// units are the ways to measure a column, as the order of a norm.
var units = map[string]float64{"norm": 2, "sum": 1, "max": math.Inf(1)}

// Rescale gives the columns of an assembled model their final scale, in place: a unit, or else what their terms ask for.
// It returns a warning for each mode that cannot take the unit.
func Rescale(s *problem.Spec, m tensor.Model, unit string) (warnings []string) {
	for n, v := range s.Factors() {
		volume := slices.ContainsFunc(v.Terms, func(t term.Term) bool { _, ok := t.(term.Volume); return ok })
		switch {
		case unit != "" && problem.Scalable(v):
			moveScale(m, n, lengths(slab.Factors(m)[n], v.Frozen(), units[unit]))
		case unit != "" && !v.Fixed:
			warnings = append(warnings, fmt.Sprintf("mode %d keeps the scale that %s gives it, whatever `Options.Unit` says", n, v.Constraint.Traits().Name))
		case !problem.Scalable(v) || s.Standard():
		case volume && !v.Penalised():
			moveScale(m, n, lengths(slab.Factors(m)[n], v.Frozen(), 2))
		case v.Known != nil && !s.Any(problem.Shrinking):
			matchKnown(s, m.(*tensor.CP), n)
		}
	}
	if unit != "" && s.Standard() {
		sortComponents(m)
	}
	return warnings
}

// lengths returns a norm of each column, but 1 for the first so many and for one of zeros.
func lengths(a *mat.Dense, first int, order float64) []float64 {
	sizes := slices.Repeat([]float64{1}, a.RawMatrix().Cols)
	for j := first; j < len(sizes); j++ {
		if size := floats.Norm(mat.Col(nil, j, a), order); size > 0 {
			sizes[j] = size
		}
	}
	return sizes
}

func divideColumns(a *mat.Dense, by []float64) {
	a.Apply(func(_, j int, v float64) float64 { return v / by[j] }, a)
}

// moveScale divides a factor's columns, and multiplies the weights or the core's slices.
func moveScale(m tensor.Model, n int, by []float64) {
	divideColumns(slab.Factors(m)[n], by)
	switch m := m.(type) {
	case *tensor.CP:
		floats.Mul(m.Weights, by)
	case *tensor.Tucker:
		_, after := ops.Around(m.Core.Shape(), n)
		for k := range m.Core.Data() {
			m.Core.Data()[k] *= by[k/after%len(by)]
		}
	}
}

// matchKnown gives the free columns of a mode the mean sum of magnitudes of its known ones, so that another mode's
// columns can be compared.
func matchKnown(s *problem.Spec, m *tensor.CP, n int) {
	other := slices.IndexFunc(s.Factors(), func(v problem.Variable) bool { return problem.Scalable(v) && v.Known == nil })
	if other < 0 {
		return
	}
	known := s.Vars[n].Known
	mean, by := floats.Norm(factor.Entries(known), 1)/float64(s.Vars[n].Frozen()), lengths(m.Factors[n], s.Vars[n].Frozen(), 1)
	floats.Scale(1/mean, by[s.Vars[n].Frozen():])
	divideColumns(m.Factors[n], by)
	factor.ScaleColumns(m.Factors[other], by)
}

// sortComponents puts a CP model's largest weight first again.
func sortComponents(m tensor.Model) {
	if cp, ok := m.(*tensor.CP); ok {
		factor.PermuteColumns(mat.NewDense(1, cp.Rank(), cp.Weights), factor.SortColumns(cp.Weights, cp.Factors...))
	}
}
