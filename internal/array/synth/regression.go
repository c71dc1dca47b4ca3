package synth

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
)

// Gaussian draws a matrix of standard normal entries.
func Gaussian(rng *rand.Rand, rows, cols int) *mat.Dense {
	return Factor(rng, rows, cols, (*rand.Rand).NormFloat64)
}

// SparseResponse draws y = Xβ + noise as in Xu and Yin 2017, §3.1: so many entries
// of β are standard normal and the rest zero, and the noise has variance 0.1.
func SparseResponse(rng *rand.Rand, x *mat.Dense, nonzeros int) []float64 {
	rows, cols := x.Dims()
	beta, y := mat.NewVecDense(cols, nil), mat.NewVecDense(rows, nil)
	for _, j := range rng.Perm(cols)[:nonzeros] {
		beta.SetVec(j, rng.NormFloat64())
	}
	y.MulVec(x, beta)
	y.AddScaledVec(y, math.Sqrt(0.1), Gaussian(rng, rows, 1).ColView(0))
	return y.RawVector().Data
}
