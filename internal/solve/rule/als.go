package rule

import (
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

var alsRule = Rule{
	names:   []string{"als"},
	handles: usual | signed | heldCore | summed | restraint | greedy,
	Begin: func(p *problem.Problem, best *problem.Point, s Settings) Solver {
		return newDescent(p, best, als{p: p}, engine.None, s)
	},
}

// als is alternating least squares: exact minimisation over a whole factor.
type als struct {
	memoryless
	p *problem.Problem
}

func (r als) update(dst ops.Matrix, n int, from history) error {
	r.p.D.LeastSquares(dst, from.current, r.p.Blocks[n].Fused())
	return nil
}
