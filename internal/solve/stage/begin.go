package stage

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/draft"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/start"
)

// begin makes the first point, scored, and with it fixes each block's units.
func (r *run) begin(o start.Options) error {
	if s, ok := r.running(); ok {
		r.best = r.p.Resume(s)
		return r.refusal(s)
	}
	r.best = &problem.Point{Blocks: r.p.NewBlocks()}
	if from := r.plan.From; from != nil && from.values != nil {
		if err := r.takeOver(from); err != nil || !r.misled(from) {
			return err
		}
		r.plan.Settings.Pace = rule.Pace{}
	}
	values, err := r.plan.Maker.Make(r.p, o, r.best.Blocks)
	if err != nil {
		return err
	}
	r.p.Place(r.best.Blocks, values)
	return r.p.Begin(r.best, !r.plan.Unfilled)
}

// misled reports whether a subset fitted so much better than these rows do that it lacked components. A given
// start may have had those, and is then begun again, if the fit has sweeps left.
func (r *run) misled(from *Handover) bool {
	estimate, margin := from.history[from.Sweeps()].RelativeError, max(1.1, 1+4/math.Sqrt(float64(from.rows))) // few rows tell it less closely
	return r.plan.Start.Given != nil && from.rows > 0 && from.End != draft.Stopped && from.Sweeps() < r.plan.Limits.MaxIter &&
		r.best.Misfit > math.Pow(margin*estimate*r.p.Norm, 2)+16*r.p.Blur()
}

// takeOver begins where a draft ended.
func (r *run) takeOver(from *Handover) error {
	p, lacking := r.p, -1
	for n, b := range p.Blocks {
		b.Exponent = from.exponents[n]
	}
	p.SetUnits()
	for n, b := range p.Blocks {
		a := r.best.Blocks[n]
		if from.values[n].RawMatrix().Rows != b.Var.Rows {
			lacking = n
		} else if p.D.Upload(a, factor.Entries(from.values[n])); !b.Var.Constraint.Traits().Scalable {
			b.Combine(a, 1, a, 0, a) // it held only to the draft's precision
		} else if b.Var.Capped {
			p.D.ProjectColumns(a, nil, 0, b.Var.Cols, ops.ColumnSet{Kind: ops.Ball, Size: math.Ldexp(1, -b.Exponent)})
		}
	}
	if lacking >= 0 {
		return rule.SolveAnew(p, r.best, lacking)
	}
	return p.Begin(r.best, !r.plan.Unfilled)
}
