package core

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

var transcribed = []struct {
	shape []int
	o     Options
}{
	{[]int{13, 17}, Options{}},
	{[]int{7, 9, 8}, Options{}},
	{[]int{4, 5, 3, 6}, Options{}},
	{[]int{7, 9, 8}, Options{L1: []float64{0.3}}},
	{[]int{7, 9, 8}, Options{L1: []float64{0.5, 0, 0.1}, L2: []float64{0, 2, 0.3}}},
	{[]int{7, 9, 8}, Options{L1: []float64{0.3}, Constraints: []Constraint{Unconstrained}}},
}

// follows checks that a method stopped after k sweeps gives iterate k, for each k.
func follows(t *testing.T, x *tensor.Dense[float64], o Options, iterates []*tensor.CP) {
	t.Helper()
	o.Tol = new(0.0)
	for k, want := range iterates {
		o.MaxIter = new(k + 1)
		got := fitCP(t, x, want.Rank(), o)
		if !floats.EqualApprox(full(got.Model).Data(), full(want).Data(), 1e-8) {
			t.Fatalf("the models differ after sweep %d", k+1)
		}
		for n, a := range want.Factors {
			if o.L1 != nil && !mat.EqualApprox(got.Model.Factors[n], a, 1e-8) {
				t.Fatalf("factor %d differs after sweep %d", n, k+1)
			}
		}
		if s := naiveStationarity(x, want, o); !scalar.EqualWithinAbsOrRel(got.Stationarity, s, 1e-10, 1e-6) {
			t.Fatalf("stationarity after sweep %d is %v, want %v", k+1, got.Stationarity, s)
		}
	}
}

func TestAPGFollowsAlgorithm2(t *testing.T) {
	repeated := 0
	for i, c := range transcribed {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			x, start := convert[float64](noisy(3, c.shape...), 7), synth.CP(c.shape, 3, 5)
			iterates, n := naiveAPG(x, start, c.o, 60)
			repeated += n
			c.o.Method, c.o.Start = APG, start
			follows(t, x, c.o, iterates)
		})
	}
	if repeated == 0 {
		t.Error("no case repeated a sweep, so that branch went untested")
	}
}

func TestHALSFollowsItsDefinition(t *testing.T) {
	for i, c := range transcribed {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			x, start := convert[float64](noisy(3, c.shape...), 7), synth.CP(c.shape, 3, 5)
			var iterates []*tensor.CP
			for a := start.Factors; len(iterates) < 6; iterates = append(iterates, &tensor.CP{Factors: a}) {
				a = slices.Clone(a)
				for n := range a {
					a[n] = naiveHALS(x, a, n, 8, c.o)
				}
			}
			c.o.Method, c.o.Start = HALS, start
			follows(t, x, c.o, iterates)
		})
	}
}

func TestAutoFollowsExtrapolatedHALS(t *testing.T) {
	x := noisy(4, 8, 5, 6)
	start := fitCP(t, x, 4, Options{MaxIter: new(0)}).Model
	factor.ScaleColumns(start.Factors[0], start.Weights)
	start.Weights = nil
	want, restarts, dampings := naiveExtrapolated(x, start, 25)
	if restarts == 0 || dampings == 0 {
		t.Errorf("there were %d restarts and %d dampings, so a branch went untested", restarts, dampings)
	}
	for k, step := range fitCP(t, x, 4, Options{Start: start, MaxIter: new(25), Tol: new(0.0)}).History {
		if !scalar.EqualWithinRel(step.Objective, want[k], 1e-9) {
			t.Errorf("after sweep %d the objective is %v, want %v", k, step.Objective, want[k])
		}
	}
}

func TestSVDStartOfAMatrixIsItsTruncatedSVD(t *testing.T) {
	x := noisy(3, 40, 25)
	floats.AddScaled(x.Data(), 9, exact(3, 40, 25).Data()) // a clear gap after σ₃
	var svd mat.SVD
	svd.Factorize(mat.NewDense(40, 25, x.Data()), mat.SVDNone)
	sigma := svd.Values(nil)
	r := fitCP(t, x, 3, Options{Init: InitSVD, MaxIter: new(0), Constraints: []Constraint{Unconstrained}})
	if want := floats.Norm(sigma[3:], 2) / floats.Norm(sigma, 2); !scalar.EqualWithinRel(r.RelativeError, want, 1e-6) {
		t.Errorf("the start's error is %v, want %v", r.RelativeError, want)
	}
}

func TestSVDStartBeatsARandomOne(t *testing.T) {
	for _, x := range []*tensor.Dense[float64]{noisy(4, 40, 25), noisy(4, 12, 13, 14)} {
		svd := fitCP(t, x, 4, Options{Init: InitSVD, MaxIter: new(0)})
		random := fitCP(t, x, 4, Options{Init: InitRandom, MaxIter: new(0)})
		if svd.RelativeError > 0.8*random.RelativeError {
			t.Errorf("shape %v: error %v from the SVD, %v at random", x.Shape(), svd.RelativeError, random.RelativeError)
		}
	}
}

// With every mode penalised, auto must end at a point that a method which
// never moves scale between modes cannot improve.
func TestAutoBalancesPenalties(t *testing.T) {
	x := convert[float64](noisy(3, 9, 30, 11), 50)
	for _, o := range []Options{
		{L1: []float64{5}},
		{L2: []float64{1, 10, 100}},
		{L1: []float64{20, 0, 1}, L2: []float64{0, 3, 3}},
	} {
		o.Tol = new(1e-10)
		r := fitCP(t, x, 3, o)
		if s := naiveStationarity(x, r.Model, o); s > 1e-5 || r.Iterations > 300 {
			t.Errorf("l1 %v, l2 %v: stationarity %v after %d sweeps", o.L1, o.L2, s, r.Iterations)
		}
	}
}

// The capped problem has the optimum of the scale-free one in which the
// penalty is charged on each component's whole size. For rank 1, a nonnegative
// rank-one tensor of norm σ and an ℓ2 penalty λ, its weight is σ/(1 + λ).
func TestCappedModesReachTheKnownOptimum(t *testing.T) {
	x := exact(1, 6, 7, 8)
	for n := range 3 {
		o := Options{L2: make([]float64, 3), Tol: new(1e-12)}
		o.L2[n] = 0.5
		got := mat.Norm(fitCP(t, x, 1, o).Model.Factors[n], 2)
		if want := x.Summary().Norm / 1.5; !scalar.EqualWithinRel(got, want, 1e-5) {
			t.Errorf("penalty on mode %d: the weight is %v, want %v", n, got, want)
		}
	}
}
