package rule

import (
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

var apgRule = Rule{
	names:   []string{"apg", "pgd"},
	handles: usual | signed | tiedRows | tiedColumns | tiedSums | movingCore | heldCore | summed | restraint | greedy,
	prepare: preferSingular,
	Begin: func(p *problem.Problem, best *problem.Point, s Settings) Solver {
		return newDescent(p, best, newAPG(p), s.policy(), s)
	},
}

func preferSingular(_ *problem.Spec, _ Settings, w *Wants) { w.Start.Singular = true }

// policy makes apg into pgd, whose weights are zero.
func (s Settings) policy() engine.Weights {
	if s.Method == "pgd" {
		return engine.None
	}
	return engine.Redo
}

// apg is the step of the alternating proximal gradient method. In the frame of
// descent it is Algorithm 2 of Xu and Yin, "A block coordinate descent method
// for regularized multiconvex optimization" (2013), and for Tucker Algorithm 1
// of Xu, "Alternating proximal gradient method for sparse nonnegative Tucker
// decomposition" (2015).
type apg struct {
	blocks       []*problem.Block
	l, lPrevious []float64 // each block's Lipschitz constant
}

func newAPG(p *problem.Problem) *apg {
	return &apg{p.Blocks, make([]float64, len(p.Blocks)), make([]float64, len(p.Blocks))}
}

// update is equations (3.5) and (3.6) of the first paper.
func (r *apg) update(dst ops.Matrix, n int, from history) (err error) {
	r.l[n], err = r.blocks[n].Lipschitz()
	r.blocks[n].Step(dst, from.current, from.previous, engine.Omega(from.weight, r.lPrevious[n], r.l[n]), r.l[n])
	return err
}

func (r *apg) accept(n int) { r.lPrevious[n] = r.l[n] }

func (r *apg) keep(s checkpoint.State) { s.Floats("lipschitz", r.lPrevious) }
