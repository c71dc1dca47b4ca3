package stage

import (
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/start"
)

// begin makes the first point, scored, and with it fixes each block's units.
func (r *run) begin(o start.Options) error {
	if s, ok := r.running(); ok {
		r.best = r.p.Resume(s)
		return r.plan.Journal.Refuse(s.Err())
	}
	r.best = &problem.Point{Blocks: r.p.NewBlocks()}
	if from := r.plan.From; from != nil && from.values != nil {
		return r.takeOver(from)
	}
	values, err := r.plan.Maker.Make(r.p, o, r.best.Blocks)
	if err != nil {
		return err
	}
	r.p.Place(r.best.Blocks, values)
	return r.p.Begin(r.best, !r.plan.Unfilled)
}

// takeOver begins where a draft ended.
func (r *run) takeOver(from *Handover) error {
	values := start.Settled(r.p.Spec, from.values)
	r.p.Place(r.best.Blocks, values)
	for n, v := range r.p.Spec.Vars {
		if values[n].RawMatrix().Rows != v.Rows {
			return rule.SolveAnew(r.p, r.best, n)
		}
	}
	return r.p.Begin(r.best, !r.plan.Unfilled)
}
