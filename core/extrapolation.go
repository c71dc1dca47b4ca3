package core

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// extrapolation is the frame of the methods called auto: blocks are solved
// almost exactly and then pushed further, with restarts, after Ang and Gillis,
// "Accelerating nonnegative matrix factorization algorithms using extrapolation"
// (2019). Its own objective may rise, so it keeps the best point aside.
type extrapolation struct {
	incumbent
	a, hat []ops.Matrix // the blocks, and their extrapolated copies Â
	trial  point        // Â, but with the factor last updated as it was solved

	beta, betaMax float64
	previous      float64 // the objective of the last trial
	sweeps        int

	schedule *engine.Schedule // of the free modes
	last     int              // the factor last updated
	outside  bool             // the best point is beyond its bounds
	spares   [][3]ops.Matrix
}

func newExtrapolation(p *problem, start *point) extrapolation {
	return extrapolation{
		incumbent: incumbent{p, start}, a: p.clone(start.blocks), hat: p.clone(start.blocks),
		trial: point{blocks: slices.Clone(start.blocks)},
		beta:  0.5, betaMax: 1, previous: start.objective(),
		schedule: engine.NewSchedule(p.Order, len(p.free), p.Seed), outside: p.anyOutside(), spares: make([][3]ops.Matrix, len(p.shape)),
	}
}

func (p *problem) anyOutside() bool {
	return slices.ContainsFunc(p.blocks, func(b block) bool { return b.outside })
}

// next returns the mode for a step of a sweep.
func (s *extrapolation) next(step int) (int, error) {
	index, err := s.schedule.Next(step, s)
	s.last = s.free[index]
	return s.last, err
}

// push takes hat[n] as block n's new value A, and sets Â = project(A + β(A − A_old)).
func (s *extrapolation) push(n int) {
	beta := s.beta
	if s.sweeps == 0 && s.current.misfit > s.norm*s.norm {
		beta = 0 // the start overshoots, and the way back leads on to zero
	}
	s.combine(n, s.a[n], 1+beta, s.hat[n], -beta, s.a[n])
	s.a[n], s.hat[n], s.blocks[n].outside = s.hat[n], s.a[n], false
	s.model.refresh(n, s.hat[n])
}

// scoreTrial scores the point at which the sweep's last block was solved. That
// is free, unless there are holes, which it may refill.
func (s *extrapolation) scoreTrial(refill bool) error {
	copy(s.trial.blocks, s.hat)
	s.trial.blocks[s.last] = s.a[s.last]
	if s.holes > 0 {
		return s.evaluate(&s.trial, refill)
	}
	return s.estimate(&s.trial, s.last)
}

// keepIfBest makes the trial point the best one if it is better, and balances it
// if there is a balance.
func (s *extrapolation) keepIfBest(b *balance) error {
	if b != nil {
		s.trial.penalty = b.plan()
	}
	previousIsBest := s.previous == s.current.objective()
	err := s.separate(&s.trial, s.current)
	if previousIsBest {
		s.previous = s.current.objective() // which may now be exact
	}
	forced := s.outside
	s.outside = s.anyOutside()
	if !forced && !(s.trial.objective() < s.current.objective()) {
		return err
	}
	if s.current.score = s.trial.score; b != nil {
		b.export(s.current.blocks, s.trial.blocks)
	} else {
		s.assign(s.current.blocks, s.trial.blocks)
	}
	return err
}

// adapt ends a sweep. After a rise it drops the extrapolation and lowers β.
func (s *extrapolation) adapt() (change float64, restarted, stalled bool) {
	f := s.trial.objective()
	change, restarted = math.Abs(f-s.previous), !(f <= s.previous)
	s.previous = f
	s.sweeps++
	if restarted {
		s.assign(s.hat, s.a)
		s.beta, s.betaMax = s.beta/1.5, s.beta
	} else {
		s.beta, s.betaMax = min(s.betaMax, 1.05*s.beta), min(1, 1.01*s.betaMax)
	}
	return change, restarted, change <= s.limits.Tol*f
}

func (s *extrapolation) keep(state checkpoint.State) {
	state.Scalars("extrapolation", &s.beta, &s.betaMax, &s.previous, &s.sweeps, &s.last, &s.outside)
	s.schedule.Keep(state)
	s.keepBlocks(state, "a", s.a)
	if s.keepBlocks(state, "hat", s.hat); state.Restoring() {
		s.moveTo(s.hat)
	}
}

func (s *extrapolation) end() (*point, []ops.Matrix) {
	clear(s.hat) // the model needs their room
	clear(s.trial.blocks)
	return s.current, s.a
}
