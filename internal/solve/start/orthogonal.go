package start

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/solve/factor"
)

// The parts of orthogonal iteration that run on the host.

// rayleighRitz rotates M = XᵀU, and with it any U that is given, until M's columns
// are orthogonal: they are then singular vectors, largest first.
func rayleighRitz(m *mat.Dense, u ...*mat.Dense) {
	var gram, rotation, rotated mat.Dense
	var svd mat.SVD
	if gram.Mul(m.T(), m); !svd.Factorize(&gram, mat.SVDThinU) {
		return
	}
	svd.UTo(&rotation)
	for _, a := range append(u, m) {
		rotated.Reset()
		rotated.Mul(a, &rotation)
		a.Copy(&rotated)
	}
}

// orthonormalise applies Gram–Schmidt to a's columns and returns their lengths
// after projection. Where there are more columns than rows it starts afresh,
// and a column with nothing new in it gets a random direction and a small length.
func orthonormalise(a *mat.Dense, epsilon float64, rng *rand.Rand) []float64 {
	rows, cols := a.Dims()
	q, lengths := mat.DenseCopyOf(a.T()), make([]float64, cols)
	least := math.Sqrt(epsilon) * math.Sqrt(floats.Dot(factor.Entries(a), factor.Entries(a)))
	for j := range cols {
		v := q.RawRowView(j)
		project := func() float64 {
			for k := j - j%rows; k < j; k++ {
				floats.AddScaled(v, -floats.Dot(v, q.RawRowView(k)), q.RawRowView(k))
			}
			return math.Sqrt(floats.Dot(v, v))
		}
		length := project()
		if lengths[j] = max(length, least); length <= least {
			for i := range v {
				v[i] = rng.NormFloat64()
			}
			length = project()
		}
		floats.Scale(1/length, v)
	}
	a.Copy(q.T())
	return lengths
}

// signedSquares returns the squared norms of column j's positive and negative parts.
func signedSquares(a *mat.Dense, j int) (positive, negative float64) {
	rows, _ := a.Dims()
	for i := range rows {
		v := a.At(i, j)
		positive, negative = positive+max(v, 0)*v, negative+min(v, 0)*v
	}
	return positive, negative
}

// quartimax rotates orthonormal columns, a pair at a time, to make the sum of their
// entries' fourth powers large. They span the same space, with fewer large entries.
func quartimax(a *mat.Dense) {
	const rounds = 10
	columns := mat.DenseCopyOf(a.T())
	rank, length := columns.Dims()
	for range rounds {
		for j := range rank {
			for k := range j {
				x, y := columns.RawRowView(j), columns.RawRowView(k)
				var sum complex128 // of (x + iy)⁴, whose real part is what a rotation changes
				for i := range length {
					z := complex(x[i], y[i])
					sum += z * z * (z * z)
				}
				sin, cos := math.Sincos(cmplx.Phase(sum) / 4)
				blas64.Rot(blas64.Vector{N: length, Data: x, Inc: 1}, blas64.Vector{N: length, Data: y, Inc: 1}, cos, sin)
			}
		}
	}
	a.Copy(columns.T())
}
