package core

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

// Inputs of kinds that have broken other factorization tools.

func twoSpikes() *tensor.Dense[float64] {
	x := must(tensor.NewDense[float64]([]int{5, 6, 7}, nil))
	x.Data()[3], x.Data()[200] = 1, 2
	return x
}

func TestMostlyZeroFactorsStayFinite(t *testing.T) {
	everyWay(t, func(_ *testing.T, fit fitter) {
		for seed := range uint64(5) {
			fit(twoSpikes(), 4, Options{Seed: seed, MaxIter: new(200)})
		}
	})
}

func TestAutoRevivesDeadComponents(t *testing.T) {
	for seed := range uint64(200) {
		if r := fitCP(t, twoSpikes(), 2, Options{Seed: seed}); r.RelativeError > 1e-4 {
			t.Errorf("seed %d: stuck at %v, weights %v", seed, r.RelativeError, r.Model.Weights)
		}
	}
}

func TestZeroSlicesGiveZeroRows(t *testing.T) {
	truth := synth.CP([]int{8, 9, 7}, 3, 1)
	for n, a := range truth.Factors {
		clear(a.RawRowView(n + 1))
	}
	everyWay(t, func(t *testing.T, fit fitter) {
		for _, c := range []Constraint{Nonnegative, Unconstrained} {
			for n, a := range fit(full(truth), 3, Options{Constraints: []Constraint{c}}).Model.Factors {
				if row := a.RawRowView(n + 1); floats.Norm(row, 1) != 0 {
					t.Errorf("%s, mode %d: the row is %v", c, n, row)
				}
			}
		}
	})
}

func TestNothingPositiveGivesTheZeroModel(t *testing.T) {
	negative := convert[float64](exact(2, 4, 5, 6), -1)
	everyWay(t, func(t *testing.T, fit fitter) {
		for _, init := range []Init{InitRandom, InitSVD} {
			r := fit(convert[float64](negative, 0), 2, Options{Init: init})
			if floats.Norm(r.Model.Weights, 1) != 0 || r.RelativeError != 0 || !warns(r, "zero") || r.Status != Converged {
				t.Errorf("all zeros: weights %v, %+v", r.Model.Weights, r.Report)
			}
			r = fit(negative, 2, Options{Init: init})
			if floats.Norm(r.Model.Weights, 1) != 0 || !warns(r, "`Options.Constraints = \"none\"`") || len(r.Warnings) != 1 {
				t.Errorf("all negative: weights %v, warnings %q", r.Model.Weights, r.Warnings)
			}
		}
		if r := fit(negative, 2, Options{Constraints: []Constraint{Unconstrained}}); r.RelativeError > 0.01 || r.Warnings != nil {
			t.Errorf("without the constraint: error %v, warnings %q", r.RelativeError, r.Warnings)
		}
	})
}

