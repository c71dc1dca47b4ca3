package stage

import (
	"context"
	"math"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/draft"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
)

// A Handover is what a draft leaves to the next stage.
type Handover struct {
	End draft.End
	// Notices are what the backend has had to say so far.
	Notices []string

	values    []*mat.Dense // in working units; nil to start again. A factor that lacks rows is solved anew
	exponents []int
	rows      int           // of the subset that they are from, or 0
	coarse    bool          // the stand-in has kept them from a noticeably lower error
	status    engine.Status // with which it ended
	history   []Step        // whose last is of those
	pace      rule.Pace
	earlier   time.Duration
	watched   int // steps
}

// Sweeps returns how many the fit has taken.
func (h *Handover) Sweeps() int { return len(h.history) - 1 }

// handedOver is the status of a draft that has an end of its own.
const handedOver engine.Status = "handed over"

// A drafting is a run on a stand-in, whose scores are estimates.
type drafting struct {
	*run
	end draft.End
	// needless says that a given start was nearly the answer, and is better left to the data itself.
	needless bool
}

// Draft is [Run] on the stand-in of plan.Level.
func Draft(ctx context.Context, spec *problem.Spec, d ops.Ops, plan Plan) (*Handover, error) {
	plan.Limits.Tol = max(plan.Limits.Tol, DefaultTol)
	r, err := newRun(ctx, spec, d, plan)
	if err != nil {
		return nil, err
	}
	s := &drafting{run: r}
	if err := r.loop(ctx, s); err != nil {
		return nil, err
	}
	switch status := r.result.Status; {
	case status == engine.Converged && r.p.Grain() > plan.Limits.Tol*r.best.Objective():
		s.end = draft.Blurred
	case status != engine.Converged && status != handedOver:
		s.end = draft.Stopped
	}
	if s.needless || r.result.Iterations == 0 {
		if s.end != draft.Fitted {
			s.end = draft.Stopped
		}
		return &Handover{End: s.end, history: r.result.History[:1], earlier: r.earlier, watched: r.watched}, nil
	}
	return r.handOver(s.end)
}

func (r *run) handOver(end draft.End) (h *Handover, err error) {
	const noticeable = 0.005
	h = &Handover{End: end, status: r.result.Status, rows: r.plan.Level.Rows, history: r.result.History, earlier: r.earlier, watched: r.watched}
	h.coarse = h.Sweeps() > 0 && r.overfit()+r.p.Data.Lost*r.p.Norm*r.p.Norm/r.best.Misfit/2 > noticeable
	if paced, ok := r.solver.(rule.Paced); ok {
		h.pace = paced.Pace()
		h.pace.Landing = r.plan.Level.Compressed
		h.pace.Searched = h.pace.Searched && end == draft.Settled && r.plan.Level == draft.Level{Single: true} // which hid nothing
	}
	if f := r.best.Objective(); f-f != 0 {
		return h, nil
	}
	for _, b := range r.p.Blocks {
		h.exponents = append(h.exponents, b.Exponent)
	}
	h.values, err = r.download()
	return h, err
}

// Sweep is that of engine.Solver.
func (s *drafting) Sweep() (change float64, err error) {
	least := s.p.Grain()
	if data := s.p.Data; data.Rough { // its minimum is not quite that of the data
		least = max(least, 1e-4*data.Lost*s.p.Norm*s.p.Norm)
	}
	if change, err = s.run.Sweep(); change <= least {
		change = 0
	}
	return change, err
}

const (
	// A subset of m rows is left after subsetSweeps, or when three gain under leastGain·R/m of the error.
	subsetSweeps, leastGain = 40, 0.08
	// Any draft is left after mostSweeps, so that the usual limit leaves some for the data itself.
	mostSweeps = DefaultMaxIter * 2 / 5
)

// Observe is that of engine.Solver.
func (s *drafting) Observe(iteration int) (objective float64, stop engine.Status, err error) {
	p, best, result := s.p, s.best, &s.result
	if objective = best.Objective(); objective-objective != 0 { // a penalty may be beyond float32
		result.Iterations, result.History, s.end = iteration, append(result.History, Step{Iteration: iteration, Objective: math.Inf(1), RelativeError: math.Inf(1)}), draft.Stopped
		return 0, handedOver, nil
	}
	overfit := 0.0
	if iteration > 0 {
		overfit = s.overfit()
	}
	estimate := (1 + overfit) * math.Sqrt(max(best.Misfit, 0)) / p.Norm
	result.Iterations, result.History = iteration, append(result.History, Step{iteration, s.elapsed(), (1 + overfit) * (1 + overfit) * p.InDataUnits(max(objective, 0)), estimate})
	if iteration == 1 && s.plan.Start.Given != nil && s.nearlyThere(result.History[0], result.History[1]) {
		s.needless = true
		return objective, handedOver, nil
	}
	s.watch()

	switch sweeps, level := iteration-s.began, s.plan.Level; {
	case iteration == 0 && s.plan.Start.Given != nil && (level.Rows > 0 || level.Compressed) && estimate*estimate < 0.9*p.Data.Spread:
		s.end = draft.Fitted // no random start beats the mean
	case estimate <= s.plan.TargetError, s.plan.TargetError == 0 && s.exact():
		s.end = draft.Reached
	case best.Misfit < 16*p.Blur():
		s.end = draft.Blurred
	case overfit > 0 && (sweeps >= subsetSweeps || sweeps >= 3 && result.History[iteration-3].RelativeError-estimate < leastGain*overfit*estimate):
		s.end = draft.Settled
	case s.outOfReach(iteration), sweeps >= mostSweeps:
		s.end = draft.Settled
	default:
		return objective, "", nil
	}
	return objective, handedOver, nil
}

// overfit returns the share by which the rows that a subset lacks will raise the error.
func (r *run) overfit() float64 {
	p := r.p
	drawn := p.Data.Omitted * p.Norm * p.Norm // at most so much of the misfit is left to chance
	if drawn == 0 {
		return 0
	}
	return math.Pow(drawn/max(drawn, r.best.Misfit), 2) * float64(p.Spec.Vars[0].Cols) / float64(r.plan.Level.Rows)
}

// nearlyThere reports whether a first sweep has gained little, and less than the start had gained on the mean.
// Of very noisy data, any sweep gains little.
func (s *drafting) nearlyThere(start, first Step) bool {
	before, after := start.RelativeError*start.RelativeError, first.RelativeError*first.RelativeError
	return first.Objective > 0.9*start.Objective && before-after < s.p.Data.Spread-before
}

// outOfReach reports whether the target lies within what compression has lost, and is no longer coming nearer at any pace.
func (s *drafting) outOfReach(iteration int) bool {
	const span, patience, recoverable = 4, 20, 0.25
	if iteration-s.began < span || s.plan.TargetError == 0 {
		return false
	}
	now, before := s.result.History[iteration].RelativeError, s.result.History[iteration-span].RelativeError
	gap := now*now - s.plan.TargetError*s.plan.TargetError
	return gap < recoverable*s.p.Data.Lost && (before*before-now*now)/span*patience < gap
}
