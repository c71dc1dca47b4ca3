package core

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// improve solves the problem of factor n, as last formed, almost exactly and in
// place: by so many passes of HALS or, on a simplex, twice as many FISTA steps.
func (s *extrapolation) improve(n int, a ops.Matrix, passes int) error {
	b := &s.blocks[n]
	if b.rowSum == 0 {
		s.d.HALS(a, a, b.Block, passes)
		return nil
	}
	err := s.d.Fetch(b.spectrum.g, b.G)
	// Rows move only in directions that sum to zero, where the curvature is
	// far below that along (1, 1, …).
	trace := centre(b.spectrum.g, b.cols)
	l := max(b.spectrum.largest(), b.floor, 64*s.epsilon*trace)
	x, old, next, t := a, s.workspace(n, 0), s.workspace(n, 1), 1.0
	s.d.Copy(old, x)
	for range 2 * passes {
		s.step(n, next, x, old, (t-1)/engine.NextT(t), l)
		x, old, next, t = next, x, old, engine.NextT(t)
	}
	s.d.Copy(a, x)
	return err
}

// centre subtracts the means of a symmetric matrix's rows and columns, and
// returns the trace that it had.
func centre(g []float64, n int) (trace float64) {
	for i := range n {
		trace += g[i*n+i]
	}
	for range 2 {
		for i := range n {
			floats.AddConst(-floats.Sum(g[i*n:][:n])/float64(n), g[i*n:][:n])
		}
		for i := range n {
			for j := range i {
				g[i*n+j], g[j*n+i] = g[j*n+i], g[i*n+j]
			}
		}
	}
	return trace
}

// workspace returns one of three matrices like factor n, which few fits need.
func (s *extrapolation) workspace(n, i int) ops.Matrix {
	if s.spares[n][i] == nil {
		s.spares[n][i] = s.newBlock(n)
	}
	return s.spares[n][i]
}

// Gain makes extrapolation the engine.Judge of its order: it is what improving a
// free factor would take off the objective at Â.
func (s *extrapolation) Gain(index int) (float64, error) {
	n := s.free[index]
	b, trial := &s.blocks[n], s.workspace(n, 2)
	s.model.form(n, n, s.hat)
	s.d.Copy(trial, s.hat[n])
	gain, err := 0.0, s.improve(n, trial, halsPasses)
	for i, a := range [...]ops.Matrix{s.hat[n], trial} {
		s.value(n, s.ledger.Slice(0, 1), a)
		s.d.ColumnNorms(b.norms, a)
		err = engine.First(err, s.d.Fetch(s.fetched, s.ledger))
		gain += float64(1-2*i) * (s.fetched[0] + b.L1*floats.Sum(b.sums))
	}
	return gain, err
}
