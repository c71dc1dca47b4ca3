package backendtest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// projections define the kinds of ops.ColumnSet, under weights w.
var projections = [ops.ColumnKinds]func(v, w []float64, size float64){
	ops.Ball:          func(v, _ []float64, radius float64) { floats.Scale(min(1, radius/floats.Norm(v, 2)), v) },
	ops.ColumnSimplex: ontoSimplex,
	ops.Proportions: func(v, _ []float64, total float64) {
		if floats.Sum(v) == 0 {
			floats.AddConst(1, v)
		}
		floats.Scale(total/floats.Sum(v), v)
	},
	ops.Unimodal:   unimodal,
	ops.Increasing: func(v, w []float64, _ float64) { copy(v, risingThenFalling(v, w, len(v))) },
	ops.Decreasing: func(v, w []float64, _ float64) { copy(v, risingThenFalling(v, w, 0)) },
}

// ontoSimplex finds the multiplier by bisection.
func ontoSimplex(v, w []float64, total float64) {
	given, lo, hi := slices.Clone(v), -1e3, 1e3
	for range 80 {
		mid := (lo + hi) / 2
		for i := range v {
			v[i] = max(0, given[i]-mid/w[i])
		}
		if floats.SumCompensated(v) > total {
			lo = mid
		} else {
			hi = mid
		}
	}
}

// rising takes the steps of the greatest convex minorant: each is the run with the least mean from where the last ended.
func rising(v, w []float64) (fitted []float64) {
	for len(v) > 0 {
		length, level, sum, weight := 0, math.Inf(1), 0.0, 0.0
		for i := range v {
			if sum, weight = sum+w[i]*v[i], weight+w[i]; sum/weight <= level {
				length, level = i+1, sum/weight
			}
		}
		fitted, v, w = append(fitted, slices.Repeat([]float64{max(0, level)}, length)...), v[length:], w[length:]
	}
	return fitted
}

func risingThenFalling(v, w []float64, turn int) []float64 {
	reversed := func(v []float64) []float64 {
		v = slices.Clone(v)
		slices.Reverse(v)
		return v
	}
	return append(rising(v[:turn], w[:turn]), reversed(rising(reversed(v[turn:]), reversed(w[turn:])))...)
}

// unimodal tries every turn.
func unimodal(v, w []float64, _ float64) {
	given, least := slices.Clone(v), math.Inf(1)
	for turn := range len(v) + 1 {
		fitted, misfit := risingThenFalling(given, w, turn), 0.0
		for i, a := range fitted {
			misfit += w[i] * (a - given[i]) * (a - given[i])
		}
		if misfit < least {
			least = misfit
			copy(v, fitted)
		}
	}
}

func (reference[T]) ProjectColumns(a, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	for k, m := range stacked(a, set.Cuts) {
		for j := lo; j < hi; j++ {
			column := mat.Col(nil, j, m)
			weights := slices.Repeat([]float64{1}, len(column))
			if metric != nil {
				mat.Col(weights, j, stacked(metric, set.Cuts)[k])
			}
			projections[set.Kind](column, weights, set.Size)
			m.SetCol(j, column)
		}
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
