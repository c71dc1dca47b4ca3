// Package match compares the components of two models, whatever their order,
// scale and signs.
package match

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
)

// Score returns the factor match score of two models of the same shape and
// rank: the mean, over the best pairing of their components, of the product
// over the modes of |cos| between paired columns. It is 1 for the same
// components, and a column of zeros matches only another.
func Score(a, b *tensor.CP) float64 { return pair(a.Factors, b.Factors) }

// Models is Score for two of either kind. Each mode of a Tucker model has a pairing of its
// own, and the modes' scores are multiplied. One that rotates is judged by its span.
func Models(a, b tensor.Model, rotates []bool) float64 {
	if cp, ok := a.(*tensor.CP); ok {
		return Score(cp, b.(*tensor.CP))
	} else if coupled, ok := a.(*tensor.Coupled); ok {
		return Score(flat(coupled), flat(b.(*tensor.Coupled)))
	}
	score, theirs := 1.0, b.(*tensor.Tucker).Factors
	for n, factor := range a.(*tensor.Tucker).Factors {
		if rotates[n] {
			score *= overlap(factor, theirs[n])
		} else {
			score *= pair([]*mat.Dense{factor}, theirs[n:n+1])
		}
	}
	return score
}

// Cancelling is the congruence below which two components mostly cancel.
const Cancelling = -0.85

// Congruence returns, for each component of a and each of b, the product over the modes of their cosines.
func Congruence(a, b []*mat.Dense) *mat.Dense { return Of(a).congruence(Of(b)) }

// Dead reports whether component j has a column of zeros.
func Dead(factors []*mat.Dense, j int) bool {
	return slices.ContainsFunc(factors, func(a *mat.Dense) bool { return mat.Norm(a.ColView(j), math.Inf(1)) == 0 })
}

func pair(a, b []*mat.Dense) float64 {
	similarity := Congruence(a, b)
	rank, _ := similarity.Dims()
	deadA, deadB := make([]bool, rank), make([]bool, rank)
	for j := range rank {
		deadA[j], deadB[j] = Dead(a, j), Dead(b, j)
	}
	similarity.Apply(func(i, j int, v float64) float64 {
		switch {
		case deadA[i] && deadB[j]:
			return 1
		case math.IsNaN(v): // with which assign would never end
			return 0
		}
		return math.Abs(v)
	}, similarity)
	sum := 0.0
	for j, i := range assign(similarity) {
		sum += similarity.At(i, j)
	}
	return min(1, sum/float64(rank))
}

// overlap returns the root-mean-square cosine of the principal angles between two spans.
func overlap(a, b *mat.Dense) float64 {
	var bases [2]mat.Dense
	for i, m := range []*mat.Dense{a, b} {
		var svd mat.SVD
		if !svd.Factorize(m, mat.SVDThinU) {
			return 0
		}
		svd.UTo(&bases[i])
	}
	var cosines mat.Dense
	cosines.Mul(bases[0].T(), &bases[1])
	rank, _ := cosines.Dims()
	return min(1, mat.Norm(&cosines, 2)/math.Sqrt(float64(rank)))
}

func unitRows(a mat.Matrix) *mat.Dense {
	unit := mat.DenseCopyOf(a)
	rows, _ := unit.Dims()
	for i := range rows {
		row := unit.RawRowView(i)
		if largest := floats.Norm(row, math.Inf(1)); largest > 0 {
			for j := range row {
				row[j] /= largest // whose inverse may overflow
			}
			floats.Scale(1/floats.Norm(row, 2), row)
		}
	}
	return unit
}

// assign returns the row of each column in the pairing with the largest total
// gain. It is the Hungarian method: each row joins along a shortest augmenting
// path under costs that the prices keep nonnegative, O(n³) in all.
func assign(gain *mat.Dense) []int {
	n, _ := gain.Dims()
	rowPrice, colPrice := make([]float64, n), make([]float64, n+1)
	rowOf := slices.Repeat([]int{-1}, n+1) // column n holds the row that is joining
	for row := range n {
		distance := slices.Repeat([]float64{math.Inf(1)}, n+1)
		previous, reached := make([]int, n), make([]bool, n+1)
		col := n
		for rowOf[n] = row; rowOf[col] >= 0; {
			reached[col] = true
			i, nearest := rowOf[col], -1
			for j := range n {
				if reached[j] {
					continue
				}
				if d := -gain.At(i, j) - rowPrice[i] - colPrice[j]; d < distance[j] {
					distance[j], previous[j] = d, col
				}
				if nearest < 0 || distance[j] < distance[nearest] {
					nearest = j
				}
			}
			step := distance[nearest]
			for j := range n + 1 {
				if distance[j] -= step; reached[j] {
					rowPrice[rowOf[j]] += step
					colPrice[j] -= step
				}
			}
			col = nearest
		}
		for ; col != n; col = previous[col] {
			rowOf[col] = rowOf[previous[col]]
		}
	}
	return rowOf[:n]
}
