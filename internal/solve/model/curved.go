package model

import (
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// Curved forms the blocks of any model, under any loss and weights, for a Newton step. M is the way down, and H
// what the entries' curvatures make of each row's G, or of its diagonal. For a factor of a Tucker model even that
// leaves out the products of different entries of the core, so it is only a guide to the scale of a step.
type Curved struct {
	problem.Former // of least squares, which has the units

	p     *problem.Problem
	t     *problem.Part
	pairs []ops.Matrix // of each variable but offsets
	ones  []ops.Matrix // by mode, which offsets multiply
}

// curved returns the former that a problem wants, given that of least squares.
func curved(p *problem.Problem, t *problem.Part, plain problem.Former) problem.Former {
	if p.Spec.Curvature == problem.Shared {
		return plain
	}
	f := &Curved{Former: plain, p: p, t: t}
	for _, b := range t.Blocks {
		cols := b.Var.Cols
		if p.Spec.Curvature == problem.ByRows {
			cols = ops.PairCount(cols)
		}
		if b.H = b.NewColumns(cols); !b.Var.Offset {
			f.pairs = append(f.pairs, b.NewColumns(cols))
		}
	}
	if offsets, ok := plain.(*offsetFormer); ok {
		f.ones = offsets.ones
	}
	return f
}

// Refresh is that of problem.Former.
func (f *Curved) Refresh(n int, a ops.Matrix) {
	if f.t.Term.HasCore() { // whose start is scaled by the Grams
		f.Former.Refresh(n, a)
	}
	if n < len(f.pairs) {
		f.p.D.Pairs(f.pairs[n], a)
	}
}

// Form is that of problem.Former.
func (f *Curved) Form(n, _ int, at []ops.Matrix, into *problem.Formed) {
	f.FormAndCompare(n, at, into, ops.Sums{})
}

// FormAndCompare also leaves in sums, unless it is empty, the misfit and the loss at that point.
func (f *Curved) FormAndCompare(n int, at []ops.Matrix, into *problem.Formed, sums ops.Sums) {
	model, v := f.OnDevice(at), f.t.Blocks[n].Var
	s := ops.Slopes{Loss: f.t.Kernel, Curved: true, Dst: [2]ops.Matrix{into.M, into.H}}
	switch order := len(model.Factors); {
	case v.Offset:
		s.With = [2]ops.Model{{Factors: f.ones}, {Factors: f.ones}}
	case f.t.Term.HasCore():
		s.With = [2]ops.Model{model, f.OnDevice(f.pairs)}
	default:
		s.With = [2]ops.Model{{Factors: at[:order]}, {Factors: f.pairs}}
	}
	f.p.D.Slopes(s, sums, f.t.X, model, v.Mode)
}
