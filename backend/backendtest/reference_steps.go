package backendtest

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

func (reference[T]) Copy(dst, a ops.Matrix) { fill(dst, dense(a).At) }

func (reference[T]) CopyColumns(dst ops.Matrix, j int, a ops.Matrix, k, count int) {
	for c := range count {
		dense(dst).SetCol(j+c, mat.Col(nil, k+c, dense(a)))
	}
}

func (reference[T]) ScaleColumns(dst, a ops.Matrix, scales ops.Sums) {
	fill(dst, func(i, j int) float64 { return values(scales)[j] * dense(a).At(i, j) })
}

func (reference[T]) Combine(dst ops.Matrix, alpha float64, a ops.Matrix, beta float64, b ops.Matrix, r ops.Penalty) {
	fill(dst, func(i, j int) float64 { return prox(alpha*dense(a).At(i, j)+beta*dense(b).At(i, j), r, 1) })
}

func (ref reference[T]) ProxGradient(dst, a, previous ops.Matrix, b ops.Block, omega, lipschitz float64) {
	hat := ref.NewMatrix(a.Dims())
	fill(hat, func(i, j int) float64 {
		return dense(a).At(i, j) + omega*(dense(a).At(i, j)-dense(previous).At(i, j))
	})
	fill(dst, func(i, j int) float64 {
		gradient := timesG(hat, b.G, i, j) - dense(b.M).At(i, j)
		return prox(dense(hat).At(i, j)-gradient/lipschitz, b.Penalty, lipschitz)
	})
}

func (ref reference[T]) HALS(dst, a ops.Matrix, b ops.Block, passes int) {
	ref.Copy(dst, a)
	_, rank := a.Dims()
	for range passes {
		fill(dst, func(i, j int) float64 {
			v, g := dense(dst).At(i, j), values(b.G)[j*rank+j]
			if g <= ops.Negligible[T]() {
				return bound(v, b.Penalty)
			}
			return prox(v+(dense(b.M).At(i, j)-timesG(dst, b.G, i, j))/g, b.Penalty, g)
		})
	}
}

func (ref reference[T]) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	a := factors[mode]
	rows, rank := a.Dims()
	grams, z := ref.NewSums(rows*rank*rank), make([]float64, rank)
	ref.Weights(x).(*scaledTensor).each(func(index []int, observed float64) {
		for r := range z {
			z[r] = product(factors, index, r, mode)
		}
		for j, v := range z {
			floats.AddScaled(values(grams.Slice((index[mode]*rank+j)*rank, rank)), observed*v, z)
		}
	})
	for i := range rows {
		g := grams.Slice(i*rank*rank, rank*rank)
		for j, ridge := range values(b.Ridge) {
			if values(g)[j*rank+j] += ridge; values(g)[j*rank+j] <= ops.Negligible[T]() && b.L1 > 0 {
				dense(a).Set(i, j, 0)
			}
		}
		row := dense(a).Slice(i, i+1, 0, rank)
		ref.HALS(row, row, ops.Block{G: g, M: dense(b.M).Slice(i, i+1, 0, rank), Penalty: b.Penalty}, passes)
	}
}

func (reference[T]) Mix(dst ops.Matrix, j int, a ops.Matrix, weights ops.Sums, beta float64, b ops.Matrix, k int, r ops.Penalty) {
	rows, _ := a.Dims()
	for i := range rows {
		dense(dst).Set(i, j, prox(floats.Dot(dense(a).RawRowView(i), values(weights))+beta*dense(b).At(i, k), r, 1))
	}
}

// LeastSquares relies on the cases' G being so well conditioned that coordinate
// descent converges to the last bit.
func (ref reference[T]) LeastSquares(dst, a ops.Matrix, b ops.Block) { ref.HALS(dst, a, b, 30) }

func (reference[T]) Product(dst, a ops.Matrix, g ops.Sums) {
	fill(dst, func(i, j int) float64 { return timesG(a, g, i, j) })
}

func (reference[T]) Multiplicative(dst, a, m, p ops.Matrix, l1 float64) {
	fill(dst, func(i, j int) float64 {
		v, pull := dense(a).At(i, j), dense(m).At(i, j)
		if below := dense(p).At(i, j) + max(-pull, 0) + l1; below > ops.Negligible[T]() {
			v *= max(pull, 0) / below
		}
		if v < ops.Vanishing[T]() {
			return 0
		}
		return v
	})
}

// Simplex finds the threshold by sorting.
func (reference[T]) Simplex(a ops.Matrix, total float64) {
	rows, _ := a.Dims()
	for i := range rows {
		row, sum, threshold := dense(a).RawRowView(i), -total, 0.0
		sorted := slices.Sorted(slices.Values(row))
		slices.Reverse(sorted)
		for k, v := range sorted {
			if sum += v; v > sum/float64(k+1) {
				threshold = sum / float64(k+1)
			}
		}
		for j, v := range row {
			row[j] = max(0, v-threshold)
		}
	}
}
