package model

import (
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// Curved forms the blocks of a CP model for a Newton step, under any loss and weights. M is the way down, and H
// what the entries' curvatures make of each row's G, or of its diagonal.
type Curved struct {
	problem.Former // of least squares, which has the units

	p     *problem.Problem
	t     *problem.Part
	pairs []ops.Matrix // by mode
	ones  []ops.Matrix // likewise, for offsets to multiply
}

func newCurved(p *problem.Problem, t *problem.Part, plain problem.Former, ones []ops.Matrix) *Curved {
	f := &Curved{Former: plain, p: p, t: t, ones: ones}
	for _, b := range t.Blocks {
		cols, paired := b.Var.Cols, b.Var.Cols
		if p.Spec.Curvature == problem.ByRows {
			cols, paired = ops.PairCount(cols), ops.PairCount(cols+min(1, len(ones))) // as Joint has them
		}
		if b.H = b.NewColumns(cols); !b.Var.Offset {
			f.pairs = append(f.pairs, b.NewColumns(paired))
		}
	}
	return f
}

// Refresh is that of problem.Former.
func (f *Curved) Refresh(n int, a ops.Matrix) {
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
	with := [2]ops.Model{{Factors: at[:len(f.pairs)]}, {Factors: f.pairs}}
	if v := f.t.Blocks[n].Var; v.Offset {
		with, n = [2]ops.Model{{Factors: f.ones}, {Factors: f.ones}}, v.Mode
	}
	f.p.D.Slopes(ops.Slopes{Loss: f.t.Kernel, Curved: true, Dst: [2]ops.Matrix{into.M, into.H}, With: with}, sums, f.t.X, f.OnDevice(at), n)
}
