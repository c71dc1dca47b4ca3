package core

import (
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// apg is the step of the alternating proximal gradient method. In the frame of
// descent it is Algorithm 2 of Xu and Yin, "A block coordinate descent method
// for regularized multiconvex optimization" (2013), and for Tucker Algorithm 1
// of Xu, "Alternating proximal gradient method for sparse nonnegative Tucker
// decomposition" (2015). With weights of zero it is pgd.
type apg struct {
	model        model
	l, lPrevious []float64 // each block's Lipschitz constant
}

func newAPG(p *problem) *apg {
	return &apg{p.model, make([]float64, len(p.blocks)), make([]float64, len(p.blocks))}
}

// update is equations (3.5) and (3.6) of the first paper.
func (r *apg) update(dst ops.Matrix, n int, from history) (err error) {
	r.l[n], err = r.model.lipschitz(n)
	r.model.step(n, dst, from.current, from.previous, engine.Omega(from.weight, r.lPrevious[n], r.l[n]), r.l[n])
	return err
}

func (r *apg) accept(n int) { r.lPrevious[n] = r.l[n] }

func (r *apg) keep(s checkpoint.State) { s.Floats("lipschitz", r.lPrevious) }
