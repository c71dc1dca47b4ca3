package core

import (
	"errors"
	"math"
	"time"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A method is a solver as the loop sees it.
type method interface {
	// sweep takes a step for each block. It returns the score of the best point
	// so far, and how far the objective moved, up or down, in this sweep.
	sweep() (best score, change float64, err error)
	// settle makes the best point's score exact.
	settle() (score, error)
	// converged is a method's own test, if it has one.
	converged() bool
	// incumbency returns the best point.
	incumbency() *point
	// keep lists what it remembers between sweeps, besides that point. Once restored, it
	// tells the model where it is.
	keep(checkpoint.State)
}

// A progress puts a method on the engine's loop, with what a factorization adds
// to that: the relative error, its history and the tests on it.
type progress struct {
	*problem
	method method
	best   score
	report Report
}

func (p *problem) loop(m method, start score) (r *Report, err error) {
	pr := &progress{p, m, start, Report{History: make([]Step, 0, min(p.limits.MaxIter, defaultMaxIter)+1)}}
	p.limits.Any, p.limits.Between = func(holds bool) bool { return ops.Any(p.d, holds) }, pr.between
	if s, ok := p.running(); ok {
		at, history := &p.limits.From, &pr.report.History
		if pr.keep(s, at); s.Err() != nil {
			return nil, p.journal.Refuse(s.Err())
		}
		pr.best, p.earlier, *history = m.incumbency().score, (*history)[at.Iterations].Elapsed, (*history)[:at.Iterations]
	}
	_, pr.report.Status, err = engine.Run(p.ctx, pr, p.limits)
	return &pr.report, err
}

// snapshot returns the best model so far.
func (p *progress) snapshot() (tensor.Model, error) {
	host, err := p.download(p.method.incumbency())
	if err != nil {
		return nil, err
	}
	return p.model.assemble(p.inDataUnits(host)), nil
}

func (p *progress) Sweep() (change float64, err error) {
	// A transform's tolerance is so tight that rounding alone could keep it going.
	if p.best, change, err = p.method.sweep(); p.transforms && change <= p.rounding(p.best) {
		change = 0
	}
	return change, err
}

func (p *progress) Observe(iteration int) (objective float64, stop Status, err error) {
	if math.IsNaN(p.best.objective()) || math.IsInf(p.best.objective(), 0) {
		return 0, "", errors.New("the objective overflowed: the start or a penalty is too far from the data's scale for this precision")
	}
	if !p.best.exact && p.TargetError > 0 && p.best.misfit <= math.Pow(p.TargetError*p.norm, 2)+2*p.blur() {
		if p.best, err = p.method.settle(); err != nil {
			return 0, "", err
		}
	}
	r := &p.report
	r.Iterations, r.History = iteration, append(r.History, Step{})
	if p.record(r, p.best); p.Progress != nil {
		p.Progress(r.History[iteration])
	}
	if p.Watch != nil {
		p.Watch(r.History[iteration], p.snapshot)
	}

	// An exact fit converges linearly and so never becomes calm. It ends at a
	// small error, or with a target, at the least that rounding allows.
	small := p.resolution
	if p.TargetError == 0 {
		small = max(small, 5*min(p.limits.Tol, defaultTol))
	}
	switch objective = p.best.objective(); {
	case p.TargetError > 0 && r.RelativeError <= p.TargetError:
		stop = TargetReached
	case p.limits.Tol > 0 && p.best.misfit+2*p.best.penalty <= math.Pow(small*p.norm, 2), p.method.converged():
		stop = Converged
	}
	return objective, stop, nil
}

// record writes a score, in the data's units, as the report's latest.
func (f *fit) record(r *Report, s score) {
	r.Objective = math.Ldexp(s.objective(), f.degree()*f.exponent)
	r.RelativeError = f.relative(math.Sqrt(s.misfit))
	r.History[r.Iterations] = Step{r.Iterations, f.earlier + time.Since(f.limits.Began), r.Objective, r.RelativeError}

	// Earlier estimates that fell below this by mere rounding are corrected.
	blur := math.Ldexp(4*f.blur(), f.degree()*f.exponent) + 16*f.epsilon*r.Objective
	for i := r.Iterations - 1; i >= 0; i-- {
		step := &r.History[i]
		if short := r.Objective - step.Objective; short <= 0 || short > blur {
			break
		}
		step.Objective, step.RelativeError = r.Objective, r.RelativeError
	}
}

// relative divides by ‖X‖, unless that is zero.
func (f *fit) relative(v float64) float64 {
	if f.norm == 0 {
		return v
	}
	return v / f.norm
}
