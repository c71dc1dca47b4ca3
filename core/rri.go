package core

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// rriFloor is L_min, for data whose largest entry is 1.
const rriFloor = 1e-3

// rri is the modified rank-one residue iteration, (46) of Xu and Yin 2017, for
// M ≈ XYᵀ. Its blocks are the pairs of columns (xᵢ, yᵢ), and xᵢ has unit norm.
type rri struct {
	incumbent
	cp       *cpProblem
	schedule *engine.Schedule

	stale      []bool       // yᵢ has changed since MY was formed
	columns    []ops.Matrix // xᵢ, and Mᵀxᵢ
	gram, w, c []float64
	weights    ops.Sums
}

func newRRI(p *cpProblem, start *point) *rri {
	return &rri{
		incumbent: incumbent{p.problem, start}, cp: p, schedule: engine.NewSchedule(p.Order, p.rank, p.Seed),
		stale: make([]bool, p.rank), columns: []ops.Matrix{ops.NewFactor(p.d, 0, p.shape[0], 1), ops.NewFactor(p.d, 1, p.shape[1], 1)},
		gram: make([]float64, p.rank*p.rank), w: make([]float64, p.rank), c: make([]float64, p.shape[0]), weights: p.d.NewSums(p.rank),
	}
}

func (s *rri) sweep() (score, float64, error) {
	before := s.current.objective()
	for step := range s.cp.rank {
		i, _ := s.schedule.Next(step, nil) // the order is not greedy
		if step == 0 || s.stale[i] {
			s.d.MTTKRP(s.blocks[0].M, s.x, s.current.blocks, 0)
			clear(s.stale)
		}
		if err := engine.First(s.updateX(i), s.updateY(i)); err != nil {
			return score{}, 0, err
		}
		s.stale[i] = true
	}
	err := s.evaluate(s.current, s.holes > 0)
	return s.current.score, math.Abs(before - s.current.objective()), err
}

// pullOfOthers sets w to −Aᵀaᵢ for factor n.
func (s *rri) pullOfOthers(n, i int) error {
	s.d.Gram(s.cp.grams[n], s.current.blocks[n])
	err := s.d.Fetch(s.gram, s.cp.grams[n])
	floats.ScaleTo(s.w, -1, s.gram[i*len(s.w):][:len(s.w)])
	return err
}

// updateX is (46a), by Appendix 2: of c = Lxᵢ − (XYᵀ − M)yᵢ, the unit vector along
// the positive part or, if there is none, along the largest entry.
func (s *rri) updateX(i int) error {
	x, column, b := s.current.blocks[0], s.columns[0], &s.blocks[0]
	err := s.pullOfOthers(1, i)
	s.w[i] += max(-s.w[i], rriFloor*s.largest*s.largest)
	s.d.Store(s.weights, s.w)
	s.d.Mix(column, 0, x, s.weights, 1, b.M, i, ops.Penalty{})
	s.d.ColumnNorms(s.ledger.Slice(0, 2), column)
	if err = engine.First(err, s.d.Fetch(s.fetched, s.ledger)); err != nil {
		return err
	}
	length := math.Sqrt(s.fetched[1])
	if length*length <= s.negligible {
		s.d.Mix(column, 0, x, s.weights, 1, b.M, i, linear)
		err = s.d.Download(s.c, column)
		largest := floats.MaxIdx(s.c)
		clear(s.c)
		s.c[largest], length = 1, 1
		s.d.Upload(column, s.c)
	}
	s.d.Combine(column, 1/length, column, 0, column, linear)
	clear(s.w)
	s.d.Store(s.weights, s.w)
	s.d.Mix(x, i, x, s.weights, 1, column, 0, linear)
	return err
}

// updateY is (46b): yᵢ = max(0, (M − Σ_{j≠i} xⱼyⱼᵀ)ᵀxᵢ).
func (s *rri) updateY(i int) error {
	y := s.current.blocks[1]
	s.d.MTTKRP(s.columns[1], s.x, s.columns, 1)
	err := s.pullOfOthers(0, i)
	s.w[i] = 0
	s.d.Store(s.weights, s.w)
	s.d.Mix(y, i, y, s.weights, 1, s.columns[1], 0, ops.Penalty{})
	return err
}

func (s *rri) keep(state checkpoint.State) { s.schedule.Keep(state) }

func (s *rri) end() (*point, []ops.Matrix) { return s.current, s.newBlocks() }
