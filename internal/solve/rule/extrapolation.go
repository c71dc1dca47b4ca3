package rule

import (
	"cmp"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// extrapolation is the frame of the methods called auto: blocks are solved
// almost exactly and then pushed further, with restarts, after Ang and Gillis,
// "Accelerating nonnegative matrix factorization algorithms using extrapolation"
// (2019). Its own objective may rise, so it keeps the best point aside.
//
// In a lean problem the best point stands in for A, and Â is the trial. A sweep that rises is then undone altogether.
type extrapolation struct {
	p      *problem.Problem
	best   *problem.Point
	a, hat []ops.Matrix  // the blocks, and their extrapolated copies Â
	trial  problem.Point // Â, but with the factor last updated as it was solved

	beta, betaMax float64
	ceiling       float64 // of both
	margin        float64 // the share of A below which Â does not fall, or 0
	previous      float64 // the objective of the last trial
	// landing is the last gain of sweeps that are not extrapolated, for as long as each gains under half as much as the one before; or 0.
	landing float64
	sweeps  int
	plain   int // so many of the first are not extrapolated
	tol     float64

	schedule *engine.Schedule // of the free modes
	last     int              // the factor last updated
	outside  bool             // the best point is beyond its bounds
	hals     *hals
	damper   *damper // or nil
	spares   [][3]ops.Matrix
}

func newExtrapolation(p *problem.Problem, best *problem.Point, set Settings) *extrapolation {
	landing := 0.0
	if set.Pace.Landing {
		landing = math.MaxFloat64
	}
	a := best.Blocks
	if !p.Spec.Lean {
		a = p.Clone(a)
	}
	return &extrapolation{
		landing: landing, p: p, best: best, a: a, hat: p.Clone(best.Blocks), trial: problem.Point{Blocks: slices.Clone(best.Blocks)},
		beta: cmp.Or(set.Pace.beta, 0.5), betaMax: cmp.Or(set.Pace.betaMax, 1), ceiling: 1, previous: best.Objective(), tol: set.Tol,
		schedule: engine.NewSchedule(set.Order, len(p.Free), set.Seed), outside: p.AnyOutside(), hals: newHALS(p),
		damper: newDamper(p), spares: make([][3]ops.Matrix, len(p.Blocks)),
	}
}

// next returns the mode for a step of a sweep.
func (e *extrapolation) next(step int) (int, error) {
	index, err := e.schedule.Next(step, e)
	e.last = e.p.Free[index]
	return e.last, err
}

// strayed reports whether Â has been moved away from the best point of a lean problem, which is then no A to it.
func (e *extrapolation) strayed() bool { return e.p.Spec.Lean && e.previous > e.best.Objective() }

// stride returns the β of this sweep.
func (e *extrapolation) stride() float64 {
	if e.landing > 0 || e.sweeps < e.plain || e.strayed() || e.sweeps == 0 && e.best.Misfit > e.p.Norm*e.p.Norm { // that start overshoots, and the way back leads on to zero
		return 0
	}
	return e.beta
}

// push takes hat[n] as block n's new value A, and sets Â = project(A + β(A − A_old)).
func (e *extrapolation) push(n int) {
	b, beta := e.p.Blocks[n], e.stride()
	if b.Outside = false; e.p.Spec.Lean {
		b.Combine(e.hat[n], 1+beta, e.hat[n], -beta, e.a[n])
		e.p.Refresh(n, e.hat[n])
		return
	} else if e.margin > 0 {
		e.p.D.Combine(e.a[n], 1+beta-e.margin, e.hat[n], -beta, e.a[n], ops.Penalty{})
		b.Blend(e.a[n], 1, e.a[n], e.margin, e.hat[n])
	} else {
		b.Combine(e.a[n], 1+beta, e.hat[n], -beta, e.a[n])
	}
	e.a[n], e.hat[n] = e.hat[n], e.a[n]
	e.p.Refresh(n, e.hat[n])
}

// iterates returns A or, where that is the best point and so not to be written to, Â.
func (e *extrapolation) iterates() []ops.Matrix {
	if e.p.Spec.Lean {
		return e.hat
	}
	return e.a
}

// takeTrial makes it the point at which the sweep's last block was solved.
func (e *extrapolation) takeTrial() {
	e.damper.follow(e.hat, e.sweeps)
	copy(e.trial.Blocks, e.hat)
	e.trial.Blocks[e.last] = e.iterates()[e.last]
}

// scoreTrial scores that too, which is free unless there are holes. It may refill those.
func (e *extrapolation) scoreTrial(refill bool) error {
	if e.takeTrial(); e.p.Holes {
		return e.p.Evaluate(&e.trial, refill)
	}
	return e.p.Estimate(&e.trial, e.last)
}

// keepIfBest makes the trial point the best one if it is better, and balances it
// if there is a balance.
func (e *extrapolation) keepIfBest(b *balance) error {
	if b != nil {
		e.trial.Penalty = b.plan()
	}
	previousIsBest := e.previous == e.best.Objective()
	err := e.p.Separate(&e.trial, e.best)
	if previousIsBest {
		e.previous = e.best.Objective() // which may now be exact
	}
	forced := e.outside
	e.outside = e.p.AnyOutside()
	if !forced && !(e.trial.Objective() < e.best.Objective()) {
		return err
	}
	if e.best.Score = e.trial.Score; b != nil {
		b.export(e.best.Blocks, e.trial.Blocks)
	} else {
		e.p.Assign(e.best.Blocks, e.trial.Blocks)
	}
	return err
}

// adapt ends a sweep. After a rise it drops the extrapolation and lowers β.
func (e *extrapolation) adapt() (change float64, restarted, stalled bool) {
	f := e.trial.Objective()
	change = math.Abs(f - e.previous)
	restarted = !(f <= e.previous || e.strayed() && f < math.Inf(1))
	e.previous = f
	e.sweeps++
	if change < e.landing/2 {
		e.landing = max(change, math.SmallestNonzeroFloat64)
	} else {
		e.landing = 0
	}
	if restarted {
		if e.p.Assign(e.hat, e.a); e.p.Spec.Lean {
			// With next to no extrapolation only rounding makes a rise, and a score that it has flattered would never be matched.
			if e.previous = e.best.Objective(); change <= e.p.Blur() || e.beta < 0.1 {
				change = 0
			}
		}
		e.beta, e.betaMax = e.beta/1.5, e.beta
	} else {
		e.beta, e.betaMax = min(e.ceiling, e.betaMax, 1.05*e.beta), min(e.ceiling, 1.01*e.betaMax)
		if e.damper.rings() && (!e.p.Holes || e.beta > 0.8) { // up to there, refilling damps enough
			e.beta = min(e.beta, max(0.25, 0.7*e.beta))
		}
	}
	return change, restarted, change <= max(e.tol*f, e.p.Grain())
}

// landed reports whether the gains have fallen so steeply to the tolerance that the rest of them together are below it.
func (e *extrapolation) landed() bool {
	return e.sweeps > 1 && e.landing > 0 && e.landing < e.tol*e.best.Objective()
}

func (e *extrapolation) keep(state checkpoint.State) {
	if s := state.In("landing"); s.Kept(e.landing > 0) {
		s.Scalars("gain", &e.landing)
	}
	state.Scalars("extrapolation", &e.beta, &e.betaMax, &e.previous, &e.sweeps, &e.last, &e.outside)
	e.schedule.Keep(state)
	e.damper.keep(state)
	if !e.p.Spec.Lean {
		e.p.KeepBlocks(state, "a", e.a)
	}
	if e.p.KeepBlocks(state, "hat", e.hat); state.Restoring() {
		e.p.MoveTo(e.hat)
	}
}

func (e *extrapolation) end() []ops.Matrix {
	spare := e.iterates()
	e.a, e.hat, e.trial.Blocks = nil, nil, nil
	return spare
}
