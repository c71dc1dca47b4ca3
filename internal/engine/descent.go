package engine

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
)

// Weights is a policy for extrapolation. All but None start from Nesterov's
// weight (t − 1)/t′, with a sequence t for each block, and differ in what they do
// when a step fails to lower the objective.
type Weights string

// The policies.
const (
	Redo      Weights = "redo"      // take it again without extrapolation
	Restart   Weights = "restart"   // likewise, and start t again
	Backtrack Weights = "backtrack" // halve the weight until it does; below 0.01 it is 0
	Unchecked Weights = "unchecked" // keep it, as FISTA does
	None      Weights = "none"
)

const leastWeight = 1e-2

// NextT advances Nesterov's sequence.
func NextT(t float64) float64 { return (1 + math.Sqrt(1+4*t*t)) / 2 }

// Omega limits a weight by how a block's Lipschitz constant has changed:
// equation (3.5) of Xu and Yin 2013.
func Omega(weight, lPrevious, l float64) float64 {
	const deltaOmega = 0.9999
	return min(weight, deltaOmega*math.Sqrt(lPrevious/l))
}

// Blocks is a problem as Descent sees it.
type Blocks interface {
	// Try updates a group of blocks in turn, from the current point and with
	// weights[block], and returns how much lower the objective is at the result.
	// It may zero a weight that it has no use for.
	Try(group []int, weights []float64) (gain float64, err error)
	// Accept moves to the point of the last Try, and returns the gain.
	Accept(group []int) float64
}

// Descent is Algorithm 1 of Xu and Yin 2013 and of Xu and Yin 2017.
type Descent struct {
	blocks   Blocks
	schedule *Schedule
	units    [][]int
	together bool
	policy   Weights

	t, weights []float64 // by block
	group      []int
	tried      int  // the unit at whose trial point the blocks stand, or −1
	failed     bool // its first try did not lower the objective
}

// NewDescent schedules units, each a group of blocks that is judged as one. With
// together, so is a whole sweep, if its order is a permutation.
func NewDescent(b Blocks, units [][]int, together bool, order Order, policy Weights, seed uint64) *Descent {
	all := slices.Concat(units...)
	d := &Descent{
		blocks: b, schedule: NewSchedule(order, len(units), seed), units: units, policy: policy,
		t: slices.Repeat([]float64{1}, slices.Max(all)+1), weights: make([]float64, slices.Max(all)+1), group: all,
	}
	d.together = together && d.schedule.Permutes()
	return d
}

// Keep lists what it remembers between sweeps.
func (d *Descent) Keep(s checkpoint.State) {
	d.schedule.Keep(s)
	s.Floats("t", d.t)
}

// Sweep returns how much the objective fell.
func (d *Descent) Sweep() (gain float64, err error) {
	d.group = d.group[:0]
	for step := range d.units {
		d.tried = -1
		unit, err := d.schedule.Next(step, d)
		if err != nil {
			return 0, err
		}
		if d.group = append(d.group, d.units[unit]...); d.together && step < len(d.units)-1 {
			continue
		}
		if d.tried != unit {
			if _, err := d.attempt(d.group); err != nil {
				return 0, err
			}
		}
		gain += d.blocks.Accept(d.group)
		for _, n := range d.group {
			if d.t[n] = NextT(d.t[n]); d.failed && d.policy == Restart {
				d.t[n] = NextT(1)
			}
		}
		d.group = d.group[:0]
	}
	return gain, nil
}

// Gain makes Descent its own Judge.
func (d *Descent) Gain(unit int) (float64, error) {
	d.tried = unit
	return d.attempt(d.units[unit])
}

// attempt tries a group until its policy is content.
func (d *Descent) attempt(group []int) (gain float64, err error) {
	for _, n := range group {
		if d.weights[n] = 0; d.policy != None {
			d.weights[n] = (d.t[n] - 1) / NextT(d.t[n])
		}
	}
	for d.failed = false; ; d.failed = true {
		gain, err = d.blocks.Try(group, d.weights)
		if err != nil || gain > 0 || d.policy == Unchecked || !slices.ContainsFunc(group, func(n int) bool { return d.weights[n] > 0 }) {
			return gain, err
		}
		for _, n := range group {
			if d.weights[n] /= 2; d.policy != Backtrack || d.weights[n] < leastWeight {
				d.weights[n] = 0
			}
		}
	}
}
