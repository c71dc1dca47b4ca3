package model

import (
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// Slopes forms the blocks of a CP model under a divergence. The gradient is P − M, where M is
// the MTTKRP of each entry's pull and P that of its push. A steady push leaves the MTTKRP of the mask, and
// without holes each row of that is the product of the other factors' column sums.
type Slopes struct {
	*CPFormer
	steady  bool
	weights ops.Tensor // for a steady push with holes

	norms ops.Sums   // of the factors' columns, if they make P
	sums  []ops.Sums // within those, by mode
}

func newSlopes(cp *CPFormer) *Slopes {
	d, t := cp.p.D, cp.t
	f := &Slopes{CPFormer: cp, steady: cp.p.Spec.Slopes(t.Term) == 1}
	costs := d.NewSums(cp.rank)
	if length := 2 * cp.rank * len(t.Blocks); f.steady && t.Term.Data.Holes == 0 {
		f.norms = d.NewSums(length)
		for n := range t.Blocks {
			f.sums = append(f.sums, f.norms.Slice(2*cp.rank*n, cp.rank))
		}
	} else if f.steady {
		f.weights = d.Weights(t.X)
	}
	for _, b := range t.Blocks {
		if b.Costs, b.Quadratic = costs, nil; f.sums == nil {
			b.Push = b.NewMatrix()
		}
	}
	return f
}

// Refresh is that of problem.Former.
func (f *Slopes) Refresh(n int, a ops.Matrix) {
	if f.sums != nil {
		f.p.D.ColumnNorms(f.norms.Slice(2*f.rank*n, 2*f.rank), a)
	}
}

// Form is that of problem.Former.
func (f *Slopes) Form(n, _ int, at []ops.Matrix, into *problem.Formed) {
	f.FormAndCompare(n, at, into, ops.Sums{})
}

// FormAndCompare also leaves in sums, unless it is empty, the misfit and the loss at that point.
func (f *Slopes) FormAndCompare(n int, at []ops.Matrix, into *problem.Formed, sums ops.Sums) {
	d, model := f.p.D, ops.Model{Factors: at}
	s := ops.Slopes{Loss: f.t.Kernel, Dst: [2]ops.Matrix{into.M, into.Push}, With: [2]ops.Model{model, model}}
	if f.steady {
		s.Dst[1] = nil
	}
	if d.Slopes(s, sums, f.t.X, model, n); !f.steady {
		return
	} else if f.weights != nil {
		d.MTTKRP(into.Push, f.weights, at, n)
		return
	}
	d.Hadamard(into.Costs, f.sums, n, ops.Sums{})
}
