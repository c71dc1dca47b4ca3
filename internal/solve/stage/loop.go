package stage

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/draft"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/tensor"
)

// The limits of a fit that has been given none.
const (
	DefaultTol     = 1e-5
	DefaultMaxIter = 5000
)

// histories have room for a whole fit, so that a sweep allocates nothing. Clearing one would take as long as a tiny fit does.
var histories = sync.Pool{New: func() any { return new([DefaultMaxIter + 1]Step) }}

// loop puts the solver on the engine's, with what a factorization adds to that: the relative
// error, its history and the tests on it.
func (r *run) loop(ctx context.Context, s engine.Solver) (err error) {
	if r.solver = r.plan.Rule.Begin(r.p, r.best, r.plan.Settings); r.plan.OwnTest || r.p.Thrifty {
		r.judge, _ = r.solver.(rule.SelfJudge)
	}
	limits, history := &r.plan.Limits, &r.result.History
	room := histories.Get().(*[DefaultMaxIter + 1]Step)
	*history = room[:0]
	defer func() {
		*history = slices.Clone(*history)
		histories.Put(room)
	}()
	limits.Any, limits.Between = func(holds bool) bool { return ops.Any(r.p.D, holds) }, r.between
	r.snapshot = func() (tensor.Model, error) {
		if r.p.Data.StandsIn() {
			h, err := r.handOver(draft.Stopped)
			if err != nil {
				return nil, err
			}
			return r.plan.Complete(h)
		}
		return r.model()
	}
	if limits.From.Iterations = r.began; r.plan.From != nil {
		*history = append(*history, r.plan.From.history[:r.began]...)
	} else if state, ok := r.running(); ok {
		if r.keep(state, &limits.From); state.Err() != nil {
			return r.refusal(state)
		}
		if !r.plan.Rescue.holds() { // after a failure, the clock has run on
			r.earlier = (*history)[limits.From.Iterations].Elapsed
		}
		*history = (*history)[:limits.From.Iterations]
	}
	r.plan.Rescue.From = limits.From.Iterations
	_, r.result.Status, err = engine.Run(ctx, s, *limits)
	return err
}

// Sweep is that of engine.Solver.
func (r *run) Sweep() (change float64, err error) {
	if change, err = r.solver.Sweep(); change <= r.p.Noise(r.best.Score) || r.plan.Convex && change <= r.p.Rounding(r.best.Score) {
		change = 0
	}
	return change, err
}

// Observe is that of engine.Solver.
func (r *run) Observe(iteration int) (objective float64, stop engine.Status, err error) {
	p, best, target := r.p, r.best, r.plan.TargetError
	if math.IsNaN(best.Objective()) || math.IsInf(best.Objective(), 0) {
		return 0, "", errors.New("the objective overflowed: the start or a penalty is too far from the data's scale for this precision")
	}
	if excess := best.Misfit - math.Pow(target*p.Norm, 2); target > 0 && excess < -1e3*p.Blur() {
		err = p.Confirm(best)
	} else if target > 0 && excess <= 2*p.Blur() {
		err = p.MakeExact(best)
	}
	if err != nil {
		return 0, "", err
	}
	r.result.Iterations, r.result.History = iteration, append(r.result.History, Step{})
	r.record()
	r.watch()
	strain := 0.0
	if split, ok := r.solver.(rule.Split); ok {
		strain = r.relative(split.Strain())
	}
	switch {
	case target > 0 && r.result.RelativeError+strain <= target:
		stop = engine.TargetReached
	case r.plan.Limits.Tol > 0 && r.exact() && strain <= max(r.result.RelativeError, p.Data.Resolution), r.judge != nil && r.judge.Converged():
		stop = engine.Converged
	}
	return best.Objective(), stop, nil
}

// watch shows the latest step, unless the stage or the attempt before has.
func (r *run) watch() {
	if last := len(r.result.History) - 1; r.plan.Watch != nil && last >= r.watched {
		r.watched, r.plan.Rescue.watched = last+1, last+1
		r.plan.Watch(r.result.History[last], r.snapshot)
	}
}

func (r *run) elapsed() time.Duration { return r.earlier + time.Since(r.plan.Limits.Began) }

// exact reports whether the fit is so for any practical purpose. Such a fit converges linearly and never
// becomes calm. It ends at a small error, or with a target, at the least that rounding allows.
func (r *run) exact() bool {
	p, small := r.p, r.p.Data.Resolution
	if r.plan.TargetError == 0 {
		small = max(small, 5*min(r.plan.Limits.Tol, DefaultTol))
	}
	// A loss of low degree is mostly that of the small entries, which the error does not show. Weights may make any
	// so, or may give a few entries nearly all of its size.
	l, slight := p.Spec.Data[0].Loss, r.best.Misfit+2*r.best.Penalty <= math.Pow(small*p.Norm, 2)
	if l.Traits().Degree < 1 || p.Data.Weighted() {
		return 2*r.best.Objective() <= small*small*l.Size(p.Data) && (slight || p.Data.Unevenness < 1e3)
	}
	return slight
}

// record writes the best score, in the data's units, as the result's latest.
func (r *run) record() {
	result := &r.result
	estimate := result.History[result.Iterations].Objective // of the same point, if that has been recorded
	result.Objective, result.RelativeError = r.p.AsWritten(r.best.Objective()), r.relative(math.Sqrt(r.best.Misfit))
	result.History[result.Iterations] = Step{result.Iterations, r.elapsed(), result.Objective, result.RelativeError}

	// Earlier estimates that fell below this by mere rounding are corrected.
	blur := r.p.InDataUnits(4*r.p.Blur()) + 16*r.p.Data.Epsilon*math.Abs(result.Objective)
	for i := result.Iterations - 1; i >= 0; i-- {
		step := &result.History[i]
		if short := result.Objective - step.Objective; short <= 0 || short > blur && (step.Objective != estimate || estimate == 0) {
			break
		}
		step.Objective, step.RelativeError = result.Objective, result.RelativeError
	}
}

// levelDrafts raises the drafts' estimates that a later step has shown to be too low.
func (r *run) levelDrafts() {
	history := r.result.History
	for i := r.began - 1; i >= 0; i-- {
		if later := history[i+1]; history[i].Objective < later.Objective {
			history[i].Objective, history[i].RelativeError = later.Objective, later.RelativeError
		}
	}
}

// relative divides by ‖X‖, unless that is zero.
func (r *run) relative(v float64) float64 {
	if r.p.Norm == 0 {
		return v
	}
	return v / r.p.Norm
}
