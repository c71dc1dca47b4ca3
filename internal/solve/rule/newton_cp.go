package rule

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// cpNewton has the sweep of cpAuto, after any offsets that do not move with their factors.
type cpNewton struct {
	newton
	balance *balance // nil without penalties
	reviver *reviver
}

func (s *cpNewton) Sweep() (change float64, err error) {
	p, e, alone := s.p, s.frame, false
	for _, n := range p.Movable[len(p.Free):] {
		if !s.followed(p.Blocks[n].Var.Mode) {
			err, alone = engine.First(err, s.update(n, nil)), true
			e.push(n)
		}
	}
	for step := 0; step < len(p.Free) && err == nil; step++ {
		n := s.formed
		if n < 0 {
			n, err = s.next(step)
		}
		if s.followed(n) {
			s.updateWithOffsets(n)
		} else {
			err = engine.First(err, s.update(n, nil))
		}
		e.push(n)
	}
	ahead := -1
	if !s.caution.checks() && !alone && err == nil {
		ahead, err = s.next(0)
	}
	if err = engine.First(err, s.judge(s.balance, ahead)); err != nil {
		return 0, err
	}
	change, restarted, stalled := s.adapt()
	revived := false
	if !restarted {
		p.Assign(e.a, e.hat)
	}
	if stalled || !restarted {
		revived, err = s.reviver.revive(e.a, e.hat, false)
	}
	if restarted || revived {
		s.formed = -1
		p.MoveTo(e.hat)
	}
	return change, err
}

// next returns the mode for a step of a sweep, with the iterates balanced for it.
func (s *cpNewton) next(step int) (int, error) {
	n, err := s.frame.next(step)
	if s.balance != nil && err == nil {
		err = s.balance.before(step, s.frame.a, s.frame.hat)
	}
	return n, err
}

// followed reports whether a mode has offsets that move with its factor.
func (s *cpNewton) followed(n int) bool {
	_, joint := s.former.(*model.Joint)
	return joint && slices.Contains(s.p.Free, n) && slices.Contains(s.p.Movable, len(s.p.Data.Shape)+n)
}

// updateWithOffsets takes the step that is best for a factor and its offsets together. No loss that has those needs checks.
func (s *cpNewton) updateWithOffsets(n int) {
	e, f, own := s.frame, s.former.(*model.Joint), len(s.p.Data.Shape)+n
	solve := func(n, passes int) *problem.Surrogate {
		surrogate := s.p.Blocks[n].Approximate(e.hat[n])
		surrogate.Solve(e.hat[n], 1, passes)
		return surrogate
	}
	s.form(n, ops.Sums{})
	f.Absorb(n, solve(own, 1))
	f.Follow(n, e.hat)
	solve(n, halsPasses)
	f.Follow(n, e.hat)
	solve(own, 1)
	e.push(own)
}

func (s *cpNewton) Keep(state checkpoint.State) {
	s.frame.keep(state)
	s.keep(state)
	s.reviver.keep(state)
}
