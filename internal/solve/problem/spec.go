// Package problem is what a fit minimises: a sum of data terms and penalty terms over some variables. A [Spec]
// states it, and a [Problem] is that on a device. With all variables but one held still, it forms
//
//	minimise over A   ½ tr(A G Aᵀ) − tr(Aᵀ M) + r(A)        G: R×R,  M: I×R
//
// or, under other losses and weights, the gradient in two sides or with a curvature for each row. It also scores points.
package problem

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Spec is a problem in the data's units. Data terms that share a variable are a coupled fit.
type Spec struct {
	Vars []Variable
	Data []DataTerm
	// Lean says that the factors take most of the memory, and that the rule needs a block's M only until it forms the next.
	Lean bool
	// AsSolved keeps the model from being normalised and sorted.
	AsSolved bool
	// Curvature is what the rule asks of a block.
	Curvature Curvature
}

// A Curvature is a way to form blocks.
type Curvature int

// The curvatures.
const (
	Shared   Curvature = iota // one G for all rows or, under a divergence, none
	Diagonal                  // the diagonal of each row's own
	ByRows                    // all of each row's own
)

// A Variable is a factor, a core, or a column of offsets.
type Variable struct {
	// Mode is that of the data whose slices its rows stand for, or Core. A core is one column.
	Mode       int
	Rows, Cols int
	Constraint term.Constraint
	Terms      []term.Term
	// Fixed keeps it at its start. Capped says that a term or the rule holds its columns at a 2-norm of 1 or less.
	Fixed, Capped bool
	Offset        bool
	// Known, unless it is nil, has the values at which its first columns stay.
	Known *mat.Dense
}

// Core is the Mode of a variable that has none.
const Core = ops.OfCore

// A DataTerm is the loss of one array against a model of it.
type DataTerm struct {
	Data  *observed.Data
	Loss  loss.Loss
	Model Model
	Vars  []int // of which the model is made: one for each mode, and then any core or offsets
}

// A Model is how variables make the values of an array.
type Model interface {
	// Job sizes a fit by a rule that holds so many matrices like each variable, and may give each row its own G.
	Job(s *Spec, t *DataTerm, copies float64, rowGrams bool) ops.Job
	// Bind returns what forms its blocks.
	Bind(p *Problem, t *Part) Former
	// Assemble makes a model of its variables' values in the data's units, which it takes over.
	Assemble(s *Spec, values []*mat.Dense) tensor.Model
}

// Traits returns those of all its terms, the constraint last.
func (v Variable) Traits() (all []term.Traits) {
	for _, t := range v.Terms {
		all = append(all, t.Traits())
	}
	return append(all, v.Constraint.Traits())
}

// Ties returns the widest of its terms'.
func (v Variable) Ties() (ties term.Ties) {
	for _, t := range v.Traits() {
		ties = max(ties, t.Ties)
	}
	return ties
}

// General reports whether it needs a [Surrogate], whatever the loss.
func General(v Variable) bool {
	c := v.Constraint.Traits()
	return !v.Fixed && (v.Known != nil || v.Ties() == term.Neighbours || c.Ties == term.Rows && c.Scalable)
}

// Factors returns the variables that are those of the first data term.
func (s *Spec) Factors() []Variable { return s.Vars[:len(s.Data[0].Data.Shape)] }

// Shrunk reports whether it has a penalty on some power of its entries.
func (v Variable) Shrunk(power int) bool {
	return slices.ContainsFunc(v.Terms, func(t term.Term) bool { return t.Traits().Shrinks == power })
}

// Penalised reports whether it has one on any.
func (v Variable) Penalised() bool { return v.Shrunk(1) || v.Shrunk(2) }

// Where lists the variables of which something holds.
func (s *Spec) Where(holds func(Variable) bool) (list []int) {
	for n, v := range s.Vars {
		if holds(v) {
			list = append(list, n)
		}
	}
	return list
}

