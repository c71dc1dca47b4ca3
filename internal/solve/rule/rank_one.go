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
	still       bool // the last sweep met the paper's test
}

func newUnitVectors(p *problem.Problem, best *problem.Point, set Settings) Solver {
	s := &unitVectors{p: p, best: best, schedule: engine.NewSchedule(set.Order, len(p.Blocks), set.Seed), unit: p.NewBlocks(), spare: p.NewBlocks(), lambda: math.NaN()}
	for n, a := range best.Blocks {
		if square := p.Blocks[n].Squares[0]; square > 0 {
			p.D.Combine(s.unit[n], 1/math.Sqrt(square), a, 0, a, ops.Linear)
		}
	}
	return s
}

// Gain makes unitVectors the engine.Judge of its order. It leaves m in the block's M.
func (s *unitVectors) Gain(n int) (float64, error) {
	b, along := s.p.Blocks[n], s.p.Ledger.Slice(0, 1)
	s.p.D.MTTKRP(b.M, s.p.Parts[0].X, s.unit, n)
	if math.IsNaN(s.lambda) {
		s.p.D.Store(b.G, zero[:])
		s.p.D.Quadratic(along, s.unit[n], b.Fused())
		if err := s.p.D.Fetch(s.p.Fetched[:1], along); err != nil {
			return 0, err
		}
		s.lambda = -s.p.Fetched[0]
	}
	s.p.D.Combine(s.spare[n], 1, b.M, -s.lambda, s.unit[n], ops.Linear)
	s.p.D.ColumnNorms(b.Norms, s.spare[n])
	s.p.D.ColumnNorms(s.p.Ledger.Slice(0, 2), b.M)
	err := s.p.Fetch()
	return b.Squares[0], err
}

var zero [1]float64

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
		if length := math.Sqrt(s.p.Fetched[1]); length*length > s.p.Data.Negligible {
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
