package core

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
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

func exactTucker(shape, ranks []int, seed uint64) *tensor.Dense[float64] {
	return full(synth.Tucker(shape, ranks, seed))
}

func median(v []float64) float64 { return slices.Sorted(slices.Values(v))[len(v)/2] }

func cyclic(order int) func(int) []int {
	return func(int) []int { return []int{0, 1, 2, 3}[:order] }
}

func followsTucker(t *testing.T, x *tensor.Dense[float64], o Options, iterates []*tensor.Tucker) {
	t.Helper()
	o.Tol = new(0.0)
	for k, want := range iterates {
		o.MaxIter = new(k + 1)
		got := tucker(t, x, want.Core.Shape(), o)
		if !floats.EqualApprox(full(got.Model).Data(), full(want).Data(), 1e-8) {
			t.Fatalf("the models differ after sweep %d", k+1)
		}
		if o.L1Core+floats.Sum(o.L1) == 0 {
			continue // the model is standardised
		}
		for n := range len(want.Factors) + 1 {
			if !mat.EqualApprox(blockOf(got.Model, n), blockOf(want, n), 1e-8) {
				t.Fatalf("block %d differs after sweep %d", n, k+1)
			}
		}
		if s := naiveTuckerStationarity(x, want, o); !scalar.EqualWithinAbsOrRel(got.Stationarity, s, 1e-10, 1e-6) {
			t.Fatalf("stationarity after sweep %d is %v, want %v", k+1, got.Stationarity, s)
		}
	}
}

func TestTuckerAPGFollowsAlgorithm1(t *testing.T) {
	redone := 0
	for i, c := range []struct {
		shape, ranks    []int
		scale, observed float64
		o               Options
	}{
		{[]int{7, 6, 8}, []int{3, 2, 4}, 1, 1, Options{}},
		{[]int{9, 8}, []int{3, 2}, 0.1, 1, Options{}},
		{[]int{4, 5, 3, 4}, []int{2, 3, 1, 2}, 30, 1, Options{}}, // the factors' floor binds
		{[]int{7, 6, 8}, []int{3, 2, 4}, 1, 1, Options{L1: []float64{0.1}, L1Core: 0.2}},
		{[]int{7, 6, 8}, []int{3, 2, 4}, 1, 1, Options{L1Core: 0.5}},
		{[]int{7, 6, 8}, []int{3, 2, 4}, 0.1, 1, Options{L1: []float64{0.02, 0, 0}, L2: []float64{0, 0.1, 0}}},
		{[]int{7, 6, 8}, []int{3, 2, 4}, 1, 1, Options{L1Core: 0.1, CoreConstraint: Unconstrained}},
		{[]int{7, 6, 8}, []int{3, 2, 4}, 1, 0.6, Options{}},
		{[]int{7, 6, 8}, []int{3, 2, 4}, 1, 0.6, Options{L1: []float64{0.1}, L1Core: 0.2}},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			x := sampled(convert[float64](withNoise(exactTucker(c.shape, c.ranks, 1)), c.scale), c.observed, 1)
			start := synth.Tucker(c.shape, c.ranks, 5)
			iterates, n := naiveTucker(x, start, c.o, 50, cyclic(len(c.shape)))
			redone += n
			c.o.Method, c.o.Start = APG, start
			followsTucker(t, x, c.o, iterates)
		})
	}
	if redone == 0 {
		t.Error("no pair was redone, so that branch went untested")
	}
}

func TestTuckerBeatsTable1(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	for _, c := range []struct {
		shape, ranks []int
		sweeps       int
		paper        float64
	}{{[]int{80, 80, 80}, []int{5, 5, 5}, 467, 7.09e-4}, {[]int{10, 10, 1000}, []int{3, 3, 30}, 653, 5.12e-4}} {
		var errs []float64
		for seed := range uint64(5) {
			errs = append(errs, tucker(t, exactTucker(c.shape, c.ranks, seed), c.ranks, Options{MaxIter: &c.sweeps}).RelativeError)
		}
		if t.Log(errs); median(errs) >= c.paper {
			t.Errorf("%v: the paper has %v", c.shape, c.paper)
		}
	}
}