// Any reports whether there is such a variable.
func (s *Spec) Any(holds func(Variable) bool) bool { return slices.ContainsFunc(s.Vars, holds) }

// The next four are for Where and Any.

// Movable is a variable that is not fixed.
func Movable(v Variable) bool { return !v.Fixed }

// Free is a factor that is not fixed.
func Free(v Variable) bool { return !v.Fixed && v.Mode != Core && !v.Offset }

// Scalable is a free factor whose constraint allows every positive multiple of a column.
func Scalable(v Variable) bool { return Free(v) && v.Constraint.Traits().Scalable }

// Shrinking is a variable that a penalty moves.
func Shrinking(v Variable) bool { return !v.Fixed && v.Penalised() }

// LargeFactors reports whether they have so many entries that one more copy of them counts.
func (s *Spec) LargeFactors() bool { return s.Data[0].Data.Rows()*float64(s.Vars[0].Cols) > 1<<20 }

// TakesAnyColumns reports whether a component may have any shape and size at no cost, whatever the others are.
func (s *Spec) TakesAnyColumns() bool {
	return !s.ScaleMatters() && !s.Any(func(v Variable) bool { return v.Ties() != term.Entries })
}

// AllScalable reports whether every free factor is.
func (s *Spec) AllScalable() bool {
	return !s.Any(func(v Variable) bool { return Free(v) && !Scalable(v) })
}

// ScaleMatters reports whether moving scale between variables changes the problem.
func (s *Spec) ScaleMatters() bool {
	return s.Any(func(v Variable) bool {
		return !v.Offset && (v.Fixed || v.Known != nil || slices.ContainsFunc(v.Traits(), func(t term.Traits) bool { return !t.Scalable }))
	})
}

// Standard reports whether its model is returned with unit columns, largest first.
func (s *Spec) Standard() bool { return !s.AsSolved && !s.ScaleMatters() && len(s.Data) == 1 }

// Carrier returns the first of some variables that is free to take a model's scale or, if none is,
// the first that is not fixed.
func (s *Spec) Carrier(among []int) int {
	for _, suits := range [...]func(Variable) bool{
		func(v Variable) bool { return Scalable(v) && !v.Capped && v.Known == nil },
		func(v Variable) bool { return Scalable(v) && !v.Capped },
		Free,
	} {
		if i := slices.IndexFunc(among, func(n int) bool { return suits(s.Vars[n]) }); i >= 0 {
			return among[i]
		}
	}
	return among[0]
}

// Ranks returns the columns of a data term's factors.
func (s *Spec) Ranks(t *DataTerm) (ranks []int) {
	for _, n := range t.Vars[:len(t.Data.Shape)] {
		ranks = append(ranks, s.Vars[n].Cols)
	}
	return ranks
}

// HasCore reports whether its model has one.
func (t *DataTerm) HasCore() bool { return len(t.Vars) == len(t.Data.Shape)+1 }

// Slopes returns how many of an entry's slopes a backend forms for a data term.
func (s *Spec) Slopes(t *DataTerm) int {
	switch l := t.Loss.Traits(); {
	case s.Curvature != Shared:
		return 2
	case l.Quadratic:
		return 0
	case l.SteadyPush && !t.Data.Weighted():
		return 1
	}
	return 2
}

// Summed reports whether a block is a weighted sum over data terms, and not simply that of one.
func (s *Spec) Summed() bool { return len(s.Data) > 1 || s.Data[0].Data.Weight != 1 }

// Unknowns returns how many numbers a fit is free to choose.
func (s *Spec) Unknowns() (count float64) {
	for _, v := range s.Vars {
		if !v.Fixed {
			count += float64(v.Rows) * float64(v.Cols-v.Frozen())
		}
	}
	return count
}

// Size returns that of its loss, in the data's units.
func (t *DataTerm) Size() float64 { return t.Loss.Size(t.Data) * math.Exp2(objectiveExponent(t)) }
