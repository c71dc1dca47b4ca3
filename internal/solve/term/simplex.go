package term

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// sumSlack is how far from 1 a given sum may be, which float32 may have rounded.
const sumSlack = 1e-5

// simplex has each row nonnegative, with the sum 1.
type simplex struct{}

func (simplex) Traits() Traits { return Traits{Name: "the constraint simplex", Ties: Rows} }

// Join leaves ℓ1 out of the step, as it is constant there.
func (simplex) Join(s *Sum, at Site) { s.Fused, s.Set = ops.Linear, rowTotal(at.Size(1)) }

func (simplex) Interval() (lo, hi float64) { return Nonnegative.Interval() }

func (simplex) Neutral(_, cols int) float64 { return 1 / float64(cols) }

func (c simplex) Impose(a *mat.Dense) {
	for i := range a.RawMatrix().Rows {
		row := a.RawRowView(i)
		if floats.Sum(row) == 0 {
			floats.AddConst(c.Neutral(a.Dims()), row)
		}
		floats.Scale(1/floats.Sum(row), row)
	}
}

func (simplex) Violation(a *mat.Dense) string {
	why := Nonnegative.Violation(a)
	for i := 0; why == "" && i < a.RawMatrix().Rows; i++ {
		if sum := floats.Sum(a.RawRowView(i)); math.Abs(sum-1) > sumSlack {
			why = fmt.Sprintf("sums to %v in row %d, and on a simplex must sum to 1: rescale its rows", sum, i)
		}
	}
	return why
}

// rowTotal is its FlatSet.
type rowTotal float64

func (t rowTotal) Project(d ops.Ops, a ops.Matrix) { d.Simplex(a, float64(t)) }

func (rowTotal) Most() int { return 0 }

// Flatten subtracts the means of the rows and of the columns. Rows move only in directions that
// sum to zero, where the curvature is far below that along (1, 1, …).
func (rowTotal) Flatten(g []float64, n int) {
	for range 2 {
		for i := range n {
			floats.AddConst(-floats.Sum(g[i*n:][:n])/float64(n), g[i*n:][:n])
		}
		for i := range n {
			for j := range i {
				g[i*n+j], g[j*n+i] = g[j*n+i], g[i*n+j]
			}
		}
	}
}
