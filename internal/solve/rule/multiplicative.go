package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

var multiplicativeRule = Rule{
	names:   []string{"mu", "mur"},
	handles: usual | movingCore | summed | restraint | greedy,
	prepare: startPositive,
	Begin: func(p *problem.Problem, best *problem.Point, s Settings) Solver {
		r := &multiplicative{p: p, products: p.NewBlocks()}
		if s.Method == "mur" {
			r.pulls = p.NewBlocks()
		}
		solver := newDescent(p, best, r, engine.None, s)
		solver.mayRise = r.pulls != nil
		return solver
	},
}

func startPositive(_ *problem.Spec, _ Settings, w *Wants) { w.Start.Positive = true }

// murConstant is both δ and ρ, for data whose largest entry is 1.
const murConstant = 1e-8

// multiplicative is Lee and Seung's update, A ← A ∘ M ⊘ (AG), and its regularised
// form from §5.1 of Lyu and Li, "Block majorization-minimization with diminishing
// radius for constrained nonconvex optimization":
//
//	Ã = max(A, δ),  A ← Ã ∘ (M + ρÃ) ⊘ (Ã(G + ρI))
type multiplicative struct {
	memoryless
	p        *problem.Problem
	products []ops.Matrix
	pulls    []ops.Matrix // nil unless it is regularised
}

func (r *multiplicative) update(dst ops.Matrix, n int, from history) error {
	d, b := r.p.D, r.p.Blocks[n]
	a, m, product := from.current, b.M, r.products[n]
	if r.pulls == nil {
		b.Quadratic.Product(product, a)
	} else {
		delta, rho := murConstant*b.Unit, murConstant*math.Pow(r.p.Data.Largest/b.Unit, 2)
		d.Combine(dst, 1, a, 0, a, ops.Penalty{Bounded: true, Least: delta, Most: math.Inf(1)})
		a, m = dst, r.pulls[n]
		b.Quadratic.Product(product, a)
		d.Combine(product, 1, product, rho, a, ops.Linear)
		d.Combine(m, 1, b.M, rho, a, ops.Linear)
	}
	if d.Multiplicative(dst, a, m, product, b.Terms.L1); b.Terms.Fused.Bounded {
		b.Combine(dst, 1, dst, 0, dst) // the majoriser is separable, so this is its minimum within the bounds
	}
	return nil
}
