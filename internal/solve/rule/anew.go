package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// passesAnew returns how many HALS needs for a G. Orthogonal components need one, and each cosine between two adds to that.
func passesAnew(g []float64, rank int) int {
	cosines := 0.0
	for j := range rank {
		for k, product := range g[j*rank:][:rank] {
			if product != 0 {
				cosines += math.Abs(product) / math.Sqrt(g[j*rank+j]) / math.Sqrt(g[k*rank+k])
			}
		}
	}
	return int(math.Ceil(min(halsPasses, max(1, cosines/float64(rank)))))
}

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
	inverse, passes := p.D.NewSums(rank*rank), passesAnew(g, rank)
	factor.Invert(g, make([]float64, rank), 1024*p.Data.Epsilon)
	p.D.Store(inverse, g)
	p.D.Product(a, b.M, inverse)
	b.Combine(a, 1, a, 0, a)
	p.D.HALS(a, a, b.Fused(), passes)
	p.Refresh(n, a)
	p.Standing = b
	return p.Estimate(at, n)
}
