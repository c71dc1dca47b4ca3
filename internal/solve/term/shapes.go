package term

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/isotonic"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// shaped has each column nonnegative, with one peak, or rising, or falling.
type shaped struct {
	name  string
	shape isotonic.Shape
}

func (s shaped) Traits() Traits {
	return Traits{Name: "the constraint " + s.name, Ties: Columns, Scalable: true}
}

// Join leaves the sign to the projection: cutting the negative entries first would lead to another column. With ℓ1
// the step only shifts them all.
func (s shaped) Join(sum *Sum, _ Site) {
	sum.Fused, sum.Slope, sum.Set = ops.Linear, sum.L1, byColumns{Kind: ops.Unimodal + ops.ColumnKind(s.shape), Cuts: sum.Cuts}
}

func (shaped) Interval() (lo, hi float64) { return Nonnegative.Interval() }

func (shaped) Neutral(_, _ int) float64 { return 0 }

func (s shaped) Impose(a *mat.Dense) {
	rows, cols := a.Dims()
	column, room := make([]float64, rows), make([]float64, isotonic.Room*rows)
	for j := range cols {
		isotonic.Project(s.shape, mat.Col(column, j, a), nil, 0, room)
		a.SetCol(j, column)
	}
}

func (s shaped) Violation(a *mat.Dense) string {
	why, nearest := Nonnegative.Violation(a), mat.DenseCopyOf(a)
	s.Impose(nearest)
	for j := 0; why == "" && j < a.RawMatrix().Cols; j++ {
		if column := mat.Col(nil, j, a); floats.Distance(column, mat.Col(nil, j, nearest), 2) > 1e-12*floats.Norm(column, 2) {
			why = fmt.Sprintf("is not %s in column %d: make it so, or start from another model", s.name, j)
		}
	}
	return why
}
