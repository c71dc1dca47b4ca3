package factor

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
)

func TestSpectrumAgreesWithSVD(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	gramOf := func(a *mat.Dense) *mat.Dense {
		var g mat.Dense
		g.Mul(a.T(), a)
		return &g
	}
	cases := []*mat.Dense{
		mat.NewDense(2, 2, nil),
		mat.NewDense(2, 2, []float64{1, -1, -1, 1}),                                                       // the first guess is in the null space
		mat.NewDense(2, 2, []float64{2, -1, -1, 2}),                                                       // or is the smaller eigenvector
		mat.NewDense(3, 3, []float64{1, 0, 0, 0, 1.001, 0, 0, 0, .5}),                                     // no gap
		mat.NewDense(4, 4, []float64{1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 2e-130, 1e-130, 0, 0, 1e-130, 2e-130}), // a tiny block
		mat.NewDense(2, 2, []float64{2e-200, 1e-200, 1e-200, 2e-200}),                                     // its squares underflow
	}
	for _, n := range []int{1, 3, 30, 70} {
		cases = append(cases, gramOf(synth.Factor(rng, 50, n, synth.HalfGaussian)), gramOf(synth.Factor(rng, 50, n, (*rand.Rand).NormFloat64)))
	}
	for i, g := range cases {
		n, _ := g.Dims()
		s := NewSpectrum(0x1p-52, n)
		var got float64
		allocations := testing.AllocsPerRun(3, func() {
			copy(s.G, Entries(g))
			got = s.Largest()
		})
		var svd mat.SVD
		svd.Factorize(g, mat.SVDNone)
		if want := svd.Values(nil)[0]; !scalar.EqualWithinRel(got, want, 1e-14) || allocations > 0 {
			t.Errorf("case %d: got %v with %v allocations, want %v with none", i, got, allocations, want)
		}
	}
}
