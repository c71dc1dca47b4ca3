package rule

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// An updater turns a block's problem into a better block.
type updater interface {
	// update writes to dst the successor of block n, which has been formed.
	update(dst ops.Matrix, n int, from history) error
	// accept says that the last update of block n stands.
	accept(n int)
	// keep lists what it remembers between sweeps.
	keep(checkpoint.State)
}

// history is where a block is and was, and how far an update may extrapolate.
type history struct {
	current, previous ops.Matrix
	weight            float64
	sweep             int // counting from 1
}

// memoryless is part of the updaters that keep nothing between updates.
type memoryless struct{}

func (memoryless) accept(int)            {}
func (memoryless) keep(checkpoint.State) {}

// descent puts a problem and an updater on the engine, for the methods whose
// objective never rises. The blocks that are judged together are a whole sweep
// where the order allows, or else any core and one factor.
type descent struct {
	p       *problem.Problem
	best    *problem.Point
	engine  *engine.Descent
	updater updater
	sweeps  int
	mayRise bool // by a little, as the updater lifts entries off zero

	trial    problem.Point
	tried    []int        // the blocks in which the problem has been told of the trial
	spare    []ops.Matrix // where the trial's blocks are written
	previous []ops.Matrix // nil without extrapolation
}

func newDescent(p *problem.Problem, best *problem.Point, u updater, policy engine.Weights, set Settings) *descent {
	if set.Proximal > 0 || set.Radius > 0 {
		u = newRestrained(p, u, set)
	}
	s := &descent{
		p: p, best: best, updater: u, trial: problem.Point{Blocks: slices.Clone(best.Blocks)},
		tried: make([]int, 0, len(p.Blocks)), spare: p.Clone(best.Blocks),
	}
	if policy != engine.None {
		s.previous = p.Clone(best.Blocks)
	}
	var units [][]int
	cores := p.Spec.Where(func(v problem.Variable) bool { return v.Mode == problem.Core && !v.Fixed })
	for _, n := range p.Free {
		units = append(units, append(slices.Clone(cores), n))
	}
	s.engine = engine.NewDescent(s, units, cores == nil, set.Order, policy, set.Seed)
	return s
}

func (s *descent) Sweep() (float64, error) {
	before := s.best.Objective()
	s.sweeps++
	change, err := s.engine.Sweep()
	if s.p.Refills() && err == nil {
		err = s.p.Evaluate(s.best, true)
		change = before - s.best.Objective()
	}
	return math.Abs(change), err
}

// Try is that of engine.Blocks.
func (s *descent) Try(group []int, weights []float64) (float64, error) {
	s.retreat()
	copy(s.trial.Blocks, s.best.Blocks)
	last := group[len(group)-1]
	for _, n := range group {
		from := history{s.best.Blocks[n], s.best.Blocks[n], weights[n], s.sweeps}
		if from.weight > 0 {
			from.previous = s.previous[n]
		}
		s.p.Form(n, last, s.trial.Blocks)
		s.trial.Blocks[n], s.tried = s.spare[n], append(s.tried, n)
		if err := s.updater.update(s.spare[n], n, from); err != nil {
			return 0, err
		}
		s.p.Refresh(n, s.spare[n])
	}
	if err := s.p.Estimate(&s.trial, last); err != nil {
		return 0, err
	}
	err := s.p.Separate(&s.trial, s.best)
	return s.best.Objective() - s.trial.Objective(), err
}

// retreat takes the problem back from the trial point.
func (s *descent) retreat() {
	for _, n := range s.tried {
		s.p.Refresh(n, s.best.Blocks[n])
	}
	s.tried = s.tried[:0]
}

// Accept is that of engine.Blocks. If the trial is worse, rounding is the cause
// and the group stands still, unless it is coming within its bounds or being
// lifted off zero.
func (s *descent) Accept(group []int) (gain float64) {
	gain = s.best.Objective() - s.trial.Objective()
	if gain < 0 && !s.mayRise && !slices.ContainsFunc(group, func(n int) bool { return s.p.Blocks[n].Outside }) {
		for _, n := range group {
			s.p.D.Copy(s.spare[n], s.best.Blocks[n])
		}
		s.retreat()
		s.trial.Score, gain = s.best.Score, 0
	}
	for _, n := range group {
		s.best.Blocks[n], s.spare[n] = s.spare[n], s.best.Blocks[n]
		if s.previous != nil {
			s.previous[n], s.spare[n] = s.spare[n], s.previous[n]
		}
		s.p.Blocks[n].Outside = false
		s.updater.accept(n)
	}
	s.best.Score, s.tried = s.trial.Score, s.tried[:0]
	return gain
}

func (s *descent) Keep(state checkpoint.State) {
	state.Scalars("sweeps", &s.sweeps)
	s.engine.Keep(state)
	s.updater.keep(state)
	if s.p.KeepBlocks(state, "previous", s.previous); state.Restoring() {
		s.p.MoveTo(s.best.Blocks)
	}
}

func (s *descent) End() []ops.Matrix {
	s.previous = nil
	return s.spare
}
