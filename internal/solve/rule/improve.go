package rule

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// improve solves the problem of factor n, as last formed, almost exactly and in place: by so
// many passes of HALS or, on a simplex, twice as many FISTA steps.
func (e *extrapolation) improve(n int, a ops.Matrix, passes int) error {
	b := e.p.Blocks[n]
	rows, tied := b.Terms.Set.(term.FlatSet)
	if b.General() {
		b.Approximate(a).Solve(a, 1, passes)
		return nil
	} else if !tied {
		return e.hals.run(a, a, n, passes)
	}
	g, trace := b.Spectrum.G, 0.0
	err := e.p.D.Fetch(g, b.G)
	for j := range b.Var.Cols {
		trace += g[j*(b.Var.Cols+1)]
	}
	rows.Flatten(g, b.Var.Cols)
	l, ring := max(b.Spectrum.Largest(), b.Floor, 64*e.p.Data.Epsilon*trace), [...]ops.Matrix{a, e.workspace(n, 0), e.workspace(n, 1)}
	fista(e.p.D, ring[:], 2*passes, func(dst, x, previous ops.Matrix, omega float64) { b.Step(dst, x, previous, omega, l) })
	return err
}

// workspace returns one of three matrices like factor n, which few fits need.
func (e *extrapolation) workspace(n, i int) ops.Matrix {
	if e.spares[n][i] == nil {
		e.spares[n][i] = e.p.Blocks[n].NewMatrix()
	}
	return e.spares[n][i]
}

// Gain makes extrapolation the engine.Judge of its order: it is what improving a
// free factor would take off the objective at Â.
func (e *extrapolation) Gain(index int) (float64, error) {
	p, n := e.p, e.p.Free[index]
	b, trial := p.Blocks[n], e.workspace(n, 2)
	p.Form(n, n, e.hat)
	p.D.Copy(trial, e.hat[n])
	gain, err := 0.0, e.improve(n, trial, halsPasses)
	for i, a := range [...]ops.Matrix{e.hat[n], trial} {
		b.Quadratic.Value(p.Ledger.Slice(0, 1), a)
		p.D.ColumnNorms(b.Norms, a)
		err = engine.First(err, p.Fetch())
		gain += float64(1-2*i) * (p.Fetched[0] + b.Terms.L1*floats.Sum(b.Sums))
	}
	return gain, err
}
