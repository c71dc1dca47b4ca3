package term

import (
	"fmt"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// few has each row nonnegative, with so many nonzeros at most. Nonnegative columns are orthogonal just if that is one.
type few struct {
	name string
	most int
}

func parseTop(numbers []string) Constraint {
	if most, err := strconv.Atoi(numbers[0]); err == nil && most > 0 {
		return few{fmt.Sprint("top:", most), most}
	}
	return nil
}

func (f few) Traits() Traits {
	return Traits{Name: "the constraint " + f.name, Ties: Rows, Scalable: true, Rugged: true}
}

func (f few) Join(s *Sum, _ Site) { s.Set = f }

func (few) Interval() (lo, hi float64) { return Nonnegative.Interval() }

func (few) Neutral(_, _ int) float64 { return 0 }

func (f few) Impose(a *mat.Dense) {
	rows, cols := a.Dims()
	order := make([]int, cols)
	for i := range rows {
		row := a.RawRowView(i)
		floats.ArgsortStable(slices.Clone(row), order)
		for _, j := range order[:max(0, cols-f.most)] {
			row[j] = 0
		}
	}
}

func (f few) Violation(a *mat.Dense) string {
	why := Nonnegative.Violation(a)
	for i := 0; why == "" && i < a.RawMatrix().Rows; i++ {
		if count := floats.Count(func(v float64) bool { return v > 0 }, a.RawRowView(i)); count > f.most {
			why = fmt.Sprintf("has %d nonzeros in row %d, and under %s may have %d: zero the least", count, i, f.name, f.most)
		}
	}
	return why
}

// Project and Most make it its own RowSet.
func (f few) Project(d ops.Ops, a ops.Matrix) { d.KeepLargest(a, f.most) }

func (f few) Most() int { return f.most }
