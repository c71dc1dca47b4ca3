package core

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/solve"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

// unseenError is the relative error of a model where x is missing.
func unseenError(truth, x *tensor.Dense[float64], m tensor.Model) float64 {
	unseen := slices.Clone(truth.Data())
	for i, v := range x.Data() {
		if !math.IsNaN(v) {
			unseen[i] = math.NaN()
		}
	}
	return distance(unseen, full(m).Data()) / distance(unseen, make([]float64, len(unseen)))
}

func TestAPGRefillsAsInThePaper(t *testing.T) {
	for i, c := range transcribed {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			x, start := sampled(convert[float64](noisy(3, c.shape...), 7), 0.7, 1), synth.CP(c.shape, 3, 5)
			iterates, _ := naiveAPG(x, start, c.o, 40)
			c.o.Method, c.o.Start = APG, start
			follows(t, x, c.o, iterates)
		})
	}
}

func TestCompletionFromFewEntries(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	var cp, core []float64
	for seed := range uint64(5) {
		truth := full(synth.CP([]int{80, 80, 80}, 10, seed))
		x := sampled(truth, 0.1, seed)
		cp = append(cp, unseenError(truth, x, fitCP(t, x, 10, Options{}).Model))
		truth = exactTucker([]int{40, 40, 40}, []int{3, 3, 3}, seed)
		x = sampled(truth, 0.3, seed)
		core = append(core, unseenError(truth, x, tucker(t, x, []int{3}, Options{}).Model))
	}
	if t.Log(cp, core); median(cp) >= 1e-3 || median(core) >= 1e-2 {
		t.Error("the holes are not recovered")
	}
}

// Per-row Grams and refilling solve the same problem.
func TestBothWaysOfAutoEndAtAStationaryPoint(t *testing.T) {
	for share, byRows := range map[float64]bool{0.3: true, 0.9: false} {
		for _, o := range []Options{{}, {L1: []float64{0.05}}, {L2: []float64{0.1}, Constraints: []Constraint{Unconstrained}}} {
			x := sampled(noisy(3, 14, 15, 16), share, 1)
			q := must(newRequest(t.Context(), must(cpu.New[float64]("", 1)), x, nil, "cp", o))
			if must(0, errors.Join(q.stateCP(3), q.choose(), solve.Survey(t.Context(), q.Spec))); q.Plan.Rule.Prepare(q.Spec, q.Plan.Settings).RowGrams != byRows {
				t.Fatalf("at a share of %v, per-row Grams are not %v", share, byRows)
			}
			o.Tol = new(1e-12)
			r := fitCP(t, x, 3, o)
			if o.L1 == nil && o.L2 == nil {
				factor.ScaleColumns(r.Model.Factors[0], r.Model.Weights)
			}
			if s := naiveStationarity(x, &tensor.CP{Factors: r.Model.Factors}, o); s > 1e-6 {
				t.Errorf("share %v, %+v: stationarity %v after %d sweeps", share, o, s, r.Iterations)
			}
		}
	}
}

// everyModel runs a test on data that each model fits exactly at rank 2.
func everyModel(t *testing.T, test func(t *testing.T, truth *tensor.Dense[float64], fit func(*tensor.Dense[float64]) (tensor.Model, Report))) {
	everyWay(t, func(t *testing.T, fit fitter) {
		for _, shape := range [][]int{{9, 10, 11}, {20, 21}} {
			test(t, exact(2, shape...), func(x *tensor.Dense[float64]) (tensor.Model, Report) {
				r := fit(x, 2, Options{})
				return r.Model, r.Report
			})
		}
	})
	truth := exactTucker([]int{9, 10, 11}, []int{2, 2, 2}, 1)
	everyTucker(t, func(t *testing.T, fit tuckerFitter) {
		test(t, truth, func(x *tensor.Dense[float64]) (tensor.Model, Report) {
			r := fit(x, []int{2}, Options{})
			return r.Model, r.Report
		})
	})
	test(t, truth, func(x *tensor.Dense[float64]) (tensor.Model, Report) {
		r := fitHOPCA(t, x, []int{2}, Options{Mu: new(1.0)})
		return r.Model, r.Report
	})
}

