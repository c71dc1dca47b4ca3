package core

import (
	"context"
	"math"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Rank1 finds a best rank-one approximation of x, with entries of either sign. The
// model's one weight is a singular value of x: for a matrix, the largest.
//
// The order is [Greedy] unless the options say otherwise. Without a Tol, the fit
// ends when a sweep moves the unit vectors by at most 1e-8 and the weight by 1e-12
// of itself, or by as little as the precision allows.
func Rank1[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], o Options) (*Result[*tensor.CP], error) {
	return fitCPKind(ctx, be, x, 1, o, kindRank1)
}

// rankOne maximises λ = ⟨X, x₀∘x₁∘…⟩ over unit vectors: (4.4) of Li, Uschmajew and
// Zhang, "On convergence of the maximum block improvement method" (2015).
//
// The best xₙ is along its MTTKRP m, and raises λ² by ‖m − λxₙ‖². That stays
// accurate long after λ itself has stopped telling the blocks apart.
type rankOne struct {
	incumbent
	schedule    *engine.Schedule
	unit, spare []ops.Matrix
	lambda      float64
	still       bool // the last sweep met the paper's test
}

// newRankOne expects the start to be the point last measured.
func newRankOne(p *problem, start *point) *rankOne {
	s := &rankOne{incumbent: incumbent{p, start}, schedule: engine.NewSchedule(p.Order, len(p.shape), p.Seed), unit: p.newBlocks(), spare: p.newBlocks()}
	for n, a := range start.blocks {
		if square := p.blocks[n].squares[0]; square > 0 {
			p.d.Combine(s.unit[n], 1/math.Sqrt(square), a, 0, a, linear)
		}
	}
	s.lambda = math.NaN()
	return s
}

// Gain makes rankOne the engine.Judge of its order. It leaves m in the block's M.
func (s *rankOne) Gain(n int) (float64, error) {
	b, along := &s.blocks[n], s.ledger.Slice(0, 1)
	s.d.MTTKRP(b.M, s.x, s.unit, n)
	if math.IsNaN(s.lambda) {
		s.d.Store(b.G, zero[:])
		s.d.Quadratic(along, s.unit[n], b.Block)
		if err := s.d.Fetch(s.fetched[:1], along); err != nil {
			return 0, err
		}
		s.lambda = -s.fetched[0]
	}
	s.d.Combine(s.spare[n], 1, b.M, -s.lambda, s.unit[n], linear)
	s.d.ColumnNorms(b.norms, s.spare[n])
	s.d.ColumnNorms(s.ledger.Slice(0, 2), b.M)
	err := s.d.Fetch(s.fetched, s.ledger)
	return b.squares[0], err
}

var zero [1]float64

func (s *rankOne) sweep() (score, float64, error) {
	before, moved, risen := s.current.objective(), 0.0, 0.0
	for step := range s.shape {
		n, err := s.schedule.Next(step, s)
		if err != nil {
			return score{}, 0, err
		}
		gain, err := s.Gain(n)
		if err != nil {
			return score{}, 0, err
		}
		if length := math.Sqrt(s.fetched[1]); length*length > s.negligible {
			s.d.Combine(s.unit[n], 1/length, s.blocks[n].M, 0, s.blocks[n].M, linear)
			moved, risen, s.lambda = moved+gain/(length*length), risen+1-s.lambda/length, length
		}
	}
	s.still = math.Sqrt(moved) <= max(1e-8, 8*s.epsilon) && risen <= max(1e-12, 8*s.epsilon)

	s.assign(s.current.blocks, s.unit)
	s.d.Combine(s.current.blocks[0], s.lambda, s.unit[0], 0, s.unit[0], linear)
	s.current.score = score{misfit: s.energy - s.lambda*s.lambda}
	var err error
	if s.holes > 0 {
		s.lambda, err = math.NaN(), s.evaluate(s.current, true)
	} else if s.current.misfit < 8*s.blur() {
		err = s.makeExact(s.current)
	}
	return s.current.score, math.Abs(before - s.current.objective()), err
}

func (s *rankOne) keep(state checkpoint.State) {
	state.Scalars("rank one", &s.lambda, &s.still)
	s.schedule.Keep(state)
	s.keepBlocks(state, "unit", s.unit)
}

func (s *rankOne) converged() bool { return s.still && s.Tol == nil }

func (s *rankOne) end() (*point, []ops.Matrix) { return s.current, s.spare }
