package core

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// leastShare is how much of an average row's counts per component each is always
// given. An entry can only grow by factors, and would take long to return from less.
const leastShare = 1e-5

// klAuto is the multiplicative update with Nesterov's momentum. It extrapolates all
// factors at once, after a plain sweep: one at a time, as cpAuto does, they overshoot
// together as soon as β passes 0.6.
//
// Forming a block also scores the point, so a sweep ends by forming the next one's first.
type klAuto struct {
	extrapolation
	kl      *klProblem
	balance *balance // nil without penalties
	formed  bool     // block last is, at hat
}

func newKLAuto(p *klProblem, start *point) *klAuto {
	s := &klAuto{extrapolation: newExtrapolation(p.problem, start), kl: p}
	if slices.ContainsFunc(p.scalable, p.penalised) {
		s.balance = newBalance(p.cpProblem)
	}
	s.beta = 0 // the first sweep only corrects the start's sums
	return s
}

func (s *klAuto) sweep() (score, float64, error) {
	for step := range s.free {
		if step > 0 || !s.formed {
			if err := s.form(step, ops.Sums{}); err != nil {
				return score{}, 0, err
			}
		}
		n, b := s.last, &s.blocks[s.last]
		s.kl.apportion(s.hat[n], s.hat[n], n, s.floor()/float64(b.rows*b.cols))
		s.kl.refresh(n, s.hat[n])
		b.outside = false
	}
	for _, n := range s.free {
		s.d.Stretch(s.a[n], s.hat[n], s.a[n], s.beta, s.blocks[n].Constraint())
		s.a[n], s.hat[n] = s.hat[n], s.a[n]
	}
	s.moveTo(s.hat)
	if err := s.judge(); err != nil {
		return score{}, 0, err
	}

	f := s.trial.objective()
	change := math.Abs(f - s.previous)
	switch s.formed = f <= s.previous || s.sweeps == 0; {
	case s.sweeps == 0:
		s.beta = 0.8
	case s.formed:
		s.beta = min(0.99, 1-3/(3/(1-s.beta)+1)) // k/(k + 3), for the next k
	default:
		s.assign(s.hat, s.a)
		s.moveTo(s.hat)
		s.beta /= 1.5
	}
	s.previous, s.sweeps = f, s.sweeps+1
	return s.current.score, change, nil
}

// floor returns the counts that are shared out to keep entries alive. They add about
// as much to the objective, so they shrink as a fit becomes exact.
func (s *klAuto) floor() float64 { return leastShare * min(s.total, max(0, s.current.objective())) }

func (s *klAuto) form(step int, sums ops.Sums) error {
	n, err := s.next(step)
	if err == nil && s.balance != nil {
		err = s.balance.before(step, s.a, s.hat)
	}
	s.kl.formAndCompare(n, s.hat, sums)
	return err
}

func (s *klAuto) judge() error {
	if err := s.form(0, s.ledger.Slice(0, 2)); err != nil {
		return err
	}
	copy(s.trial.blocks, s.hat)
	if err := s.collect(&s.trial); err != nil {
		return err
	}
	return s.keepIfBest(s.balance)
}

func (s *klAuto) keep(state checkpoint.State) {
	s.extrapolation.keep(state)
	if state.Scalars("formed", &s.formed); s.formed && state.Restoring() && state.Err() == nil {
		s.kl.formAndCompare(s.last, s.hat, s.ledger.Slice(0, 2))
	}
}