func TestHOOIStart(t *testing.T) {
	x, signed := exactTucker([]int{12, 13, 14}, []int{2, 3, 4}, 1), []Constraint{Unconstrained}
	o := Options{Init: InitSVD, MaxIter: new(0), Constraints: signed, CoreConstraint: Unconstrained}
	if r := tucker(t, x, []int{2, 3, 4}, o); r.RelativeError > 1e-12 {
		t.Errorf("without signs to clip, the start's error is %v", r.RelativeError)
	}
	m := tucker(t, x, []int{2, 3, 4}, Options{Method: APG, MaxIter: new(0)}).Model
	if got := full(m).Summary(); !scalar.EqualWithinRel(got.Norm, x.Summary().Norm, 1e-12) || got.Min <= 0 {
		t.Errorf("the start has %+v", got)
	}
}

type tuckerFitter func(x *tensor.Dense[float64], ranks []int, o Options) *tuckerResult

// everyTucker runs a test for each method and start in each precision.
func everyTucker(t *testing.T, test func(t *testing.T, fit tuckerFitter)) {
	for _, method := range []Method{Auto, APG} {
		for _, init := range []Init{InitRandom, InitSVD} {
			for _, bits := range []int{32, 64} {
				t.Run(fmt.Sprint(method, "/", init, "/", bits), func(t *testing.T) {
					test(t, func(x *tensor.Dense[float64], ranks []int, o Options) *tuckerResult {
						t.Helper()
						if o.Method = method; o.Start == nil {
							o.Init = init
						}
						if bits == 32 {
							return tucker(t, convert[float32](x, 1), ranks, o)
						}
						return tucker(t, x, ranks, o)
					})
				})
			}
		}
	}
}

func TestTuckerOfZeros(t *testing.T) {
	truth := synth.Tucker([]int{8, 9, 7}, []int{2, 2, 2}, 1)
	for n, a := range truth.Factors {
		clear(a.RawRowView(n + 1))
	}
	everyTucker(t, func(t *testing.T, fit tuckerFitter) {
		fit(twoSpikes(), []int{4}, Options{MaxIter: new(100)})
		for n, a := range fit(full(truth), []int{2}, Options{}).Model.Factors {
			if row := a.RawRowView(n + 1); floats.Norm(row, 1) != 0 {
				t.Errorf("mode %d: the row is %v", n, row)
			}
		}
		for scale, warning := range map[float64]string{0: "zero", -1: "`Options.Constraints = \"none\"`"} {
			r := fit(convert[float64](full(truth), scale), []int{2}, Options{})
			if floats.Norm(r.Model.Core.Data(), 1) != 0 || !scalar.EqualWithinAbs(r.RelativeError, -scale, 1e-6) || !warns(r, warning) || len(r.Warnings) != 1 {
				t.Errorf("times %v: core %v, %+v", scale, r.Model.Core.Data(), r.Report)
			}
		}
	})
	if r := tucker(t, convert[float64](full(truth), -1), []int{2}, Options{CoreConstraint: Unconstrained}); r.RelativeError > 0.01 || r.Warnings != nil {
		t.Errorf("with a signed core: error %v, warnings %q", r.RelativeError, r.Warnings)
	}
}

