// Package stage is one run of a rule, from a start to a finished model: the loop, its history, its checkpoints,
// and the last look at the result.
package stage

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/draft"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/start"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Plan says how to solve a problem.
type Plan struct {
	Rule     rule.Rule
	Settings rule.Settings
	Unfilled bool // as the rule wants
	Maker    start.Maker
	Start    start.Options

	Limits      engine.Limits
	TargetError float64
	// OwnTest ends it when a rule.SelfJudge says so.
	OwnTest bool
	// Convex is for a problem that is solved to the limit of rounding, and in which a component may well be absent.
	Convex bool

	// Watch, unless it is nil, is called with the start and after each sweep. It may ask for the first model so far.
	Watch func(Step, func() (tensor.Model, error))

	// From is nil for the first stage of a start. Level is zero for the last.
	From  *Handover
	Level draft.Level
	// Complete returns the model at which a draft would end if it were stopped.
	Complete func(*Handover) (tensor.Model, error)

	// Rescue is shared by the attempts at this stage. If it is nil, each begins afresh.
	Rescue *Rescue

	// Journal is nil without checkpoints. In those, this is start Number of so many Starts.
	Journal        *Journal
	Number, Starts int
}

// Step is the state of a fit after some sweeps.
type Step = struct {
	Iteration     int
	Elapsed       time.Duration
	Objective     float64
	RelativeError float64
}

// A Result is in the data's units, as core.Report describes.
type Result struct {
	Models []tensor.Model // one for each data term

	Backend, Kernels string
	Slabs            int

	Status                                 engine.Status
	Iterations, Estimates                  int
	RelativeError, Objective, Stationarity float64
	History                                []Step
	Warnings                               []string
	Notices                                []string  // those of the warnings that the backend gave
	Q                                      float64   // with standard deviations
	Errors                                 []float64 // relative ones, of each of several data terms
}

// A run is a plan at work.
type run struct {
	plan   Plan
	p      *problem.Problem
	source *rand.PCG
	best   *problem.Point
	solver rule.Solver

	judge    rule.SelfJudge // or nil
	snapshot func() (tensor.Model, error)
	earlier  time.Duration // that it had taken when it was resumed
	began    int           // the sweeps before this stage
	watched  int           // steps
	result   Result

	keepEvery int // sweeps, or 0 for a device that needs no rescue
}

// newRun comes as far as the first point. It starts from nothing but its arguments, since a backend may call for a second attempt.
func newRun(ctx context.Context, spec *problem.Spec, d ops.Ops, plan Plan) (_ *run, err error) {
	r := &run{source: start.Source(plan.Settings.Seed), keepEvery: ops.KeepEvery(d)}
	if plan.Rescue == nil {
		plan.Rescue, r.keepEvery = &Rescue{}, 0
	} else if plan.Rescue.holds() {
		plan.From, r.earlier = nil, plan.Rescue.earlier
	}
	r.plan, r.watched = plan, plan.Rescue.watched
	if r.p, err = problem.New(spec, d); err != nil {
		return nil, err
	}
	r.p.Thrifty = plan.Settings.Large || spec.Lean
	r.p.KeepsFilling = r.keepEvery > 0 || plan.Journal != nil && plan.Journal.Path != ""
	plan.Settings.Rng, plan.Settings.Tol = rand.New(r.source), plan.Limits.Tol
	plan.Start.Rng, plan.Start.Cancelled = plan.Settings.Rng, func() bool { return ops.Any(d, ctx.Err() != nil) }
	if from := plan.From; from != nil {
		r.began, r.earlier, r.watched, plan.Settings.Pace = from.Sweeps(), from.earlier, max(r.watched, from.watched), from.pace
		plan.Settings.Pace.Landing = from.pace.Landing && !r.p.Data.StandsIn()
	}
	r.plan.Settings = plan.Settings
	return r, r.begin(plan.Start)
}

// Sketch stands in for [Run] where the model is only another fit's start. It adds no sweep to those of a draft, and judges nothing.
func Sketch(ctx context.Context, spec *problem.Spec, d ops.Ops, plan Plan) (tensor.Model, error) {
	r, err := newRun(ctx, spec, d, plan)
	if err == nil && (plan.From == nil || plan.From.values == nil) {
		err = r.loop(ctx, r)
	}
	if err != nil {
		return nil, err
	}
	return r.model()
}

// Run is the last stage of a start, or the only one. It works on the data itself.
func Run(ctx context.Context, spec *problem.Spec, d ops.Ops, plan Plan) (*Result, error) {
	r, err := newRun(ctx, spec, d, plan)
	if err != nil {
		return nil, err
	}
	if err := r.loop(ctx, r); err != nil {
		return nil, err
	}
	if err := r.land(); err != nil {
		return nil, err
	}
	if err := r.finish(context.WithoutCancel(ctx)); err != nil {
		return nil, err
	}
	r.result.Backend, r.result.Kernels = d.Describe()
	r.result.Slabs, r.result.Estimates = ops.Slabs(r.p.Parts[0].X), r.began
	return new(r.result), nil // and not the run, which holds the device's buffers
}
