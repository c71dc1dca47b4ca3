package core

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/tensor"
)

func rank1[T tensor.Float](t *testing.T, x *tensor.Dense[T], o Options) *cpResult {
	t.Helper()
	r, err := Rank1(t.Context(), must(cpu.New[T]("", 0)), x, o)
	return checked(t, x, o, r, err)
}

func TestRank1OfAMatrixIsItsLargestSingularValue(t *testing.T) {
	m := synth.Gaussian(rand.New(rand.NewPCG(1, 2)), 30, 20)
	x, want := must(tensor.FromMatrix[float64](m)), twoNorm(m)
	for _, scale := range []float64{1, 1e-18, 1e18} {
		for _, o := range []Options{{}, {Order: Cyclic}, {Order: Random, Init: InitSVD}} {
			for tol, r := range map[float64]*cpResult{1e-13: rank1(t, convert[float64](x, scale), o), 1e-6: rank1(t, convert[float32](x, scale), o)} {
				if got := r.Model.Weights[0] / scale; !scalar.EqualWithinRel(got, want, tol) || r.Status != Converged {
					t.Errorf("times %g, %+v: %s at %v, want %v", scale, o, r.Status, got, want)
				}
			}
		}
	}
}

// On unit spheres, the steps are those of least squares at rank 1 (§4.1).
func TestRank1FollowsBlockImprovement(t *testing.T) {
	shape, rng := []int{5, 6, 4, 3}, rand.New(rand.NewPCG(1, 2))
	x := must(tensor.NewDense(shape, entries(synth.Gaussian(rng, 360, 1))))
	for _, order := range engine.Orders {
		start := synth.CP(shape, 1, 1)
		iterates := naiveSweeps(x, start, Options{Order: order}, 6, func(_, g, m *mat.Dense, _, _ int) *mat.Dense {
			m.Scale(1/g.At(0, 0), m)
			return m
		})
		for k, want := range iterates {
			if got := rank1(t, x, Options{Order: order, Start: start, MaxIter: new(k + 1)}); !floats.EqualApprox(full(got.Model).Data(), full(want).Data(), 1e-10) {
				t.Fatalf("%s: the models differ after sweep %d", order, k+1)
			}
		}
	}
}

func TestRank1OfAwkwardData(t *testing.T) {
	truth := convert[float64](exact(1, 4, 1, 6, 5), -1)
	x := convert[float64](truth, 1)
	x.Data()[floats.MinIdx(x.Data())] = math.NaN()
	if r := rank1(t, x, Options{}); unseenError(truth, x, r.Model) > 1e-6 || r.Status != Converged {
		t.Errorf("with a hole: %+v", r.Report)
	}
	if r := rank1(t, convert[float64](truth, 0), Options{}); r.Model.Weights[0] != 0 || r.Status != Converged {
		t.Errorf("all zeros: %+v", r.Report)
	}
}