func TestNegativeEntriesAreCounted(t *testing.T) {
	x := exact(2, 4, 5, 6)
	x.Data()[7], x.Data()[70] = -0.01, -0.02
	if r := fitCP(t, x, 2, Options{}); len(r.Warnings) != 1 || !warns(r, "2 of 120 entries are negative") {
		t.Errorf("warnings: %q", r.Warnings)
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	everyWay(t, func(t *testing.T, fit fitter) {
		for _, x := range []*tensor.Dense[float64]{noisy(3, 12, 10, 11), noisy(3, 30, 20), exact(3, 12, 10, 11)} {
			for _, init := range []Init{InitRandom, InitSVD} {
				want := fit(x, 3, Options{Init: init})
				for _, scale := range []float64{1e-18, 1e18} {
					got := fit(convert[float64](x, scale), 3, Options{Init: init})
					floats.Scale(1/scale, got.Model.Weights)
					// Scaling rounds float32 data anew, which can tip the last stopping test.
					slack := 0
					if strings.HasSuffix(t.Name(), "32") {
						slack = 1
					}
					if max(got.Iterations-want.Iterations, want.Iterations-got.Iterations) > slack || math.Abs(got.RelativeError-want.RelativeError) > 1e-6 ||
						!floats.EqualApprox(got.Model.Weights, want.Model.Weights, 1e-3) {
						t.Errorf("%v from %s, times %g: error %v after %d sweeps, want %v after %d",
							x.Shape(), init, scale, got.RelativeError, got.Iterations, want.RelativeError, want.Iterations)
					}
				}
			}
		}
	})
}

func TestAwkwardShapesAndRanks(t *testing.T) {
	everyWay(t, func(t *testing.T, fit fitter) {
		for _, c := range []struct {
			shape      []int
			truth, fit int
		}{
			{[]int{3, 12, 11}, 5, 5}, {[]int{2, 3, 2}, 2, 9}, {[]int{3, 4}, 2, 7}, {[]int{7, 1, 9}, 2, 2},
			{[]int{1, 1}, 1, 1}, {[]int{1, 9}, 1, 3}, {[]int{6, 7, 8}, 1, 1}, {[]int{4, 3, 4, 5, 3, 4}, 2, 2},
		} {
			for _, init := range []Init{InitAuto, InitSVD} {
				// A named method may end in a local minimum, so it gets a few starts.
				best := 1.0
				for seed := uint64(0); seed < 5 && best > 0.01; seed++ {
					best = min(best, fit(exact(c.truth, c.shape...), c.fit, Options{Init: init, Seed: seed}).RelativeError)
				}
				if best > 0.01 {
					t.Errorf("%v at rank %d from %s: error %v", c.shape, c.fit, init, best)
				}
			}
		}
	})
}

func TestSVDStartNeedsLittleMemory(t *testing.T) {
	x := exact(3, 600, 2, 2, 600)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	r := must(tryCP(t, x, 3, Options{Init: InitSVD}))
	runtime.ReadMemStats(&after)
	if used, data := after.TotalAlloc-before.TotalAlloc, uint64(8*len(x.Data())); used > data/2 || r.RelativeError > 1e-4 {
		t.Errorf("allocated %d bytes beside %d of data, for an error of %v", used, data, r.RelativeError)
	}
}

func TestHugePenaltyKillsComponents(t *testing.T) {
	everyWay(t, func(t *testing.T, fit fitter) {
		for _, o := range []Options{{L1: []float64{1e3}}, {L1: []float64{1e30}}, {L1: []float64{0, 1e6, 0}}, {L2: []float64{1e9}}} {
			if r := fit(exact(3, 6, 7, 8), 3, o); !warns(r, "3 of 3 components died") {
				t.Errorf("l1 %v, l2 %v: warnings %q", o.L1, o.L2, r.Warnings)
			}
		}
	})
}

func TestPenaltyOnOneModeCannotBeEscaped(t *testing.T) {
	x := convert[float64](noisy(3, 10, 11, 12), 100)
	for penalised := range 3 {
		for _, start := range []tensor.Model{nil, synth.CP(x.Shape(), 3, 2)} {
			o := Options{L1: make([]float64, 3), Start: start}
			o.L1[penalised] = 5
			r := fitCP(t, x, 3, o)
			if r.Status != Converged || r.RelativeError > 0.11 || r.Stationarity > 1e-3 {
				t.Errorf("mode %d: %s at %v, stationarity %v", penalised, r.Status, r.RelativeError, r.Stationarity)
			}
			for n, a := range r.Model.Factors {
				if longest := slices.Max(factor.Normalise(a)); n != penalised && longest > 1+1e-12 {
					t.Errorf("penalty on mode %d: a column of mode %d has norm %v", penalised, n, longest)
				}
			}
		}
	}
}

func TestGivenStart(t *testing.T) {
	truth := synth.CP([]int{6, 7, 8}, 3, 1)
	truth.Weights = []float64{3, 0.5, 20}
	x := full(truth)
	everyWay(t, func(t *testing.T, fit fitter) {
		start := cloneModel(truth)
		if r := fit(x, 3, Options{Start: start, MaxIter: new(0)}); r.RelativeError > 1e-6 || r.Iterations != 0 {
			t.Errorf("the weights do not count: error %v after %d sweeps", r.RelativeError, r.Iterations)
		}
		for _, fixed := range [][]int{{0}, {2}, {0, 2}, {1, 1}} {
			start := synth.CP(x.Shape(), 3, 9)
			start.Weights = []float64{1, 2, 3}
			for _, n := range fixed {
				start.Factors[n] = truth.Factors[n]
			}
			before := cloneModel(start)
			r := fit(x, 3, Options{Start: start, Fixed: fixed})
			for _, n := range fixed {
				if !mat.Equal(r.Model.Factors[n], truth.Factors[n]) || r.Model.Factors[n] == truth.Factors[n] {
					t.Errorf("fixing %v: mode %d is not a copy of its start", fixed, n)
				}
			}
			if r.RelativeError > 0.05 || !slices.Equal(r.Model.Weights, []float64{1, 1, 1}) || !sameModel(start, before) {
				t.Errorf("fixing %v: error %v, weights %v, start intact: %v", fixed, r.RelativeError, r.Model.Weights, sameModel(start, before))
			}
		}
	})
}

// A start far above the data must still lead to the components that it points at.
func TestOversizedStartKeepsItsDirections(t *testing.T) {
	start := synth.CP([]int{9, 10, 11}, 4, 1)
	x := convert[float64](full(start), 1e-3)
	if r := fitCP(t, x, 4, Options{Start: start, MaxIter: new(3)}); r.RelativeError > 0.01 {
		t.Errorf("error %v after three sweeps", r.RelativeError)
	}
}

func TestStartMayBeAViewOfALargerMatrix(t *testing.T) {
	wide := synth.CP([]int{6, 7}, 5, 1)
	for n, a := range wide.Factors {
		wide.Factors[n] = a.Slice(0, 5, 1, 3).(*mat.Dense)
	}
	if r := fitCP(t, full(cloneModel(wide)), 2, Options{Start: wide, MaxIter: new(0)}); r.RelativeError > 1e-15 {
		t.Errorf("error %v", r.RelativeError)
	}
}

func TestTinyTargetsAreReached(t *testing.T) {
	x := exact(4, 15, 14, 13)
	for _, method := range methods {
		for precision, r := range map[float64]*cpResult{
			1e-10: fitCP(t, x, 4, Options{Method: method, TargetError: 1e-10}),
			1e-5:  fitCP(t, convert[float32](x, 1), 4, Options{Method: method, TargetError: 1e-5}),
		} {
			if r.Status != TargetReached || r.RelativeError > precision || r.History[r.Iterations-1].RelativeError <= precision {
				t.Errorf("%s to %g: %s at %v", method, precision, r.Status, r.RelativeError)
			}
		}
	}
}

func TestFloat32EndsWhereFloat64Does(t *testing.T) {
	x := exact(4, 30, 31, 32)
	floats.AddScaled(x.Data(), 0.02, noisy(4, 30, 31, 32).Data()) // noise of 0.2%, whose square float32 barely sees
	for _, method := range methods {
		single, double := fitCP(t, convert[float32](x, 1), 4, Options{Method: method}), fitCP(t, x, 4, Options{Method: method})
		if !scalar.EqualWithinRel(single.RelativeError, double.RelativeError, 1e-3) || single.Status != Converged {
			t.Errorf("%s: %s at %v in float32, %v in float64", method, single.Status, single.RelativeError, double.RelativeError)
		}
	}
}

func TestRefusals(t *testing.T) {
	with := func(offset int, v float64) *tensor.Dense[float64] {
		x := exact(2, 4, 5, 6)
		x.Data()[offset], x.Data()[119] = v, v
		return x
	}
	start := func(change func(*tensor.CP)) Options {
		m := synth.CP([]int{4, 5, 6}, 2, 1)
		change(m)
		return Options{Start: m}
	}
	x := exact(2, 4, 5, 6)
	for _, c := range []struct {
		x      *tensor.Dense[float64]
		rank   int
		o      Options
		want   string
		option bool
	}{
		{with(38, math.Inf(-1)), 2, Options{}, "[1 1 2] is infinite", false},
		{convert[float64](x, math.NaN()), 2, Options{}, "every entry is missing", false},
		{with(0, 1e200), 2, Options{}, "rescale", false},
		{must(tensor.NewDense[float64]([]int{9}, nil)), 2, Options{}, "two modes", false},
		{nil, 2, Options{}, "two modes", false},
		{x, 1 << 40, Options{}, "of memory", false},
		{x, 3, start(func(*tensor.CP) {}), "mode 0 is 4×2", false},
		{x, 2, start(func(m *tensor.CP) { m.Factors[1] = m.Factors[0] }), "mode 1 is 4×2", false},
		{x, 2, start(func(m *tensor.CP) { m.Factors = m.Factors[:2] }), "has 2 modes", false},
		{x, 2, start(func(m *tensor.CP) { m.Factors[2].Set(3, 1, -1) }), "mode 2 is negative in row 3, column 1", false},
		{x, 2, start(func(m *tensor.CP) { m.Factors[1].Set(0, 0, math.NaN()) }), "mode 1 holds NaN", false},
		{x, 2, start(func(m *tensor.CP) { m.Weights = []float64{1, -1} }), "weight 1 is negative", false},
		{x, 2, start(func(m *tensor.CP) { m.Weights = []float64{1e300, 1} }), "overflowed", false},
		{x, 2, Options{Start: (*tensor.CP)(nil)}, "two factors", false},
		{x, 0, Options{}, "rank", true},
		{x, 2, Options{Method: "newton"}, "auto, apg, pgd, hals", true},
		{x, 2, Options{Tol: new(math.NaN())}, "`Options.Tol`", true},
		{x, 2, Options{MaxIter: new(-1)}, "`Options.MaxIter`", true},
		{x, 2, Options{L1: []float64{1, 2}}, "`Options.L1` has 2 values", true},
		{x, 2, Options{L2: []float64{-1}}, "`Options.L2`", true},
		{x, 2, Options{Constraints: []Constraint{"odd"}}, "nonneg, none", true},
		{x, 2, Options{Fixed: []int{0}}, "give a start", true},
		{x, 2, Options{Start: synth.CP(x.Shape(), 2, 1), Fixed: []int{3}}, "mode 3", true},
		{x, 2, Options{Start: synth.CP(x.Shape(), 2, 1), Fixed: []int{0, 1, 2}}, "every mode", true},
		{x, 2, Options{Start: synth.CP(x.Shape(), 2, 1), Init: InitSVD}, "exclude", true},
	} {
		_, err := tryCP(t, c.x, c.rank, c.o)
		if _, option := errors.AsType[*OptionError](err); !strings.Contains(fmt.Sprint(err), c.want) || option != c.option {
			t.Errorf("got %v (an option's fault: %v), want %q (%v)", err, option, c.want, c.option)
		}
	}
	if _, err := tryCP(t, convert[float32](x, 1e30), 2, Options{}); !strings.Contains(fmt.Sprint(err), "`float64`") {
		t.Errorf("float32 near its limit: %v", err)
	}
}

func TestALSSurvivesARankFarBeyondTheData(t *testing.T) {
	r := fitCP(t, convert[float32](positive(2, 6, 5, 4), 1), 600, Options{Method: ALS, MaxIter: new(30)})
	if r.RelativeError > 1e-2 {
		t.Errorf("600 components leave an error of %g in 120 entries", r.RelativeError)
	}
}

// Extrapolation by a whole step mirrors a block in its solution, and can do so for ever.
func TestAutoDoesNotRingAboutAnEasySolution(t *testing.T) {
	x, rng := must(tensor.NewDense([]int{6, 5, 4}, make([]float64, 120))), rand.New(rand.NewPCG(0, 0))
	for trial := range 20 {
		for i := range x.Data() {
			x.Data()[i] = 1000 + rng.Float64()
		}
		got, want := fitCP(t, x, 1, Options{Seed: uint64(trial)}), fitCP(t, x, 1, Options{Method: HALS})
		if got.Iterations > 100 || got.RelativeError > 1.001*want.RelativeError {
			t.Errorf("trial %d: an error of %g after %d sweeps, where hals has %g", trial, got.RelativeError, got.Iterations, want.RelativeError)
		}
	}
}

// a∘a∘b + a∘b∘a + b∘a∘a has rank 3, and is a limit of models of rank 2 whose components grow and cancel.
func TestComponentsThatCancelAreWarnedOf(t *testing.T) {
	border := must(tensor.NewDense([]int{2, 2, 2}, []float64{0, 1, 1, 0, 1, 0, 0, 0}))
	signed := Options{Constraints: []Constraint{Unconstrained}}
	if r := fitCP(t, border, 2, signed); !warns(r, "mostly cancel") {
		t.Errorf("weights %v: %q", r.Model.Weights, r.Warnings)
	}
	if r := fitCP(t, noisy(3, 9, 8, 7), 3, signed); len(r.Warnings) > 0 {
		t.Errorf("a sound fit: %q", r.Warnings)
	}
}