func TestTuckerUnitsDoNotMatter(t *testing.T) {
	x := withNoise(exactTucker([]int{12, 10, 11}, []int{3, 2, 2}, 1))
	everyTucker(t, func(t *testing.T, fit tuckerFitter) {
		want := fit(x, []int{3, 2, 2}, Options{})
		for scale, power := range map[float64]bool{1e-18: false, 1e18: false, 0x1p-60: true, 0x1p60: true} {
			got := fit(convert[float64](x, scale), []int{3, 2, 2}, Options{})
			same := got.Iterations == want.Iterations && math.Abs(got.RelativeError-want.RelativeError) < 1e-9
			// Any other scale rounds float32 data anew, and a long fit magnifies that.
			if !power && strings.HasSuffix(t.Name(), "32") {
				same = math.Abs(float64(got.Iterations)/float64(want.Iterations)-1) < 0.1 && scalar.EqualWithinRel(got.RelativeError, want.RelativeError, 1e-3)
			}
			if !same {
				t.Errorf("times %g: error %v after %d sweeps, want %v after %d", scale, got.RelativeError, got.Iterations, want.RelativeError, want.Iterations)
			}
		}
	})
}

func TestTuckerOfAwkwardShapes(t *testing.T) {
	everyTucker(t, func(t *testing.T, fit tuckerFitter) {
		for _, c := range [][2][]int{
			{{3, 4, 2}, {3, 4, 2}}, {{7, 1, 9}, {2, 1, 2}}, {{1, 1}, {1, 1}}, {{6, 7, 8}, {1, 1, 1}},
			{{9, 5, 4}, {7, 2, 1}}, {{8, 9}, {2, 3}}, {{4, 3, 4, 5, 3, 4}, {2, 1, 2, 2, 1, 2}},
		} {
			best := 1.0
			for seed := uint64(0); seed < 5 && best > 0.01; seed++ {
				best = min(best, fit(exactTucker(c[0], c[1], 1), c[1], Options{Seed: seed}).RelativeError)
			}
			if best > 0.01 {
				t.Errorf("%v with core %v: error %v", c[0], c[1], best)
			}
		}
	})
}

func TestHOOIStartNeedsLittleMemory(t *testing.T) {
	x := exact(2, 600, 2, 2, 600)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	must(tryTucker(t, x, []int{2}, Options{Method: APG, Init: InitSVD, MaxIter: new(2)})) // which has no drafts
	runtime.ReadMemStats(&after)
	if used, data := after.TotalAlloc-before.TotalAlloc, uint64(8*len(x.Data())); used > data/2 {
		t.Errorf("allocated %d bytes beside %d of data", used, data)
	}
}

func TestTuckerPenalties(t *testing.T) {
	x := convert[float64](withNoise(exactTucker([]int{10, 11, 12}, []int{2, 3, 2}, 1)), 10)
	top := x.Summary().Max
	everyTucker(t, func(t *testing.T, fit tuckerFitter) {
		for _, o := range []Options{{L1: []float64{1e9}}, {L1Core: 1e30}, {L1: []float64{0, 1e9, 0}}} {
			if r := fit(x, []int{2, 3, 2}, o); !warns(r, "7 of 7 components died") {
				t.Errorf("l1 %v, core %v: warnings %q", o.L1, o.L1Core, r.Warnings)
			}
		}
		for penalised := range 4 {
			weights := make([]float64, 4)
			weights[penalised] = 1
			r := fit(x, []int{2, 3, 2}, Options{L1: weights[:3], L1Core: weights[3], MaxIter: new(300)})
			for n, bound := range []float64{1, 1, 1, top} {
				if largest := mat.Max(blockOf(r.Model, n)); n != penalised && largest > bound*(1+1e-6) || r.Method == Auto && r.RelativeError > 0.15 {
					t.Errorf("penalty on block %d: block %d reaches %v, at error %v", penalised, n, largest, r.RelativeError)
				}
			}
		}
	})
}

// Both methods solve the same problem, and auto must end where apg cannot go on.
func TestTuckerAutoBalancesPenalties(t *testing.T) {
	x := convert[float64](withNoise(exactTucker([]int{10, 11, 12}, []int{2, 3, 2}, 1)), 10)
	for _, o := range []Options{
		{L1: []float64{2}, L1Core: 1}, {L1Core: 5}, {L1: []float64{5, 0, 0}}, {L2: []float64{1, 2, 3}, L1Core: 2},
		{L1: []float64{2}, L1Core: 1, CoreConstraint: Unconstrained},
	} {
		o.Tol = new(1e-9)
		r := tucker(t, x, []int{2, 3, 2}, o)
		o.Method, o.Start, o.MaxIter = APG, r.Model, new(200)
		if on := tucker(t, x, []int{2, 3, 2}, o); on.Objective < r.Objective*(1-1e-4) || r.Status != Converged {
			t.Errorf("%+v: auto is %s at %v after %d sweeps, and apg goes on to %v", o, r.Status, r.Objective, r.Iterations, on.Objective)
		}
	}
}

