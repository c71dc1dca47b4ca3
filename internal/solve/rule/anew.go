package rule

import (
	"gonum.org/v1/gonum/mat"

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
	g := mat.NewSymDense(rank, nil)
	if err := p.D.Fetch(g.RawSymmetric().Data, b.G); err != nil {
		return err
	}
	inverse := p.D.NewSums(rank * rank)
	p.D.Store(inverse, factor.Inverse(g, 1024*p.Data.Epsilon))
	p.D.Product(a, b.M, inverse)
	b.Combine(a, 1, a, 0, a)
	p.D.HALS(a, a, b.Fused(), halsPasses)
	p.Refresh(n, a)
	p.Standing = b
	return p.Estimate(at, n)
}
