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
	p, e := s.p, s.frame
	for _, n := range p.Movable[len(p.Free):] {
		if !s.followed(p.Blocks[n].Var.Mode) {
			err = engine.First(err, s.update(n, nil))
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
	if !s.caution.checks() && len(p.Movable) == len(p.Free) && err == nil {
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
	p, order := s.p, len(s.p.Data.Shape)
	return len(p.Parts[0].Blocks) > order && !s.caution.needed() && p.Parts[0].Kernel.Kind == ops.Squares && slices.Contains(p.Free, n) && slices.Contains(p.Movable, order+n)
}

// updateWithOffsets takes the step that is best for a factor and its offsets together.
func (s *cpNewton) updateWithOffsets(n int) {
	e, f, own := s.frame, s.former.(*model.Curved), len(s.p.Data.Shape)+n
	form := func(n int) *problem.Surrogate {
		f.Form(n, -1, e.hat, &s.p.Blocks[n].Formed)
		return s.p.Blocks[n].Approximate(e.hat[n])
	}
	offsets := form(own)
	offsets.Solve(e.hat[own], 1, 1)
	factor := form(n)
	f.Absorb(n, e.hat, offsets)
	factor.Solve(e.hat[n], 1, halsPasses)
	form(own).Solve(e.hat[own], 1, 1)
	e.push(own)
}

func (s *cpNewton) Keep(state checkpoint.State) {
	s.frame.keep(state)
	s.keep(state)
	s.reviver.keep(state)
}

// tuckerNewton has that of tuckerAuto, whose steps on the core and care of the columns it borrows.
type tuckerNewton struct {
	newton
	auto   *tuckerAuto
	curved *model.CurvedTucker
	pull   ops.Core
}

func (s *tuckerNewton) Sweep() (change float64, err error) {
	p, e, core := s.p, s.frame, s.curved.Core
	moves := !p.Blocks[core].Var.Fixed
	for step := 0; step < len(p.Free) && err == nil; step++ {
		var n int
		if n, err = e.next(step); moves && err == nil {
			err = s.update(core, s)
			p.Blocks[core].Outside = false
		}
		err = engine.First(err, s.update(n, nil))
		e.push(n)
	}
	if err = engine.First(err, s.judge(nil, -1)); err != nil {
		return 0, err
	} else if moves {
		e.push(core)
	}
	change, restarted, stalled := e.adapt()
	changed := false
	if moves {
		changed, err = s.auto.tend(stalled || !restarted)
	}
	if restarted || changed {
		p.MoveTo(e.hat)
	}
	return change, err
}

// solveCore divides the core's problem by times, so that its G is that of the weighted Grams.
func (s *tuckerNewton) solveCore(dst, centre ops.Matrix, times float64) {
	d, b := s.p.D, s.p.Blocks[s.curved.Core]
	b.Quadratic.Product(s.pull.Matrix, centre)
	d.Combine(s.pull.Matrix, 1, s.pull.Matrix, 1/times, b.M, ops.Linear)
	r := b.Terms.Fused
	r.L1 /= times
	d.Copy(dst, centre)
	s.auto.descend(s.curved.AsCore(dst), s.pull.Matrix, r)
}

func (s *tuckerNewton) Keep(state checkpoint.State) {
	s.curved.Keep(state)
	state.Floats("times", s.times)
	s.auto.Keep(state)
}
