package rule

import (
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

var halsRule = Rule{
	names:   []string{"hals"},
	handles: usual | signed | tiedColumns | tiedSums | summed | restraint | greedy,
	Begin: func(p *problem.Problem, best *problem.Point, s Settings) Solver {
		return newDescent(p, best, newHALS(p), engine.None, s)
	},
}

// halsPasses over a factor's columns share one G and M, which cost more than a
// pass. A fixed number lets a tile of rows stay in cache for all of them.
const halsPasses = 8

// hals is hierarchical alternating least squares: exact minimisation over one column at a time,
//
//	aⱼ = prox(aⱼ + (mⱼ − A gⱼ)/gⱼⱼ)
type hals struct {
	memoryless
	p    *problem.Problem
	tied []*tiedHALS // by block; nil where the kernel does it all
}

// tiedHALS is for a factor whose columns each have a projection.
type tiedHALS struct {
	set     term.ColumnSet
	steps   []float64  // 1/gⱼⱼ
	weights ops.Sums   // row j has those of the other columns
	tilted  ops.Matrix // room for M, if the terms have a slope
}

func newHALS(p *problem.Problem) *hals {
	r := &hals{p: p, tied: make([]*tiedHALS, len(p.Blocks))}
	for n, b := range p.Blocks {
		if set, ok := b.Terms.Set.(term.ColumnSet); ok {
			r.tied[n] = &tiedHALS{set, make([]float64, b.Var.Cols), p.D.NewSums(b.G.Len), nil}
		}
		if b.Terms.Slope > 0 {
			r.tied[n].tilted = b.NewMatrix()
		}
	}
	return r
}

func (r *hals) update(dst ops.Matrix, n int, from history) error {
	return r.run(dst, from.current, n, halsPasses)
}

// run starts from a, which dst may be.
func (r *hals) run(dst, a ops.Matrix, n, passes int) error {
	d, b, t := r.p.D, r.p.Blocks[n], r.tied[n]
	if t == nil {
		d.HALS(dst, a, b.Fused(), passes)
		return nil
	}
	g, rank := b.Spectrum.G, b.Var.Cols
	err := d.Fetch(g, b.G)
	for j := range rank {
		row := g[j*rank:][:rank]
		if t.steps[j] = 0; row[j] > r.p.Data.Negligible {
			t.steps[j] = 1 / row[j]
		}
		for k := range row {
			row[k] *= -t.steps[j]
		}
		row[j] = 0
	}
	d.Store(t.weights, g)
	d.Copy(dst, a)
	m := b.M
	if b.Terms.Slope > 0 {
		m = t.tilted
		b.Tilt(m, b.M, 1)
	}
	for i := range passes * rank {
		if j, fused := i%rank, b.Terms.Fused; t.steps[j] > 0 {
			fused.L1 *= t.steps[j]
			d.Mix(dst, j, dst, t.weights.Slice(j*rank, rank), t.steps[j], m, j, fused)
			t.set.ProjectColumns(d, dst, nil, j, j+1)
		}
	}
	return err
}
