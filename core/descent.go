package core

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// A rule turns a block's problem into a better block.
type rule interface {
	// update writes to dst the successor of block n, which has been formed.
	update(dst ops.Matrix, n int, from history) error
	// accept says that the last update of block n stands.
	accept(n int)
	// keep lists what it remembers between sweeps.
	keep(checkpoint.State)
}

// history is where a block is and was, and how far a rule may extrapolate.
type history struct {
	current, previous ops.Matrix
	weight            float64
	sweep             int // counting from 1
}

// memoryless is part of the rules that keep nothing between updates.
type memoryless struct{}

func (memoryless) accept(int)            {}
func (memoryless) keep(checkpoint.State) {}

// descent puts a problem and a rule on the engine, for the methods whose
// objective never rises. The blocks that are judged together are a whole sweep
// of CP where the order allows, and for Tucker the core and one factor.
type descent struct {
	incumbent
	engine *engine.Descent
	rule   rule
	sweeps int

	trial    point
	tried    []int        // the blocks in which the model has been told of the trial
	spare    []ops.Matrix // where the trial's blocks are written
	previous []ops.Matrix // nil without extrapolation
}

func newDescent(p *problem, start *point, r rule, policy engine.Weights) *descent {
	s := &descent{
		incumbent: incumbent{p, start}, rule: r, trial: point{blocks: slices.Clone(start.blocks)},
		tried: make([]int, 0, len(p.blocks)), spare: p.clone(start.blocks),
	}
	if policy != engine.None {
		s.previous = p.clone(start.blocks)
	}
	var units [][]int
	for _, n := range p.free {
		units = append(units, append(slices.Clone(p.movable[len(p.free):]), n))
	}
	s.engine = engine.NewDescent(s, units, p.coreShape == nil, p.Order, policy, p.Seed)
	return s
}

func (s *descent) sweep() (score, float64, error) {
	before := s.current.objective()
	s.sweeps++
	change, err := s.engine.Sweep()
	if s.refills() && err == nil {
		err = s.evaluate(s.current, true)
		change = before - s.current.objective()
	}
	return s.current.score, math.Abs(change), err
}

// Try is that of engine.Blocks.
func (s *descent) Try(group []int, weights []float64) (float64, error) {
	s.retreat()
	copy(s.trial.blocks, s.current.blocks)
	last := group[len(group)-1]
	for _, n := range group {
		from := history{s.current.blocks[n], s.current.blocks[n], weights[n], s.sweeps}
		if from.weight > 0 {
			from.previous = s.previous[n]
		}
		s.model.form(n, last, s.trial.blocks)
		s.trial.blocks[n], s.tried = s.spare[n], append(s.tried, n)
		if err := s.rule.update(s.spare[n], n, from); err != nil {
			return 0, err
		}
		s.model.refresh(n, s.spare[n])
	}
	if err := s.estimate(&s.trial, last); err != nil {
		return 0, err
	}
	err := s.separate(&s.trial, s.current)
	return s.current.objective() - s.trial.objective(), err
}

// retreat takes the model back from the trial point.
func (s *descent) retreat() {
	for _, n := range s.tried {
		s.model.refresh(n, s.current.blocks[n])
	}
	s.tried = s.tried[:0]
}

// Accept is that of engine.Blocks. If the trial is worse, rounding is the cause
// and the group stands still, unless it is coming within its bounds or being
// lifted off zero.
func (s *descent) Accept(group []int) (gain float64) {
	gain = s.current.objective() - s.trial.objective()
	if gain < 0 && s.Method != MUR && !slices.ContainsFunc(group, func(n int) bool { return s.blocks[n].outside }) {
		for _, n := range group {
			s.d.Copy(s.spare[n], s.current.blocks[n])
		}
		s.retreat()
		s.trial.score, gain = s.current.score, 0
	}
	for _, n := range group {
		s.current.blocks[n], s.spare[n] = s.spare[n], s.current.blocks[n]
		if s.previous != nil {
			s.previous[n], s.spare[n] = s.spare[n], s.previous[n]
		}
		s.blocks[n].outside = false
		s.rule.accept(n)
	}
	s.current.score, s.tried = s.trial.score, s.tried[:0]
	return gain
}

func (s *descent) keep(state checkpoint.State) {
	state.Scalars("sweeps", &s.sweeps)
	s.engine.Keep(state)
	s.rule.keep(state)
	if s.keepBlocks(state, "previous", s.previous); state.Restoring() {
		s.moveTo(s.current.blocks)
	}
}

func (s *descent) end() (*point, []ops.Matrix) {
	s.previous = nil // the model needs its room
	return s.current, s.spare
}