func TestOneHoleIsPredicted(t *testing.T) {
	everyModel(t, func(t *testing.T, truth *tensor.Dense[float64], fit func(*tensor.Dense[float64]) (tensor.Model, Report)) {
		x := convert[float64](truth, 1)
		x.Data()[floats.MaxIdx(x.Data())] = math.NaN()
		m, r := fit(x)
		if e := unseenError(truth, x, m); e > 2e-3 || !warns(&cpResult{Report: r}, "1 of") {
			t.Errorf("%v: off by %v, warnings %q", x.Shape(), e, r.Warnings)
		}
	})
}

func TestUnobservedSliceIsNamedAndZero(t *testing.T) {
	everyModel(t, func(t *testing.T, truth *tensor.Dense[float64], fit func(*tensor.Dense[float64]) (tensor.Model, Report)) {
		for _, share := range []float64{1, 0.5} {
			x := sampled(truth, share, 1)
			size := len(x.Data()) / x.Shape()[0]
			floats.Scale(math.NaN(), x.Data()[3*size:4*size])
			m, r := fit(x)
			if row := factorsOf(m)[0].RawRowView(3); floats.Norm(row, 1) != 0 || r.RelativeError > 0.02 || !warns(&cpResult{Report: r}, "slice 3 of mode 0") {
				t.Errorf("%v: row %v, error %v, warnings %q", x.Shape(), row, r.RelativeError, r.Warnings)
			}
		}
	})
}

// ratings has about five observed entries in each row, with noise.
func ratings(seed uint64) *tensor.Dense[float64] {
	x := full(synth.CP([]int{60, 40}, 3, seed))
	noise.Add(x, 0.2, seed)
	return sampled(x, 0.14, seed)
}

func TestAutoDoesNotRunAwayIntoTheHoles(t *testing.T) {
	var errs, plain []float64
	for seed := range uint64(5) {
		x := ratings(seed)
		r := fitCP(t, x, 3, Options{})
		if times := floats.Max(full(r.Model).Data()) / x.Summary().Max; times > 10 || times > 6 && !warns(r, "`Options.L2 = \"auto\"`") {
			t.Errorf("seed %d: it predicts %v times the largest entry, with the warnings %q", seed, times, r.Warnings)
		}
		errs, plain = append(errs, r.RelativeError), append(plain, fitCP(t, x, 3, Options{Method: HALS, MaxIter: new(2000)}).RelativeError)
	}
	if median(errs) > 1.05*median(plain) {
		t.Errorf("errors of %v, and by hals %v", errs, plain)
	}
}

func TestAModelFarBeyondItsDataIsNamed(t *testing.T) {
	// The one model of rank 1 for these has 1000 in the hole.
	x := must(tensor.NewDense([]int{2, 2}, []float64{0.1, 10, 10, math.NaN()}))
	start := &tensor.CP{Factors: []*mat.Dense{mat.NewDense(2, 1, []float64{0.1, 9}), mat.NewDense(2, 1, []float64{1, 100})}}
	if r := fitCP(t, x, 1, Options{Start: start, Method: HALS}); !warns(r, "at [1 1]") || !warns(r, "`Options.L2 = \"auto\"`") {
		t.Error(r.Warnings)
	}
	if r := fitCP(t, sampled(noisy(2, 9, 8, 7), 0.5, 1), 2, Options{}); warns(r, "predicts") {
		t.Error(r.Warnings)
	}
}

func TestConvergedFarFromAMinimumIsNotSilent(t *testing.T) {
	// Steps within so small a radius hardly move the objective.
	if r := fitCP(t, noisy(2, 9, 8, 7), 2, Options{Method: ALS, Init: InitRandom, Radius: 1e-9}); r.Status == Converged && !warns(r, "no minimum") || r.Stationarity < 0.1 {
		t.Errorf("%s at a stationarity of %v, with the warnings %q", r.Status, r.Stationarity, r.Warnings)
	}
}
