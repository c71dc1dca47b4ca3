// Package factor works on the host, on factors and their Grams. The rows of its matrices are contiguous.
package factor

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

// Entries returns them where they lie, row by row.
func Entries(a *mat.Dense) []float64 { return a.RawMatrix().Data }

// rowRun rows are worth a goroutine's while.
const rowRun = 1 << 11

// eachRun visits a's rows on all cores.
func eachRun(a *mat.Dense, visit func(run int, entries []float64)) {
	rows, cols := a.Dims()
	parallel.For((rows+rowRun-1)/rowRun, func(run int) { visit(run, Entries(a)[run*rowRun*cols:min(rows, (run+1)*rowRun)*cols]) })
}

// Ldexp multiplies by 2^exponent, which is exact.
func Ldexp(v []float64, exponent int) {
	if exponent != 0 {
		floats.Scale(math.Ldexp(1, exponent), v)
	}
}

// ScaleColumns multiplies column j by scales[j].
func ScaleColumns(a *mat.Dense, scales []float64) {
	eachRun(a, func(_ int, entries []float64) {
		for row := range slices.Chunk(entries, len(scales)) {
			for j, scale := range scales[:len(row)] {
				row[j] *= scale
			}
		}
	})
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

// A ColumnSize sums up a column's magnitudes.
type ColumnSize struct{ Largest, Sum, Squares float64 }

// ColumnSizes returns that of each.
func ColumnSizes(a *mat.Dense) []ColumnSize {
	rows, cols := a.Dims()
	parts := make([][]ColumnSize, rows/rowRun+1)
	eachRun(a, func(run int, entries []float64) {
		sizes := make([]ColumnSize, cols)
		for row := range slices.Chunk(entries, cols) {
			for j, v := range row[:len(sizes)] {
				s, v := &sizes[j], math.Abs(v)
				if s.Sum, s.Squares = s.Sum+v, s.Squares+v*v; v > s.Largest {
					s.Largest = v
				}
			}
		}
		parts[run] = sizes
	})
	sizes := make([]ColumnSize, cols)
	for _, part := range parts {
		for j, s := range part {
			sizes[j] = ColumnSize{max(sizes[j].Largest, s.Largest), sizes[j].Sum + s.Sum, sizes[j].Squares + s.Squares}
		}
	}
	return sizes
}

// Normalise gives each column that is not zero a 2-norm of 1, and returns the
// norms that they had.
func Normalise(a *mat.Dense) []float64 {
	rows, cols := a.Dims()
	norms, inverses := make([]float64, cols), make([]float64, cols)
	parts := make([]float64, (rows/rowRun+1)*cols)
	eachRun(a, func(run int, entries []float64) {
		squares := make([]float64, cols)
		for row := range slices.Chunk(entries, cols) {
			for j, v := range row[:len(squares)] {
				squares[j] += v * v
			}
		}
		copy(parts[run*cols:], squares)
	})
	for part := range slices.Chunk(parts, cols) {
		floats.Add(norms, part)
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
	eachRun(a, func(_ int, entries []float64) {
		old := make([]float64, len(order))
		for row := range slices.Chunk(entries, len(order)) {
			copy(old, row)
			for j, from := range order {
				row[j] = old[from]
			}
		}
	})
}
