package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// tuckerMargin is wider than CP's. The model falls with the core as well as with each factor, and a guessed curvature
// does not hold it up where the data is smallest.
const tuckerMargin = 0.5

// A rise under so little extrapolation is the fault of the steps.
const idleBeta = 0.02

// tuckerNewton has the sweep of tuckerAuto, whose steps on the core and care of the columns it borrows.
//
// Unless a sweep is checked, the core and a factor take their steps on one quadratic, from one pass over the data. Its
// curvature is a guess, whose scale follows what the loss did over the first such pair of each sweep.
type tuckerNewton struct {
	newton
	auto   *tuckerAuto
	curved *model.CurvedTucker
	pull   ops.Core
	scale  float64
}

// Where in the ledger's Aside a sweep's first pair of steps leaves its sums.
const (
	sumsBefore = 2 * iota
	sumsAfter
	sumsAlong // the quadratic's slope and curvature
)

func newTuckerNewton(s newton, f *model.CurvedTucker, best *problem.Point, set Settings) Solver {
	auto := tuckerAutoOn(f.TuckerFormer, s.p, best, set)
	s.frame, s.former, s.caution = auto.frame, f, newCaution(1)
	if s.p.Blocks[f.Core].Var.Fixed || len(s.p.Free) < 2 {
		s.caution = newCaution(always)
	}
	if s.p.Spec.Divergence() {
		s.frame.margin = tuckerMargin
	}
	return &tuckerNewton{s, auto, f, f.NewCore(), 1}
}

func (s *tuckerNewton) Sweep() (change float64, err error) {
	p, e, overshot := s.p, s.frame, false
	if s.caution.checks() {
		err = s.checked()
	} else if err = s.unchecked(); err == nil {
		overshot = s.rescale()
	}
	if err != nil {
		return 0, err
	}
	change, restarted, stalled := e.adapt()
	if overshot || restarted && e.beta < idleBeta {
		s.caution.blame()
	}
	s.caution.learn(restarted || overshot, stalled)
	changed := false
	if !p.Blocks[s.curved.Core].Var.Fixed {
		changed, err = s.auto.tend(stalled || !restarted)
	}
	if restarted || changed {
		s.formed = -1
		p.MoveTo(e.hat)
	}
	return change, err
}

// next returns the mode for a step of a sweep.
func (s *tuckerNewton) next(step int) (int, error) {
	if s.formed >= 0 {
		return s.formed, nil
	}
	return s.frame.next(step)
}

func (s *tuckerNewton) checked() (err error) {
	p, core := s.p, s.curved.Core
	moves := !p.Blocks[core].Var.Fixed
	for step := 0; step < len(p.Free) && err == nil; step++ {
		var n int
		if n, err = s.next(step); moves && err == nil {
			err = s.update(core, s)
			p.Blocks[core].Outside = false
		}
		err = engine.First(err, s.update(n, nil))
		s.frame.push(n)
	}
	if err = engine.First(err, s.judge(nil, -1)); err == nil && moves {
		s.frame.push(core)
	}
	return err
}

func (s *tuckerNewton) unchecked() error {
	p, e, f := s.p, s.frame, s.curved
	for step := range p.Free {
		n, err := s.next(step)
		if err != nil {
			return err
		}
		var along ops.Sums
		switch scores := p.Ledger.Slice(0, 2); step {
		case 0:
			s.form(n, scores)
			p.D.CombineSums(p.Aside.Slice(sumsBefore, 2), 1, scores, 0, scores)
			along = p.Aside.Slice(sumsAlong, 2)
		case 1:
			s.form(n, p.Aside.Slice(sumsAfter, 2))
		default:
			s.form(n, ops.Sums{})
		}
		f.FormCore(e.hat)
		core := p.Blocks[f.Core].Approximate(e.hat[f.Core])
		s.step(f.Core, core, s.scale, s)
		f.Follow(n, e.hat, core.Centre, s.scale, along)
		factor := p.Blocks[n].Approximate(e.hat[n])
		s.step(n, factor, s.scale, nil)
		e.push(n)
		if along.Len > 0 {
			f.Moved(n, e.hat[n], factor.Centre, s.scale, along)
		}
	}
	e.push(f.Core)
	ahead, err := e.next(0)
	return engine.First(err, s.judge(nil, ahead))
}

// rescale moves the scale towards that at which the quadratic would have met the loss. It reports whether that is
// over twice what it was, so that the pair of steps gained nothing.
func (s *tuckerNewton) rescale() (overshot bool) {
	const mostFall, mostRise, highest = 1.25, 3, 1e12
	sums := s.p.AsideFetched
	before, after, slope, curvature := sums[sumsBefore+1], sums[sumsAfter+1], sums[sumsAlong], sums[sumsAlong+1]
	if resolved := curvature > 4*s.noise(before); !resolved {
		return false
	}
	was, met := s.scale, 2*(after-before-slope)/curvature
	if math.IsNaN(met) {
		met = highest
	}
	s.scale = min(max(met, was/mostFall, 1), was*mostRise, highest)
	return met > 2*was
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

// Keep goes on from a checkpoint that has no scale as it would from a start, with a checked sweep.
func (s *tuckerNewton) Keep(state checkpoint.State) {
	s.curved.Keep(state)
	s.auto.Keep(state)
	if paired := state.In("paired"); paired.Kept(true) {
		paired.Scalars("scale", &s.scale)
		s.keep(state)
	}
}
