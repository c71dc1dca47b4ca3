package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

var rankOneRule = Rule{
	names: []string{Auto, "als"},
	needs: rankOne, handles: signed | highOrder | greedy,
	prepare: func(spec *problem.Spec, s Settings, w *Wants) {
		w.Unfilled = s.Method == Auto && wantsRowGrams(spec, s)
	}, // as cp begins
	Begin: newUnitVectors,
}

// unitVectors maximises λ = ⟨X, x₀∘x₁∘…⟩ over unit vectors: (4.4) of Li, Uschmajew and
// Zhang, "On convergence of the maximum block improvement method" (2015).
//
// The best xₙ is along its MTTKRP m, and raises λ² by ‖m − λxₙ‖². That stays
// accurate long after λ itself has stopped telling the blocks apart.
type unitVectors struct {
	p           *problem.Problem
	best        *problem.Point
	schedule    *engine.Schedule
	unit, spare []ops.Matrix
	lambda      float64
	scalar      [1]float64 // on its way to the device
	greedy      bool
	last        int    // the block last changed, if that is known, or −1
	formed      []bool // by block: its M and the norms are those of the unit vectors as they are
	still       bool   // the last sweep met the paper's test
}

func newUnitVectors(p *problem.Problem, best *problem.Point, set Settings) Solver {
	s := &unitVectors{p: p, best: best, schedule: engine.NewSchedule(set.Order, len(p.Blocks), set.Seed), unit: p.NewBlocks(), spare: p.NewBlocks(), lambda: math.NaN()}
	s.greedy, s.last, s.formed = set.Order == engine.Greedy, -1, make([]bool, len(p.Blocks))
	for n, a := range best.Blocks {
		if square := p.Blocks[n].Squares[0]; square > 0 {
			p.D.Combine(s.unit[n], 1/math.Sqrt(square), a, 0, a, ops.Linear)
		}
	}
	return s
}

// Gain makes unitVectors the engine.Judge of its order. It leaves m in the block's M.
func (s *unitVectors) Gain(n int) (_ float64, err error) {
	if !s.formed[n] {
		err = s.formFrom(n)
	}
	return s.p.Blocks[n].Squares[0], err
}

// formFrom forms block n, with one wait. A greedy order is about to ask for every block but the last one changed, so those come too.
func (s *unitVectors) formFrom(n int) error {
	p, minusLambda := s.p, s.p.Ledger.Slice(0, 1)
	p.D.MTTKRP(p.Blocks[n].M, p.Parts[0].X, s.unit, n)
	if math.IsNaN(s.lambda) {
		p.Blocks[n].Dot(minusLambda, -1, s.unit[n], p.Blocks[n].M)
	} else {
		s.scalar[0] = -s.lambda
		p.D.Store(minusLambda, s.scalar[:])
	}
	for k, b := range p.Blocks {
		s.formed[k] = k == n || s.greedy && k != s.last
		if !s.formed[k] {
			continue
		} else if k != n {
			p.D.MTTKRP(b.M, p.Parts[0].X, s.unit, k)
		}
		p.D.ScaleColumns(s.spare[k], s.unit[k], minusLambda)
		p.D.Combine(s.spare[k], 1, b.M, 1, s.spare[k], ops.Linear)
		p.D.ColumnNorms(b.Norms, s.spare[k])
		p.D.ColumnNorms(p.Aside.Slice(2*k, 2), b.M)
	}
	err := p.Fetch()
	s.lambda = -p.Fetched[0]
	return err
}

func (s *unitVectors) Sweep() (float64, error) {
	before, moved, risen := s.best.Objective(), 0.0, 0.0
	for step := range s.unit {
		n, err := s.schedule.Next(step, s)
		if err != nil {
			return 0, err
		}
		gain, err := s.Gain(n)
		if err != nil {
			return 0, err
		}
		s.last = n
		clear(s.formed)
		if length := math.Sqrt(s.p.AsideFetched[2*n+1]); length*length > s.p.Data.Negligible {
			s.p.D.Combine(s.unit[n], 1/length, s.p.Blocks[n].M, 0, s.p.Blocks[n].M, ops.Linear)
			moved, risen, s.lambda = moved+gain/(length*length), risen+1-s.lambda/length, length
		}
	}
	s.still = math.Sqrt(moved) <= max(1e-8, 8*s.p.Data.Epsilon) && risen <= max(1e-12, 8*s.p.Data.Epsilon)

	s.p.Assign(s.best.Blocks, s.unit)
	s.p.D.Combine(s.best.Blocks[0], s.lambda, s.unit[0], 0, s.unit[0], ops.Linear)
	var err error
	if s.p.Holes {
		s.lambda, err = math.NaN(), s.p.Evaluate(s.best, true)
	} else {
		err = s.p.Assume(s.best, s.p.Parts[0].Energy-s.lambda*s.lambda, 0)
	}
	return math.Abs(before - s.best.Objective()), err
}

func (s *unitVectors) Keep(state checkpoint.State) {
	state.Scalars("rank one", &s.lambda, &s.still)
	s.schedule.Keep(state)
	s.p.KeepBlocks(state, "unit", s.unit)
}

func (s *unitVectors) Converged() bool { return s.still }

func (s *unitVectors) End() []ops.Matrix { return s.spare }
