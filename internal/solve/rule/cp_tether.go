package rule

import (
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

const (
	// reach is how many times the data's largest a component's entries may be, before it counts as running away.
	reach = 3
	// tension is the data's mean square over that which the prior expects of a component. Above this, it starts to cost fit.
	tension = 3
)

// A tether keeps components from running away into the holes. A row that is solved over few entries can fit
// one of them by dividing by almost nothing, and then predicts huge values elsewhere, for next to no gain.
//
// Once that has been seen, each row gets a ridge: that of a weak prior, under which the components' entries are
// like the data's and the noise is like the residual. It vanishes as a fit becomes exact.
type tether struct {
	p       *problem.Problem
	taut    bool
	squares []ops.Sums // of each block's columns, in the ledger
	ridges  ops.Sums
}

// newTether returns nil where a penalty, or the factors that are held, already decide the components' sizes.
func newTether(p *problem.Problem, taut bool) *tether {
	if len(p.Free) < 2 || p.Spec.Any(problem.Shrinking) {
		return nil
	}
	rank := p.Spec.Vars[0].Cols
	t := &tether{p: p, taut: taut, ridges: p.D.NewSums(rank)}
	for _, b := range p.Blocks {
		t.squares = append(t.squares, b.Norms.Slice(rank, rank))
	}
	return t
}

// catches reports whether the point last measured is the first to run away.
func (t *tether) catches() bool {
	if t == nil || t.taut {
		return false
	}
	for j := range t.ridges.Len {
		peak := 1.0
		for _, b := range t.p.Blocks {
			peak *= b.Squares[j] / b.Sums[j] // at most the column's largest magnitude
		}
		t.taut = t.taut || peak > reach*t.p.Data.Largest
	}
	return t.taut
}

func (t *tether) pulls() bool { return t != nil && t.taut }

// ridge returns that of the rows of factor n at a point, for a fit that has reached some misfit.
func (t *tether) ridge(n int, at []ops.Matrix, misfit float64) ops.Sums {
	p := t.p
	weight := tension * min(1, misfit/(p.Norm*p.Norm))
	for m, b := range p.Blocks {
		if m != n {
			p.D.ColumnNorms(b.Norms, at[m])
			weight /= float64(b.Var.Rows)
		}
	}
	p.D.Hadamard(t.ridges, t.squares, n, ops.Sums{})
	p.D.CombineSums(t.ridges, weight, t.ridges, 0, t.ridges)
	return t.ridges
}

// keep leaves nothing in a checkpoint while the tether is slack.
func (t *tether) keep(s checkpoint.State) {
	if s = s.In("tether"); t != nil && s.Kept(t.taut) {
		s.Scalars("taut", &t.taut)
	}
}
