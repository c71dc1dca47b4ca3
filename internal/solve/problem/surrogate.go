package problem

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// A Surrogate is the general form of a block: the way down at some value, and a curvature that may differ from row to
// row. It takes every term, where the fused kernels take only those on single entries and one G.
type Surrogate struct {
	b *Block
	// Centre is the value at which it was set up.
	Centre ops.Matrix

	descent, metric ops.Matrix
	spare           [4]ops.Matrix // for stiff terms
	g, sums         ops.Sums
	host, fetched   []float64
	stiffness       float64 // of the stiff terms, if they are not in g
}

// Approximate returns the surrogate at a, where the block has been formed. A failure of the device lasts until the next score.
func (b *Block) Approximate(a ops.Matrix) *Surrogate {
	d, cols := b.d, b.Var.Cols
	if b.surrogate == nil {
		b.surrogate = &Surrogate{
			b: b, Centre: b.NewMatrix(), descent: b.NewMatrix(), metric: b.NewMatrix(),
			g: d.NewSums(cols * cols), sums: d.NewSums(4*cols + 1), host: make([]float64, cols*cols), fetched: make([]float64, 4*cols+1),
		}
		b.Zeros() // so that no later sweep allocates
	}
	s := b.surrogate
	if d.Copy(s.Centre, a); b.H != nil {
		b.SetRidge(b.G)
	}
	d.Product(s.descent, a, b.G)
	d.Combine(s.descent, 1, b.M, -1, s.descent, ops.Linear)
	_, byRows := b.Terms.Set.(term.RowSet)
	s.stiffness = 0
	clear(s.host)
	for _, t := range b.Terms.Smooth {
		t.Descend(s.descent, a)
		if stiff, ok := t.(term.Stiff); ok && !byRows {
			s.stiffness += stiff.Stiffness()
		} else {
			t.Bend(s.host, cols)
		}
	}
	if b.Terms.Smooth == nil {
		s.g = b.G
		return s
	}
	d.Store(s.g, s.host)
	d.CombineSums(s.g, 1, s.g, 1, b.G)
	return s
}

// Solve sets dst to about its minimiser, with the data's curvature for each row taken so many times.
func (s *Surrogate) Solve(dst ops.Matrix, times float64, passes int) {
	b, d := s.b, s.b.d
	q := ops.Surrogate{Block: ops.Block{G: s.g, M: s.descent, Penalty: b.Terms.Fused}, Centre: s.Centre, H: b.H, Stiffness: times}
	if b.Terms.Slope > 0 {
		q.M = s.room(0)
		b.Tilt(q.M, s.descent, 1)
	}
	d.Copy(dst, s.Centre)
	first, cols := b.Var.Frozen(), b.Var.Cols
	rows, byRows := b.Terms.Set.(term.RowSet)
	switch columns, _ := b.Terms.Set.(term.ColumnSet); {
	case first == cols:
	case byRows:
		d.TradeRows(dst, q, rows.Most(), passes)
	case s.stiffness > 0:
		s.accelerate(dst, q, columns)
	case columns == nil:
		d.DescendRows(dst, q, first, cols, passes)
	default:
		d.Diagonals(s.metric, q, 1, 0)
		for k := range passes * (cols - first) {
			j := first + k%(cols-first)
			d.DescendRows(dst, q, j, j+1, 1)
			columns.ProjectColumns(d, dst, s.metric, j, j+1)
		}
	}
}

// Divide sets dst to m over the curvature, for a block of one column, or to zero where there is none.
func (s *Surrogate) Divide(dst, m ops.Matrix) {
	zero := s.room(0)
	s.b.d.Combine(zero, 0, m, 0, m, ops.Linear)
	s.b.d.Copy(dst, zero)
	s.b.d.DescendRows(dst, ops.Surrogate{Block: ops.Block{G: s.g, M: m, Penalty: ops.Linear}, Centre: zero, H: s.b.H, Stiffness: 1}, 0, 1, 1)
}

func (s *Surrogate) room(i int) ops.Matrix {
	if s.spare[i] == nil {
		s.spare[i] = s.b.NewMatrix()
	}
	return s.spare[i]
}

// accelerate takes FISTA steps, in a diagonal metric that is above the curvature by the Cauchy–Schwarz inequality. A stiff
// term would hold a plain step back, so there are about as many as the root of the condition number.
func (s *Surrogate) accelerate(a ops.Matrix, q ops.Surrogate, set term.ColumnSet) {
	const mostSteps = 4000
	b, d, cols, base := s.b, s.b.d, s.b.Var.Cols, q.M
	d.Diagonals(s.metric, q, 1, 0)
	d.ColumnNorms(s.sums.Slice(0, 2*cols), s.metric)
	_ = d.Fetch(s.fetched[:2*cols], s.sums.Slice(0, 2*cols))
	typical := max(floats.Sum(s.fetched[:cols])/float64(b.Var.Rows*cols), b.Floor)
	steps := min(16+int(min(mostSteps, 2*math.Sqrt(s.stiffness/typical))), mostSteps)

	d.Diagonals(s.metric, q, float64(cols), s.stiffness)
	previous, y := s.room(1), s.room(2)
	q.M = s.room(3)
	d.Copy(previous, a)
	for k, t := 0, 1.0; k < steps; k, t = k+1, engine.NextT(t) {
		omega := (t - 1) / engine.NextT(t)
		d.Combine(y, 1+omega, a, -omega, previous, ops.Linear)
		d.Copy(previous, a)
		d.Copy(q.M, base)
		d.Combine(a, 1, y, -1, s.Centre, ops.Linear)
		for _, t := range b.Terms.Smooth {
			if stiff, ok := t.(term.Stiff); ok {
				stiff.Descend(q.M, a)
			}
		}
		if d.StepRows(a, y, q, s.metric); set != nil {
			set.ProjectColumns(d, a, s.metric, b.Var.Frozen(), cols)
		}
		b.Hold(a)
	}
}

// Promise returns what the objective would fall by from the centre to a, if it went on as steeply as it begins.
func (s *Surrogate) Promise(a ops.Matrix) (float64, error) {
	b, d, cols := s.b, s.b.d, s.b.Var.Cols
	d.ColumnNorms(s.sums.Slice(2*cols+1, 2*cols), s.Centre)
	d.Combine(s.metric, 1, a, -1, s.Centre, ops.Linear)
	d.Quadratic(s.sums.Slice(0, 1), s.metric, ops.Block{G: b.Zeros(), M: s.descent})
	d.ColumnNorms(s.sums.Slice(1, 2*cols), a)
	err := d.Fetch(s.fetched, s.sums)
	return b.Terms.L1*(floats.Sum(s.fetched[2*cols+1:][:cols])-floats.Sum(s.fetched[1:][:cols])) - s.fetched[0], err
}
