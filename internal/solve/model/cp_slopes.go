package model

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// Slopes forms the blocks of a CP model under a loss that is not quadratic. The gradient is P − M, where M is
// the MTTKRP of each entry's pull and P that of its push. A steady push leaves the MTTKRP of the weights, and
// without holes each row of that is the product of the other factors' column sums.
type Slopes struct {
	*CPFormer
	loss    loss.Traits
	weights ops.Tensor // for a steady push with holes

	at           []ops.Matrix // the point of which it has been told
	norms        ops.Sums     // of the columns there, if they make P
	columns, row []float64
}

func newSlopes(cp *CPFormer) *Slopes {
	d, t := cp.p.D, cp.t
	f := &Slopes{CPFormer: cp, loss: t.Term.Loss.Traits(), at: make([]ops.Matrix, len(t.Blocks))}
	costs := d.NewSums(cp.rank)
	if length := 2 * cp.rank * len(t.Blocks); f.loss.SteadyPush && t.Term.Data.Holes == 0 {
		f.norms, f.columns, f.row = d.NewSums(length), make([]float64, length), make([]float64, cp.rank)
	} else if f.loss.SteadyPush {
		f.weights = d.Weights(t.X)
	}
	for n, b := range t.Blocks {
		b.Costs, b.Surrogate, b.Quadratic = costs, gradient{f, n}, nil
		if f.row == nil {
			b.Push = b.NewMatrix()
		}
	}
	return f
}

// Refresh is that of problem.Former.
func (f *Slopes) Refresh(n int, a ops.Matrix) {
	if f.at[n] = a; f.row != nil {
		f.p.D.ColumnNorms(f.norms.Slice(2*f.rank*n, 2*f.rank), a)
	}
}

// Form is that of problem.Former.
func (f *Slopes) Form(n, _ int, at []ops.Matrix, into *problem.Formed) {
	f.FormAndCompare(n, at, into, ops.Sums{})
}

// FormAndCompare also leaves in sums, unless it is empty, the misfit and the loss at that point.
// A failure of the device lasts until the next score.
func (f *Slopes) FormAndCompare(n int, at []ops.Matrix, into *problem.Formed, sums ops.Sums) {
	d := f.p.D
	if !f.loss.SteadyPush {
		d.Slopes(f.loss.Kernel, into.M, into.Push, sums, f.t.X, at, n)
		return
	}
	if d.Slopes(f.loss.Kernel, into.M, nil, sums, f.t.X, at, n); f.weights != nil {
		d.MTTKRP(into.Push, f.weights, at, n)
		return
	}
	_ = d.Fetch(f.columns, f.norms)
	for j := range f.row {
		f.row[j] = 1
		for m := range at {
			if m != n {
				f.row[j] *= f.columns[2*f.rank*m+j]
			}
		}
	}
	d.Store(into.Costs, f.row)
}

// gradient is the surrogate of block n. Such a loss's gradient has no Lipschitz constant. To measure
// stationarity, it takes that of least squares, and the loss in the units of that.
type gradient struct {
	f *Slopes
	n int
}

func (g gradient) Lipschitz() (float64, error) {
	d, b := g.f.p.D, g.f.t.Blocks[g.n]
	for m, a := range g.f.at {
		d.Gram(g.f.Grams[m], a)
	}
	d.Hadamard(b.G, g.f.Grams, g.n, b.Ridge)
	return problem.Plain{Of: b}.Lipschitz()
}

// Step spoils the block's M.
func (g gradient) Step(dst, a, _ ops.Matrix, _, l float64) {
	d, b, t := g.f.p.D, g.f.t.Blocks[g.n], g.f.t.Term
	size := t.Data.Norm * t.Data.Norm / math.Max(t.Loss.Size(t.Data), t.Data.Negligible) / l
	d.ScaleColumns(dst, a, b.Ridge)
	if b.Push != nil {
		d.Combine(dst, 1, dst, 1, b.Push, ops.Linear)
	}
	d.Combine(b.M, 1, b.M, -1, dst, ops.Linear)
	if b.Push == nil {
		d.Combine(dst, 0, a, 0, a, ops.Penalty{Bounded: true, Least: 1, Most: 1})
		d.ScaleColumns(dst, dst, b.Costs)
		d.Combine(b.M, 1, b.M, -1, dst, ops.Linear)
	}
	r := b.Terms.Fused
	r.L1 *= size
	d.Combine(dst, 1, a, size, b.M, r)
}
