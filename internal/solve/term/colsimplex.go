package term

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
)

// colSimplex has each column nonnegative, with the sum 1: a distribution over the mode.
type colSimplex struct{}

func (colSimplex) Traits() Traits {
	return Traits{Name: "the constraint colsimplex", Ties: Proportions}
}

// Join leaves ℓ1 out of the step, as it is constant there.
func (colSimplex) Join(s *Sum, at Site) { s.Fused, s.Set = ops.Linear, columnTotal(at.Size(1)) }

func (colSimplex) Interval() (lo, hi float64) { return Nonnegative.Interval() }

func (colSimplex) Neutral(rows, _ int) float64 { return 1 / float64(rows) }

func (c colSimplex) Impose(a *mat.Dense) {
	sums := factor.ColumnSums(a)
	a.Apply(func(_, j int, v float64) float64 {
		if sums[j] == 0 {
			return c.Neutral(a.Dims())
		}
		return v / sums[j]
	}, a)
}

func (colSimplex) Violation(a *mat.Dense) string {
	why := Nonnegative.Violation(a)
	for j, sum := range factor.ColumnSums(a) {
		if why == "" && math.Abs(sum-1) > sumSlack {
			why = fmt.Sprintf("sums to %v in column %d, and under colsimplex must sum to 1: rescale its columns", sum, j)
		}
	}
	return why
}

// columnTotal is its ProportionSet.
type columnTotal float64

func (t columnTotal) Project(d ops.Ops, a ops.Matrix) {
	byColumns{Kind: ops.ColumnSimplex, Size: float64(t)}.Project(d, a)
}

func (t columnTotal) ProjectColumns(d ops.Ops, a, metric ops.Matrix, lo, hi int) {
	byColumns{Kind: ops.ColumnSimplex, Size: float64(t)}.ProjectColumns(d, a, metric, lo, hi)
}

func (t columnTotal) Apportion(d ops.Ops, dst, a ops.Matrix, b ops.CountBlock) {
	d.ApportionColumns(dst, a, b, float64(t))
	t.Rescale(d, dst) // where the multiplier nearly cancels the costs, it lacks the digits for the sum
}

func (t columnTotal) Rescale(d ops.Ops, a ops.Matrix) {
	byColumns{Kind: ops.Proportions, Size: float64(t)}.Project(d, a)
}