func TestTuckerFromAGivenStart(t *testing.T) {
	shape, ranks := []int{8, 7, 9}, []int{2, 3, 2}
	truth := synth.Tucker(shape, ranks, 1)
	everyTucker(t, func(t *testing.T, fit tuckerFitter) {
		for _, fixed := range [][]int{{0}, {2}, {0, 2}} {
			newStart := func() *tensor.Tucker {
				start := synth.Tucker(shape, ranks, 9)
				for _, n := range fixed {
					start.Factors[n] = mat.DenseCopyOf(truth.Factors[n])
				}
				return start
			}
			start := newStart()
			r := fit(full(truth), ranks, Options{Start: start, Fixed: fixed})
			if !mat.Equal(r.Model.Factors[fixed[0]], truth.Factors[fixed[0]]) || r.RelativeError > 0.05 || !reflect.DeepEqual(start, newStart()) {
				t.Errorf("fixing %v: error %v, or a factor or the start has changed", fixed, r.RelativeError)
			}
		}
	})
}

func TestTuckerReachesTinyTargets(t *testing.T) {
	x := exactTucker([]int{15, 14, 13}, []int{2, 2, 2}, 1)
	for _, method := range []Method{Auto, APG} {
		for target, r := range map[float64]*tuckerResult{
			1e-10: tucker(t, x, []int{2}, Options{Method: method, TargetError: 1e-10}),
			1e-5:  tucker(t, convert[float32](x, 1), []int{2}, Options{Method: method, TargetError: 1e-5}),
		} {
			if r.Status != TargetReached {
				t.Errorf("%s to %g: %s at %v after %d sweeps", method, target, r.Status, r.RelativeError, r.Iterations)
			}
		}
	}
}

func TestTuckerModelIsInStandardForm(t *testing.T) {
	m := tucker(t, noisy(4, 9, 10, 11), []int{3, 4, 2}, Options{}).Model
	for n, a := range m.Factors {
		slices, previous := unfolding(m.Core, n), math.Inf(1)
		for j := range m.Core.Shape()[n] {
			size := floats.Norm(slices.RawRowView(j), 2)
			if norm := mat.Norm(a.ColView(j), 2); !scalar.EqualWithinAbs(norm, 1, 1e-14) || size > previous {
				t.Errorf("mode %d, column %d has norm %v, and its slice %v after %v", n, j, norm, size, previous)
			}
			previous = size
		}
	}
}

func TestTuckerRefusals(t *testing.T) {
	x := exact(2, 4, 5, 6)
	start := func(change func(*tensor.Tucker)) Options {
		m := synth.Tucker(x.Shape(), []int{2, 2, 2}, 1)
		change(m)
		return Options{Start: m}
	}
	for _, c := range []struct {
		ranks  []int
		o      Options
		want   string
		option bool
	}{
		{[]int{2, 6, 2}, Options{}, "mode 1 must be from 1 to 5", true},
		{[]int{0}, Options{}, "not 0", true},
		{nil, Options{}, "give a rank", true},
		{[]int{2}, Options{L1Core: -1}, "`Options.L1Core`", true},
		{[]int{2}, Options{Mu: new(1.0)}, "use hopca", true},
		{[]int{2, 3, 2}, start(func(*tensor.Tucker) {}), "mode 1 is 5×2", false},
		{[]int{2}, start(func(m *tensor.Tucker) { m.Factors[2].Set(1, 0, -1) }), "mode 2 is negative", false},
		{[]int{2}, start(func(m *tensor.Tucker) { m.Core.Data()[3] = -1 }), "`Options.CoreConstraint = \"none\"`", false},
		{[]int{2}, start(func(m *tensor.Tucker) { m.Core = nil }), "needs a core", false},
		{[]int{2}, Options{Start: synth.CP(x.Shape(), 2, 1)}, "not a Tucker model", false},
	} {
		_, err := tryTucker(t, x, c.ranks, c.o)
		if _, option := errors.AsType[*OptionError](err); !strings.Contains(fmt.Sprint(err), c.want) || option != c.option {
			t.Errorf("got %v (an option's fault: %v), want %q (%v)", err, option, c.want, c.option)
		}
	}
}

