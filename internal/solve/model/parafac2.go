package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// Unstack returns the PARAFAC2 model that a model of stacked slices stands for, with unit profiles. It takes that over.
// With sorted, C has unit columns too, and the largest component comes first.
func Unstack(m *tensor.CP, t *term.Shifting, sorted bool) *tensor.PARAFAC2 {
	d, rank := m.Factors[0], m.Rank()
	whole, first := &tensor.PARAFAC2{A: mat.NewDense(len(t.Rows), rank, nil), C: m.Factors[1]}, 0
	for k, rows := range t.Rows {
		b := mat.NewDense(rows, rank, slices.Clip(factor.Entries(d)[first*rank:][:rows*rank]))
		whole.A.SetRow(k, factor.Normalise(b))
		whole.Slices, first = append(whole.Slices, b), first+rows
	}
	if sorted {
		factor.ScaleColumns(whole.A, factor.Normalise(whole.C))
		factor.SortColumns(factor.Normalise(mat.DenseCopyOf(whole.A)), whole.A, d, whole.C)
	}
	if t.Amounts != term.Nonnegative { // which held for the twin; the profiles take up the slight difference
		lengths := mat.DenseCopyOf(whole.A)
		t.Amounts.Impose(whole.A)
		lengths.Apply(func(k, j int, v float64) float64 { return v / max(whole.A.At(k, j), math.SmallestNonzeroFloat64) }, lengths)
		for k, b := range whole.Slices {
			factor.ScaleColumns(b, lengths.RawRowView(k))
		}
	}
	return whole
}

// Cosines returns the BₖᵀBₖ that suits all slices best, each by its amounts, and how far they are from that, relative to their size.
func Cosines(m *tensor.PARAFAC2) (mean *mat.Dense, spread float64) {
	rank := m.Rank()
	mean = mat.NewDense(rank, rank, nil)
	weights, squares := make([]float64, rank*rank), 0.0
	grams, unit := make([][]float64, len(m.Slices)), 1/max(mat.Norm(m.A, math.Inf(1)), math.SmallestNonzeroFloat64*0x1p60)
	each := func(visit func(entry int, weight, cosine float64)) {
		for k := range grams {
			for entry, cosine := range grams[k] {
				both := unit * m.A.At(k, entry/rank) * unit * m.A.At(k, entry%rank)
				visit(entry, both*both, cosine)
			}
		}
	}
	for k, b := range m.Slices {
		grams[k] = factor.Gram(b)
	}
	cosines := factor.Entries(mean)
	each(func(entry int, weight, cosine float64) {
		cosines[entry], weights[entry], squares = cosines[entry]+weight*cosine, weights[entry]+weight, squares+weight*cosine*cosine
	})
	floats.AddConst(math.SmallestNonzeroFloat64, weights)
	floats.Div(cosines, weights)
	each(func(entry int, weight, cosine float64) {
		off := cosine - cosines[entry]
		spread += weight * off * off
	})
	return mean, math.Sqrt(spread / max(squares, math.SmallestNonzeroFloat64))
}
