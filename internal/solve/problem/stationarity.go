package problem

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// Unrest returns block n's share of the squared stationarity: about twice what a step would gain, relative to the
// data. The block has been formed at a. It spoils spare, and the block's norms.
func (p *Problem) Unrest(n int, a, spare ops.Matrix) (float64, error) {
	b := p.Blocks[n]
	if size := p.Spec.Data[0].Loss.Size(p.Data); b.General() && b.Quadratic != nil {
		s := b.Approximate(a)
		s.Solve(spare, 1, 1)
		promise, err := s.Promise(spare)
		return max(0, promise) / cmp.Or(size, 1), err
	} else if b.Quadratic == nil {
		host, err := b.Download(a)
		if err != nil {
			return 0, err
		}
		return b.unrestOfSlopes(host, size)
	}
	l, err := b.Lipschitz()
	if err != nil {
		return 0, err
	}
	b.Step(spare, a, a, 0, l)
	p.D.Combine(spare, 1, spare, -1, a, ops.Linear)
	p.D.ColumnNorms(b.Norms, spare)
	if err = p.Fetch(); p.Norm == 0 {
		return l * floats.Sum(b.Squares), err
	}
	return l * floats.Sum(b.Squares) / (p.Norm * p.Norm), err
}

// unrestOfSlopes is for a gradient s − m with no Lipschitz constant, where s has the push and the penalties.
// Each entry takes a projected Newton step, with the curvature max(s, m)²/Σⱼ aⱼmⱼ over its row. That is the
// Cauchy–Schwarz bound on the loss's own, and no scale of a row, a column or the model bears on the result.
func (b *Block) unrestOfSlopes(a *mat.Dense, size float64) (float64, error) {
	rows, cols := a.Dims()
	pull, push, costs := make([]float64, rows*cols), []float64(nil), make([]float64, cols)
	err := b.d.Download(pull, b.M)
	if b.Push != nil && err == nil {
		push = make([]float64, rows*cols)
		err = b.d.Download(push, b.Push)
	} else if err == nil {
		err = b.d.Fetch(costs, b.Costs)
	}
	slopes := func(i, j int) (s, m float64) {
		if s = costs[j] + b.Terms.Fused.L1 + b.Terms.L2*a.At(i, j); push != nil {
			s += max(0, push[i*cols+j])
		}
		return s, pull[i*cols+j]
	}

	// Where a column's sum or its norm is held, the multiplier of that takes up the gradient along the column.
	_, summed := b.Terms.Set.(term.ProportionSet)
	normal := func(v float64) float64 {
		if summed {
			return 1
		}
		return v
	}
	multipliers, lengths := make([]float64, cols), make([]float64, cols)
	for i := 0; i < rows && (summed || b.Var.Capped); i++ {
		for j, v := range a.RawRowView(i) {
			s, m := slopes(i, j)
			multipliers[j], lengths[j] = multipliers[j]+v*(m-s), lengths[j]+v*normal(v)
		}
	}
	for j, length := range lengths {
		if length > 0 {
			multipliers[j] /= length
		}
	}

	least, most := b.Terms.Fused.Bounds()
	sum := 0.0
	for i := range rows {
		share := floats.Dot(a.RawRowView(i), pull[i*cols:][:cols])
		if share == 0 {
			share = size / float64(rows)
		}
		for j, v := range a.RawRowView(i) {
			s, m := slopes(i, j)
			s += multipliers[j] * normal(v)
			if reach := max(math.Abs(s), m); reach > 0 && share > 0 && j >= b.Var.Frozen() { // the step, times reach
				step := min(max((m-s)/reach*share, (max(0, least)-v)*reach), (most-v)*reach)
				sum += step * step / share / size
			}
		}
	}
	return sum, err
}
