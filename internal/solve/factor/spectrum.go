package factor

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
)

// powerSteps cost about as much as tridiagonalising a small matrix.
const powerSteps = 24

// A Spectrum finds the 2-norm of symmetric positive semidefinite matrices of
// one size, on the host and without allocating.
type Spectrum struct {
	G []float64 // the matrix, which the caller fills in

	epsilon       float64
	v, gv, lapack []float64
}

// NewSpectrum is for n×n matrices, to a relative precision.
func NewSpectrum(epsilon float64, n int) *Spectrum {
	return &Spectrum{make([]float64, n*n), epsilon, make([]float64, n), make([]float64, n), make([]float64, 3*n)}
}

// Largest returns the largest eigenvalue of s.G to working precision. It destroys s.G.
func (s *Spectrum) Largest() float64 {
	trace := 0.0
	for i := range s.v {
		trace += s.G[i*(len(s.v)+1)]
	}
	if !(trace > 0x1p-1000) || math.IsInf(trace, 1) {
		return max(trace, 0)
	}
	_, exponent := math.Frexp(trace)
	Ldexp(s.G, -exponent) // so that its squares stay in range
	return math.Ldexp(s.largestNearOne(), exponent)
}

// Nonnegative factors give one eigenvalue far above the rest, which a few power
// steps find. The others are at most b = √(‖G‖²_F − θ²), so for a Rayleigh
// quotient θ > b with residual r, Temple's inequality proves that
// λ − θ ≤ ‖r‖²/(θ − b). Without that proof, LAPACK decides.
func (s *Spectrum) largestNearOne() float64 {
	n, frobenius := len(s.v), floats.Dot(s.G, s.G)
	if math.IsNaN(frobenius) {
		return frobenius
	}
	for i := range s.v {
		s.v[i] = 1 / math.Sqrt(float64(n))
	}
	for step := range powerSteps {
		for i := range n {
			s.gv[i] = floats.Dot(s.G[i*n:][:n], s.v)
		}
		theta := floats.Dot(s.v, s.gv)
		floats.AddScaledTo(s.v, s.gv, -theta, s.v)
		gap := theta - math.Sqrt(max(0, frobenius-theta*theta))
		if gap > 0 && floats.Dot(s.v, s.v) <= s.epsilon*theta*gap {
			return theta
		}
		if theta <= 0 || gap <= 0 && step >= powerSteps/8 {
			break
		}
		floats.ScaleTo(s.v, 1/math.Sqrt(floats.Dot(s.gv, s.gv)), s.gv)
	}
	// With no tiny eigenvalue, LAPACK never rescales a block, which in gonum 0.17 panics.
	size := math.Sqrt(frobenius)
	floats.Scale(1/size, s.G)
	for i := range n {
		s.G[i*n+i] += 0.125
	}
	if !(gonum.Implementation{}).Dsyev(lapack.EVNone, blas.Lower, n, s.G, n, s.v, s.lapack, len(s.lapack)) {
		return size // an upper bound is always a safe step
	}
	return size * (s.v[n-1] - 0.125)
}
