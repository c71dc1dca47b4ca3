package rule

import (
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

var apportionRule = Rule{
	names: []string{"mu"},
	needs: divergence, handles: usual | tiedSums | known | weighted,
	prepare: startPositive,
	Begin: func(p *problem.Problem, best *problem.Point, s Settings) Solver {
		return newDescent(p, best, newApportion(p), engine.None, s)
	},
}

// apportion is Lee and Seung's update for a gradient P − M: A ← A ∘ M ⊘ P. For counts, A ∘ M is how much
// of each row's falls to each component. It does not raise a β-divergence with β from 0 to 2 (Févotte and
// Idier, "Algorithms for nonnegative matrix factorization with the β-divergence", 2011).
type apportion struct {
	memoryless
	p    *problem.Problem
	sets []term.ProportionSet // by block, or nil
}

func newApportion(p *problem.Problem) *apportion {
	r := &apportion{p: p, sets: make([]term.ProportionSet, len(p.Blocks))}
	for n, b := range p.Blocks {
		r.sets[n], _ = b.Terms.Set.(term.ProportionSet)
	}
	return r
}

func (r *apportion) update(dst ops.Matrix, n int, from history) error {
	r.run(dst, from.current, n, 0)
	return nil
}

// run takes each entry of A ∘ M to be floor at least. dst may be a.
func (r *apportion) run(dst, a ops.Matrix, n int, floor float64) {
	if b := r.p.Blocks[n].Counts(floor); r.sets[n] != nil {
		r.sets[n].Apportion(r.p.D, dst, a, b)
	} else {
		r.p.D.Apportion(dst, a, b)
	}
	r.p.Blocks[n].Hold(dst)
}
