package backendtest

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// projections define the kinds of ops.ColumnSet.
var projections = [ops.ColumnKinds]func(v []float64, size float64){
	ops.Ball:          func(v []float64, radius float64) { floats.Scale(min(1, radius/floats.Norm(v, 2)), v) },
	ops.ColumnSimplex: func(v []float64, total float64) { reference[float64]{}.Simplex(mat.NewDense(1, len(v), v), total) },
	ops.Proportions: func(v []float64, total float64) {
		if floats.Sum(v) == 0 {
			floats.AddConst(1, v)
		}
		floats.Scale(total/floats.Sum(v), v)
	},
}

func (reference[T]) ProjectColumns(a ops.Matrix, lo, hi int, set ops.ColumnSet) {
	for j := lo; j < hi; j++ {
		column := mat.Col(nil, j, dense(a))
		projections[set.Kind](column, set.Size)
		dense(a).SetCol(j, column)
	}
}

// ApportionColumns finds each multiplier by bisection.
func (reference[T]) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	rows, rank := a.Dims()
	for j := range rank {
		column, ridge := mat.Col(nil, j, dense(a)), values(b.Ridge)[j]
		at := func(lambda float64) (v []float64) {
			for i := range rows {
				c, s := countsAt(a, b, i, j)
				switch s += lambda; {
				case c == 0:
					v = append(v, 0)
				case s < 0 && ridge > 0:
					v = append(v, (math.Sqrt(s*s+4*ridge*c)-s)/(2*ridge))
				default: // which is infinite beyond the pole
					v = append(v, 2*c/(s+math.Sqrt(s*s+4*ridge*c)))
				}
			}
			return v
		}
		lo, hi := -1e6, 1e6
		for range 100 {
			if mid := (lo + hi) / 2; floats.Sum(at(mid)) > total {
				lo = mid
			} else {
				hi = mid
			}
		}
		if v := at(hi); floats.Sum(v) > 0 {
			// What the multiplier's rounding leaves belongs to the entry that is nearest to its pole. The sum's own is nobody's.
			if left := total - floats.SumCompensated(v); math.Abs(left) > 32*ops.Epsilon[float64]()*total {
				v[floats.MaxIdx(floats.SubTo(make([]float64, rows), at(lo), v))] += left
			}
			column = v
		}
		dense(dst).SetCol(j, column)
	}
}
