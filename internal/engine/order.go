package engine

import (
	"math"
	"math/rand/v2"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
)

// Order is a way to choose the next block.
type Order string

// The orders. In each, a sweep takes as many steps as there are blocks.
const (
	Cyclic  Order = "cyclic"
	Shuffle Order = "shuffle" // a new permutation for each sweep (Xu and Yin 2017)
	Random  Order = "random"  // any block but the last one updated
	Greedy  Order = "greedy"  // the best of those (Li, Uschmajew and Zhang 2015)
)

// Orders lists them, the default first.
var Orders = []Order{Cyclic, Shuffle, Random, Greedy}

// A Judge tells a greedy order how much a step on a block would gain.
type Judge interface {
	Gain(block int) (float64, error)
}

// A Schedule deals out the blocks 0 to n−1 in an order.
type Schedule struct {
	order       Order
	source      *rand.PCG
	rng         *rand.Rand
	permutation []int
	last        int
}

// orderStream keeps the order independent of a start with the same seed.
const orderStream = 0x6f72646572

// NewSchedule starts a schedule.
func NewSchedule(order Order, n int, seed uint64) *Schedule {
	source := rand.NewPCG(seed, orderStream)
	s := &Schedule{order, source, rand.New(source), make([]int, n), -1}
	for i := range s.permutation {
		s.permutation[i] = i
	}
	return s
}

// Keep lists what it remembers between sweeps.
func (s *Schedule) Keep(state checkpoint.State) {
	state = state.In("schedule")
	state.Random("random", s.source)
	state.Ints("permutation", s.permutation)
	state.Scalars("last", &s.last)
}

// Permutes reports whether each sweep meets each block once.
func (s *Schedule) Permutes() bool { return s.order == Cyclic || s.order == Shuffle }

// Next returns the block for a step of a sweep, counting from 0. Only a greedy
// order consults the judge, and so can fail.
func (s *Schedule) Next(step int, judge Judge) (block int, err error) {
	n := len(s.permutation)
	switch {
	case s.Permutes() || n == 1:
		if step == 0 && s.order == Shuffle {
			s.rng.Shuffle(n, func(i, j int) { s.permutation[i], s.permutation[j] = s.permutation[j], s.permutation[i] })
		}
		block = s.permutation[step]
	case s.order == Greedy && (n > 2 || s.last < 0):
		block, err = s.best(judge)
	case s.last < 0:
		block = s.rng.IntN(n)
	default:
		block = (s.last + 1 + s.rng.IntN(n-1)) % n
	}
	s.last = block
	return block, err
}

func (s *Schedule) best(judge Judge) (best int, err error) {
	best, most := (s.last+1)%len(s.permutation), math.Inf(-1)
	for block := range s.permutation {
		if block == s.last {
			continue
		}
		gain, err := judge.Gain(block)
		if err != nil {
			return best, err
		}
		if gain > most {
			best, most = block, gain
		}
	}
	return best, nil
}