// The ℓ1 penalties move the optimum off the planted model, by more for some cores
// than for others, so the fit must end where one that starts from that model does. The limits
// hold of apg from the start of auto, which stops short of the optimum. At μ = 1 that is just beyond them, and auto comes nearer to it.
func TestHOPCARecoversPlantedSparsity(t *testing.T) {
	for mu, limit := range map[float64]float64{0.1: 1e-2, 1: 3e-3} {
		var wrongs, skews [3][]float64 // by apg, by auto, and at the optimum
		for seed := range uint64(9) {
			x, truth := synth.PlantedSparse(rand.New(rand.NewPCG(seed, 1)))
			fit := func(o Options) *tuckerResult {
				o.L1, o.L1Core, o.Mu = []float64{0.02}, 0.02, &mu
				return fitHOPCA(t, x, []int{3}, o)
			}
			r, best := fit(Options{}), fit(Options{Method: APG, Start: truth, Tol: new(1e-9)})
			paper := fit(Options{Method: APG, Start: fit(Options{MaxIter: new(0)}).Model})
			if !scalar.EqualWithinRel(paper.Objective, best.Objective, 1e-3) || r.Objective > paper.Objective {
				t.Errorf("seed %d: the objective is %v, by apg %v, and %v from the planted model", seed, r.Objective, paper.Objective, best.Objective)
			}
			for i, each := range []*tuckerResult{paper, r, best} {
				wrong, skew := synth.ComparePlanted(truth, each.Model)
				wrongs[i], skews[i] = append(wrongs[i], wrong), append(skews[i], skew)
			}
			for n, a := range slices.Concat(r.Model.Factors, paper.Model.Factors) {
				if longest := slices.Max(factor.Normalise(a)); longest > 1+1e-12 {
					t.Errorf("a column of mode %d has norm %v", n%3, longest)
				}
			}
		}
		for i := range wrongs {
			t.Logf("μ = %v: %.1f%% of the pattern is wrong, and the factors are orthogonal to %.2e", mu, 100*median(wrongs[i]), median(skews[i]))
		}
		if max(median(wrongs[0]), median(wrongs[1])) > 0.05 || median(skews[0]) > limit || median(skews[1]) > max(limit, 1.1*median(skews[2])) {
			t.Errorf("μ = %v: the planted model is not recovered", mu)
		}
	}
}

// Without ℓ1 the optimum is HOOI's, which for a matrix is the truncated SVD.
func TestHOPCAOfAMatrixIsItsSVD(t *testing.T) {
	x := noisy(4, 20, 15)
	var svd mat.SVD
	svd.Factorize(mat.NewDense(20, 15, x.Data()), mat.SVDNone)
	sigma := svd.Values(nil)
	for _, init := range []Init{InitSVD, InitRandom} {
		r := fitHOPCA(t, x, []int{3}, Options{Init: init, Mu: new(10.0), Tol: new(1e-12)})
		if want := floats.Norm(sigma[3:], 2) / floats.Norm(sigma, 2); !scalar.EqualWithinRel(r.RelativeError, want, 1e-6) || r.Stationarity > 1e-5 {
			t.Errorf("from %s: error %v, want %v; stationarity %v", init, r.RelativeError, want, r.Stationarity)
		}
	}
}
