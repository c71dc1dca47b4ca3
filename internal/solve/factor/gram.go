package factor

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Inverse returns, row by row, that of a Gram matrix whose diagonal is raised by a share. It spoils the matrix.
// The row and the column of a vector that is zero are zero.
func Inverse(g *mat.SymDense, share float64) []float64 {
	n := g.SymmetricDim()
	scales, inverse := make([]float64, n), make([]float64, n*n)
	for i := range n {
		if v := g.At(i, i); v > 1e-200 {
			scales[i] = 1 / math.Sqrt(v)
		}
	}
	for i := range n {
		for j := i + 1; j < n; j++ {
			g.SetSym(i, j, g.At(i, j)*scales[i]*scales[j])
		}
		g.SetSym(i, i, 1+share)
	}
	var c mat.Cholesky
	if !c.Factorize(g) {
		return inverse
	}
	_ = c.InverseTo(g) // which only doubts its condition
	for k := range inverse {
		inverse[k] = g.At(k/n, k%n) * scales[k/n] * scales[k%n]
	}
	return inverse
}

// Eigen finds the eigenvectors of a Gram matrix, which it spoils, and reports whether it could.
func Eigen(e *mat.EigenSym, g *mat.SymDense) bool {
	trace := g.Trace()
	if !(trace > 0) || math.IsInf(trace, 1) {
		return false
	}
	// With no tiny eigenvalue, LAPACK never rescales a block, which in gonum 0.17 panics.
	g.ScaleSym(1/trace, g)
	for i := range g.SymmetricDim() {
		g.SetSym(i, i, g.At(i, i)+1e-20)
	}
	return e.Factorize(g, true)
}
