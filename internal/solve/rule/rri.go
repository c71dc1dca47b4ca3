package rule

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

var rriRule = Rule{
	names:   []string{"rri"},
	handles: nonnegative,
	prepare: func(spec *problem.Spec, _ Settings, w *Wants) { spec.Vars[0].Capped, w.Start.Capped = true, true },
	Begin:   newRRI,
}

// rriFloor is L_min, for data whose largest entry is 1.
const rriFloor = 1e-3

// rri is the modified rank-one residue iteration, (46) of Xu and Yin 2017, for
// M ≈ XYᵀ. Its blocks are the pairs of columns (xᵢ, yᵢ), and xᵢ has unit norm.
type rri struct {
	p        *problem.Problem
	best     *problem.Point
	schedule *engine.Schedule

	stale             []bool       // yᵢ has changed since MY was formed
	columns           []ops.Matrix // xᵢ, and Mᵀxᵢ
	gram, w, c        []float64
	weights, onDevice ops.Sums
}

func newRRI(p *problem.Problem, best *problem.Point, set Settings) Solver {
	rank, shape := p.Spec.Vars[0].Cols, p.Data.Shape
	return &rri{
		p: p, best: best, schedule: engine.NewSchedule(set.Order, rank, set.Seed),
		stale: make([]bool, rank), columns: []ops.Matrix{ops.NewFactor(p.D, 0, shape[0], 1), ops.NewFactor(p.D, 1, shape[1], 1)},
		gram: make([]float64, rank*rank), w: make([]float64, rank), c: make([]float64, shape[0]), weights: p.D.NewSums(rank), onDevice: p.D.NewSums(rank * rank),
	}
}

func (s *rri) Sweep() (float64, error) {
	before := s.best.Objective()
	for step := range s.stale {
		i, _ := s.schedule.Next(step, nil) // the order is not greedy
		if step == 0 || s.stale[i] {
			s.p.D.MTTKRP(s.p.Blocks[0].M, s.p.Parts[0].X, s.best.Blocks, 0)
			clear(s.stale)
		}
		if err := engine.First(s.updateX(i), s.updateY(i)); err != nil {
			return 0, err
		}
		s.stale[i] = true
	}
	err := s.p.Evaluate(s.best, true)
	return math.Abs(before - s.best.Objective()), err
}

// pullOfOthers sets w to −Aᵀaᵢ for factor n.
func (s *rri) pullOfOthers(n, i int) error {
	s.p.D.Gram(s.onDevice, s.best.Blocks[n])
	err := s.p.D.Fetch(s.gram, s.onDevice)
	floats.ScaleTo(s.w, -1, s.gram[i*len(s.w):][:len(s.w)])
	return err
}

// updateX is (46a), by Appendix 2: of c = Lxᵢ − (XYᵀ − M)yᵢ, the unit vector along
// the positive part or, if there is none, along the largest entry.
func (s *rri) updateX(i int) error {
	x, column, b := s.best.Blocks[0], s.columns[0], s.p.Blocks[0]
	err := s.pullOfOthers(1, i)
	s.w[i] += max(-s.w[i], rriFloor*s.p.Data.Largest*s.p.Data.Largest)
	s.p.D.Store(s.weights, s.w)
	s.p.D.Mix(column, 0, x, s.weights, 1, b.M, i, ops.Penalty{})
	s.p.D.ColumnNorms(s.p.Ledger.Slice(0, 2), column)
	if err = engine.First(err, s.p.Fetch()); err != nil {
		return err
	}
	length := math.Sqrt(s.p.Fetched[1])
	if length*length <= s.p.Data.Negligible {
		s.p.D.Mix(column, 0, x, s.weights, 1, b.M, i, ops.Linear)
		err = s.p.D.Download(s.c, column)
		largest := floats.MaxIdx(s.c)
		clear(s.c)
		s.c[largest], length = 1, 1
		s.p.D.Upload(column, s.c)
	}
	s.p.D.Combine(column, 1/length, column, 0, column, ops.Linear)
	s.p.D.CopyColumns(x, i, column, 0, 1)
	return err
}

// updateY is (46b): yᵢ = max(0, (M − Σ_{j≠i} xⱼyⱼᵀ)ᵀxᵢ).
func (s *rri) updateY(i int) error {
	y := s.best.Blocks[1]
	s.p.D.MTTKRP(s.columns[1], s.p.Parts[0].X, s.columns, 1)
	err := s.pullOfOthers(0, i)
	s.w[i] = 0
	s.p.D.Store(s.weights, s.w)
	s.p.D.Mix(y, i, y, s.weights, 1, s.columns[1], 0, ops.Penalty{})
	return err
}

func (s *rri) Keep(state checkpoint.State) { s.schedule.Keep(state) }

func (s *rri) End() []ops.Matrix { return s.p.NewBlocks() }
