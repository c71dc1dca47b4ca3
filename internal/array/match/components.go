package match

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Components are the directions of a model's columns, for comparing many times: for each mode, a unit row for each
// component, or one of zeros.
type Components []*mat.Dense

// Of returns those of some factors.
func Of(factors []*mat.Dense) (c Components) {
	for _, a := range factors {
		c = append(c, unitRows(a.T()))
	}
	return c
}

// congruence has a row for each of c, and a column for each of the others.
func (c Components) congruence(others Components) *mat.Dense {
	rank, _ := c[0].Dims()
	product := mat.NewDense(rank, rank, slices.Repeat([]float64{1}, rank*rank))
	var cosines mat.Dense
	for n := range c {
		cosines.Mul(c[n], others[n].T())
		product.MulElem(product, &cosines)
	}
	return product
}

// Twins returns each one's highest score with any other of them.
func (c Components) Twins() []float64 {
	similarity := c.congruence(c)
	twins := make([]float64, similarity.RawMatrix().Rows)
	for j := range twins {
		similarity.Set(j, j, 0)
		twins[j] = floats.Norm(similarity.RawRowView(j), math.Inf(1))
	}
	return twins
}

// Pair returns each one's partner among the others, in the best pairing, and the product over the modes of their
// |cos|. The first so many are pinned: each is paired with the one in its own place.
func (c Components) Pair(others Components, pinned int) (partners []int, scores []float64) {
	similarity := others.congruence(c)
	rank, _ := similarity.Dims()
	similarity.Apply(func(i, j int, v float64) float64 {
		if math.IsNaN(v) || i != j && min(i, j) < pinned {
			return 0
		}
		return min(1, math.Abs(v))
	}, similarity)
	gain := mat.DenseCopyOf(similarity)
	for j := range min(pinned, rank) {
		gain.Set(j, j, 1)
	}
	partners = assign(gain)
	for j, i := range partners {
		scores = append(scores, similarity.At(i, j))
	}
	return partners, scores
}
