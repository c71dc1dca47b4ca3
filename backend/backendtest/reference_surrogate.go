package backendtest

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// pairsOf lists the two columns behind each of so many of Pairs.
func pairsOf(columns, rank int) (pairs [][2]int) {
	for j := range rank {
		for k := range j + 1 {
			if k == j || columns > rank {
				pairs = append(pairs, [2]int{j, k})
			}
		}
	}
	return pairs
}

func (reference[T]) Pairs(dst, a ops.Matrix) {
	pairs := pairsOf(dense(dst).RawMatrix().Cols, dense(a).RawMatrix().Cols)
	fill(dst, func(i, c int) float64 { return dense(a).At(i, pairs[c][0]) * dense(a).At(i, pairs[c][1]) })
}

func (reference[T]) ScaleRows(dst, a, weights ops.Matrix) {
	fill(dst, func(i, j int) float64 { return dense(a).At(i, j) * math.Sqrt(max(0, dense(weights).At(i, 0))) })
}

// A rowProblem is one of a surrogate's.
type rowProblem struct {
	g         *mat.Dense
	centre, m []float64
	l1        float64
}

func rowOf(s ops.Surrogate, i int) rowProblem {
	_, rank := s.M.Dims()
	p := rowProblem{mat.NewDense(rank, rank, slices.Clone(values(s.G))), dense(s.Centre).RawRowView(i), dense(s.M).RawRowView(i), s.L1}
	if s.H != nil {
		for c, at := range pairsOf(dense(s.H).RawMatrix().Cols, rank) {
			v := p.g.At(at[0], at[1]) + s.Stiffness*dense(s.H).At(i, c)
			p.g.Set(at[0], at[1], v)
			p.g.Set(at[1], at[0], v)
		}
	}
	return p
}

func (p rowProblem) descent(a []float64, j int) float64 {
	return p.m[j] - floats.Dot(p.g.RawRowView(j), floats.SubTo(make([]float64, len(a)), a, p.centre))
}

func (p rowProblem) value(a []float64) (sum float64) {
	for j, v := range a {
		sum += p.l1*v - (v-p.centre[j])*(p.m[j]+p.descent(a, j))/2
	}
	return sum
}

func (reference[T]) step(p rowProblem, a []float64, j int, metric float64, r ops.Penalty) float64 {
	if metric <= ops.Negligible[T]() && r.L1 > 0 {
		return bound(0, r)
	} else if metric <= ops.Negligible[T]() {
		return bound(a[j], r)
	}
	return prox(a[j]+p.descent(a, j)/metric, r, metric)
}

func eachRow(a ops.Matrix, s ops.Surrogate, visit func(i int, row []float64, p rowProblem)) {
	for i := range dense(a).RawMatrix().Rows {
		visit(i, dense(a).RawRowView(i), rowOf(s, i))
	}
}

func (reference[T]) Diagonals(dst ops.Matrix, s ops.Surrogate, times, plus float64) {
	eachRow(dst, s, func(_ int, row []float64, p rowProblem) {
		for j := range row {
			row[j] = times*p.g.At(j, j) + plus
		}
	})
}

func (ref reference[T]) DescendRows(a ops.Matrix, s ops.Surrogate, lo, hi, passes int) {
	eachRow(a, s, func(_ int, row []float64, p rowProblem) {
		for k := range passes * (hi - lo) {
			j := lo + k%(hi-lo)
			row[j] = ref.step(p, row, j, p.g.At(j, j), s.Penalty)
		}
	})
}

func (ref reference[T]) StepRows(dst, a ops.Matrix, s ops.Surrogate, metric ops.Matrix) {
	eachRow(dst, s, func(i int, row []float64, p rowProblem) {
		for j := range row {
			row[j] = ref.step(p, dense(a).RawRowView(i), j, dense(metric).At(i, j), s.Penalty)
		}
	})
}

// TradeRows tries each swap, and compares their values.
func (ref reference[T]) TradeRows(a ops.Matrix, s ops.Surrogate, most, passes int) {
	eachRow(a, s, func(_ int, row []float64, p rowProblem) {
		for range passes {
			for j, k := 0, floats.MaxIdx(row); j < len(row) && most == 0; j++ {
				if g := p.g.At(j, j) + p.g.At(k, k) - 2*p.g.At(j, k); g > 0 && j != k {
					move := min(max((p.descent(row, j)-p.descent(row, k))/g, -row[j]), row[k])
					row[j], row[k] = row[j]+move, row[k]-move
				}
			}
			for j := 0; j < len(row) && most > 0; j++ {
				copy(row, ref.bestSwap(p, row, j, most, s.Penalty))
			}
		}
	})
}

// bestSwap returns the row with entry j solved, in place of another if there is no room.
func (ref reference[T]) bestSwap(p rowProblem, row []float64, j, most int, r ops.Penalty) []float64 {
	choices := [][]float64{slices.Clone(row)}
	for k := range row {
		tried := slices.Clone(row)
		if k != j && (row[k] == 0 || row[j] > 0 || nonzeros(row) < most) || p.g.At(j, j) == 0 {
			continue
		} else if k != j {
			tried[k] = 0
		}
		if tried[j] = ref.step(p, tried, j, p.g.At(j, j), r); k == j && nonzeros(tried) <= most {
			choices[0] = tried
		} else if k != j {
			choices = append(choices, tried)
		}
	}
	return slices.MinFunc(choices, func(u, v []float64) int { return cmp.Compare(p.value(u), p.value(v)) })
}

func nonzeros(v []float64) int { return floats.Count(func(v float64) bool { return v != 0 }, v) }

func (reference[T]) KeepLargest(a ops.Matrix, most int) {
	before := mat.DenseCopyOf(dense(a))
	fill(a, func(i, j int) float64 {
		v, ahead := before.At(i, j), 0
		for k, other := range before.RawRowView(i) {
			if other > v || other == v && k < j {
				ahead++
			}
		}
		if ahead >= most {
			return 0
		}
		return v
	})
}
