package factor

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// Gram returns AᵀA, for a matrix of too few columns to repay a call of the BLAS.
func Gram(a *mat.Dense) []float64 {
	entries, n := Entries(a), a.RawMatrix().Cols
	g := make([]float64, n*n)
	for i := range n {
		for j := range i + 1 {
			sum := 0.0
			for at := 0; at < len(entries); at += n {
				sum += entries[at+i] * entries[at+j]
			}
			g[i*n+j], g[j*n+i] = sum, sum
		}
	}
	return g
}

// Invert replaces a Gram matrix by the inverse that it has once its diagonal is raised by a share. The row and the
// column of a vector that is zero become zero. It works in scales, which has a number for each row.
func Invert(g, scales []float64, share float64) {
	n := len(scales)
	for i := range scales {
		if scales[i] = 0; g[i*n+i] > 1e-200 {
			scales[i] = 1 / math.Sqrt(g[i*n+i])
		}
	}
	for i := range n {
		for j := i + 1; j < n; j++ {
			g[i*n+j] *= scales[i] * scales[j]
		}
		g[i*n+i] = 1 + share
	}
	root, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: g})
	if ok {
		_, ok = lapack64.Potri(root)
	}
	if !ok {
		clear(g)
	}
	for i := range n {
		for j := i; j < n; j++ {
			g[i*n+j] *= scales[i] * scales[j]
			g[j*n+i] = g[i*n+j]
		}
	}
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
