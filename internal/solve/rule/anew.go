package rule

import (
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// SolveAnew solves factor n of a point for the others, by HALS from clipped least squares, and scores the point.
func SolveAnew(p *problem.Problem, at *problem.Point, n int) error {
	b, a, rank := p.Blocks[n], at.Blocks[n], p.Blocks[n].Var.Cols
	for m, other := range at.Blocks {
		if m != n {
			p.Refresh(m, other)
		}
	}
	p.Form(n, n, at.Blocks)
	g := make([]float64, rank*rank)
	if err := p.D.Fetch(g, b.G); err != nil {
		return err
	}
	inverse := p.D.NewSums(rank * rank)
	factor.Invert(g, make([]float64, rank), 1024*p.Data.Epsilon)
	p.D.Store(inverse, g)
	p.D.Product(a, b.M, inverse)
	b.Combine(a, 1, a, 0, a)
	p.D.HALS(a, a, b.Fused(), halsPasses)
	p.Refresh(n, a)
	p.Standing = b
	return p.Estimate(at, n)
}
