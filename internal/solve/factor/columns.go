// Package factor works on the host, on factors and their Grams. The rows of its matrices are contiguous.
package factor

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Entries returns them where they lie, row by row.
func Entries(a *mat.Dense) []float64 { return a.RawMatrix().Data }

// Ldexp multiplies by 2^exponent, which is exact.
func Ldexp(v []float64, exponent int) { floats.Scale(math.Ldexp(1, exponent), v) }

// ScaleColumns multiplies column j by scales[j].
func ScaleColumns(a *mat.Dense, scales []float64) {
	rows, _ := a.Dims()
	for i := range rows {
		floats.Mul(a.RawRowView(i), scales)
	}
}

// ColumnSums returns the sum of each.
func ColumnSums(a *mat.Dense) []float64 {
	rows, cols := a.Dims()
	sums := make([]float64, cols)
	for i := range rows {
		floats.Add(sums, a.RawRowView(i))
	}
	return sums
}

// Normalise gives each column that is not zero a 2-norm of 1, and returns the
// norms that they had.
func Normalise(a *mat.Dense) []float64 {
	rows, cols := a.Dims()
	norms, inverses := make([]float64, cols), make([]float64, cols)
	for i := range rows {
		for j, v := range a.RawRowView(i) {
			norms[j] += v * v
		}
	}
	for j, square := range norms {
		if norms[j] = math.Sqrt(square); square > 0 {
			inverses[j] = 1 / norms[j]
		}
	}
	ScaleColumns(a, inverses)
	return norms
}

// TypicalExponent returns that of a's root-mean-square column norm.
func TypicalExponent(a *mat.Dense) int {
	_, cols := a.Dims()
	_, exponent := math.Frexp(math.Sqrt(floats.Dot(Entries(a), Entries(a)) / float64(cols)))
	return exponent
}

// SortColumns puts the columns of some matrices in the order of their sizes,
// largest first, zeroes those of size zero, and returns where each came from.
func SortColumns(sizes []float64, matrices ...*mat.Dense) []int {
	order, alive := make([]int, len(sizes)), make([]float64, len(sizes))
	for j, size := range sizes {
		if order[j] = j; size > 0 {
			alive[j] = 1
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(sizes[j], sizes[i]) })
	for _, a := range matrices {
		if slices.Contains(alive, 0) {
			ScaleColumns(a, alive)
		}
		PermuteColumns(a, order)
	}
	return order
}

// PermuteColumns makes column j what column order[j] was.
func PermuteColumns(a *mat.Dense, order []int) {
	rows, cols := a.Dims()
	old := make([]float64, cols)
	for i := range rows {
		row := a.RawRowView(i)
		copy(old, row)
		for j, from := range order {
			row[j] = old[from]
		}
	}
}
