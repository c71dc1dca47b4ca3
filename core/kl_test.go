package core

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

// entryLoss returns one entry's loss, and its derivative in the model.
func entryLoss(l Loss, x, m float64) (value, slope float64) {
	switch {
	case math.IsNaN(x):
		return 0, 0
	case l == IS:
		return x/m - math.Log(x/m) - 1, (m - x) / (m * m)
	case l == LeastSquares:
		return (x - m) * (x - m) / 2, m - x
	case x == 0:
		return m, 1
	}
	return x*math.Log(x/m) - x + m, 1 - x/m
}

// divergence is the objective, entry by entry. The empty loss is KL.
func divergence(x *tensor.Dense[float64], m tensor.Model, o Options) (f float64) {
	for i, model := range full(m).Data() {
		value, _ := entryLoss(o.Loss, x.Data()[i], model)
		f += value
	}
	return f + penalties(m, o)
}

func fitKL[T tensor.Float](t *testing.T, x tensor.Tensor[T], rank int, o Options) *cpResult {
	t.Helper()
	o.Loss = KL
	r, err := CP(t.Context(), must(cpu.New[T]("", 0)), x, rank, o)
	if err != nil {
		t.Fatal(err)
	}
	if r.Model.Validate() != nil || math.IsNaN(r.Objective+r.Stationarity) || math.IsInf(r.Objective, 0) {
		t.Fatalf("%+v: the objective is %v, and the stationarity %v", o, r.Objective, r.Stationarity)
	}
	return r
}

// leeAndSeung is a sweep of the multiplicative update on three modes, over the observed entries.
func leeAndSeung(x *tensor.Dense[float64], m *tensor.CP, l1 float64) {
	shape := x.Shape()
	for n, a := range m.Factors {
		above, below, model := mat.NewDense(shape[n], m.Rank(), nil), mat.NewDense(shape[n], m.Rank(), nil), full(m).Data()
		for k, v := range x.Data() {
			index := []int{k / shape[2] / shape[1], k / shape[2] % shape[1], k % shape[2]}
			for r := 0; r < m.Rank() && !math.IsNaN(v); r++ {
				z := m.Factors[(n+1)%3].At(index[(n+1)%3], r) * m.Factors[(n+2)%3].At(index[(n+2)%3], r)
				above.RawRowView(index[n])[r] += v / model[k] * z
				below.RawRowView(index[n])[r] += z
			}
		}
		a.Apply(func(i, r int, v float64) float64 { return v * above.At(i, r) / (below.At(i, r) + l1) }, a)
	}
}

func TestKLMultiplicativeMatchesATranscription(t *testing.T) {
	for _, x := range []*tensor.Dense[float64]{thinned(0.5, 7, 9, 8), sampled(thinned(0.5, 7, 9, 8), 0.7, 1)} {
		for _, l1 := range []float64{0, 0.3} {
			start := fitKL(t, x, 3, Options{MaxIter: new(0), L1: []float64{1}}).Model
			o, naive := Options{Method: MU, Start: start, MaxIter: new(12), L1: []float64{l1}}, cloneModel(start)
			for sweep, step := range fitKL(t, x, 3, o).History {
				if want := divergence(x, naive, o); math.Abs(step.Objective/want-1) > 1e-11 {
					t.Fatalf("l1 %v, sweep %d: the objective is %v, not %v", l1, sweep, step.Objective, want)
				}
				leeAndSeung(x, naive, l1)
			}
		}
	}
}

func TestKLNeverRisesAndEndsStationary(t *testing.T) {
	for _, x := range []*tensor.Dense[float64]{thinned(0.8, 12, 10, 8), sampled(thinned(0.8, 20, 15), 0.8, 1)} {
		last, start := len(x.Shape())-1, fitKL(t, x, 2, Options{MaxIter: new(1), L1: []float64{1e-3}}).Model
		oneMode := make([]float64, last+1)
		oneMode[last] = 0.5
		for _, o := range []Options{
			{}, {Order: Shuffle}, {Order: Random}, {Init: InitSVD}, {L1: []float64{0.5}}, {L2: []float64{0.5}}, {L1: oneMode},
			{Constraints: []Constraint{Box(0, 2)}}, {Start: start, Fixed: []int{0}},
		} {
			o.Tol = new(1e-11)
			auto := fitKL(t, x, 2, o)
			if auto.Status != Converged || auto.Stationarity > 1e-3 {
				t.Errorf("%+v: %s after %d sweeps, with stationarity %v", o, auto.Status, auto.Iterations, auto.Stationarity)
			}
			o.Method, o.MaxIter = MU, new(40)
			for _, r := range []*cpResult{auto, fitKL(t, x, 2, o)} {
				if want := divergence(x, r.Model, o); math.Abs(r.Objective/want-1) > 1e-10 {
					t.Errorf("%+v, %s: the reported objective is %v, but the model's is %v", o, r.Method, r.Objective, want)
				}
				if want := distance(x.Data(), full(r.Model).Data()) / x.Summary().Norm; math.Abs(r.RelativeError/want-1) > 1e-10 {
					t.Errorf("%+v, %s: the reported error is %v, but the model's is %v", o, r.Method, r.RelativeError, want)
				}
				for k := 2; k < len(r.History); k++ { // the first sweep brings capped modes within their bound
					if r.History[k].Objective > r.History[k-1].Objective*(1+1e-12) {
						t.Errorf("%+v, %s: the objective rises in sweep %d", o, r.Method, k)
					}
				}
			}
		}
	}
}

func TestKLAutoBeatsTheMultiplicativeUpdate(t *testing.T) {
	for _, x := range []*tensor.Dense[float64]{thinned(0.9, 60, 50), thinned(0.95, 20, 20, 20)} {
		plain, auto := fitKL(t, x, 3, Options{Method: MU, Tol: new(0.0), MaxIter: new(100)}), fitKL(t, x, 3, Options{Tol: new(0.0), MaxIter: new(50)})
		if auto.Objective > plain.Objective {
			t.Errorf("auto has %v after 50 sweeps, and mu %v after 100", auto.Objective, plain.Objective)
		}
	}
}

func TestKLOnAwkwardCounts(t *testing.T) {
	x := thinned(0.5, 8, 9, 7)
	clear(x.Data()[:63])
	x.Data()[100], x.Data()[101] = 5e-324, 1e-42
	zeroStart := fitKL(t, x, 2, Options{MaxIter: new(0)}).Model
	zeroStart.Factors[1].SetRow(3, []float64{0, 0})
	for _, method := range []Method{Auto, MU} {
		o := Options{Method: method, MaxIter: new(30)}
		want := fitKL(t, x, 2, o)
		for _, r := range []*cpResult{want, fitKL(t, must(x.Sparse("")), 2, o), fitKL(t, convert[float32](x, 1), 2, o), fitKL(t, must(convert[float32](x, 1).Sparse("")), 2, o)} {
			if floats.Norm(r.Model.Factors[0].RawRowView(0), 1) != 0 || math.Abs(r.Objective/want.Objective-1) > 1e-3 {
				t.Errorf("%s: the objective is %v against %v, and an empty slice has the row %v", method, r.Objective, want.Objective, r.Model.Factors[0].RawRowView(0))
			}
		}
		for _, scale := range []float64{1e-18, 1e18} {
			if r := fitKL(t, convert[float64](x, scale), 2, o); r.Iterations != want.Iterations || math.Abs(r.Objective/scale/want.Objective-1) > 1e-9 {
				t.Errorf("%s: times %v, the objective is %v and not %v", method, scale, r.Objective/scale, want.Objective)
			}
		}
		if r := fitKL(t, convert[float32](x, 0), 2, o); r.Objective != 0 || !warns(r, "every entry is zero") {
			t.Errorf("%s: all zeros give %v, with warnings %q", method, r.Objective, r.Warnings)
		}
		o.Start, o.Loss = zeroStart, KL
		r, stuck := must(tryCP(t, x, 2, o)), method == MU
		if row := r.Model.Factors[1].RawRowView(3); (floats.Sum(row) == 0) != stuck || math.IsInf(r.Objective, 1) != stuck || warns(r, "is infinite") != stuck {
			t.Errorf("%s: a row of zeros became %v, with an objective of %v and the warnings %q", method, row, r.Objective, r.Warnings)
		}
	}
	if r := fitKL(t, exact(3, 15, 12, 10), 3, Options{}); r.RelativeError > 1e-4 {
		t.Errorf("exact data ends at %v after %d sweeps", r.RelativeError, r.Iterations)
	}
}

func TestKLRefuses(t *testing.T) {
	x := thinned(0.5, 4, 5)
	for want, o := range map[string]Options{
		"use auto or mu": {Method: APG}, "the loss ls, or the constraint nonneg": {Constraints: []Constraint{Unconstrained}},
		"or another order": {Order: Greedy}, "proximal": {Proximal: 1},
	} {
		o.Loss = KL
		_, err := tryCP(t, x, 2, o)
		if _, wrongCall := errors.AsType[*OptionError](err); !wrongCall || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := tryTucker(t, x, []int{2}, Options{Loss: KL, Method: MU}); err == nil || !strings.Contains(err.Error(), "use auto") {
		t.Errorf("Tucker: %v", err)
	}
	x.Data()[7], x.Data()[12] = -1, -2
	for _, data := range []tensor.Tensor[float64]{x, must(x.Sparse(""))} {
		if _, err := CP(t.Context(), must(cpu.New[float64]("", 0)), data, 2, Options{Loss: KL}); err == nil || !strings.Contains(err.Error(), "at [1 2] is negative") {
			t.Errorf("%T: %v", data, err)
		}
	}
}

func TestAModelOfZerosHasNoFiniteDivergence(t *testing.T) {
	x, zero := positive(2, 6, 5, 4), synth.CP([]int{6, 5, 4}, 2, 1)
	zero.Factors[1].Zero()
	for _, l := range []Loss{KL, IS} {
		r := must(tryCP(t, x, 2, Options{Loss: l, Start: zero, Fixed: []int{1}}))
		if !math.IsInf(r.Objective, 1) || !warns(r, "zero at 120 positive entries, the first at [0 0 0]") {
			t.Errorf("%s: an objective of %v, and the warnings %q", l, r.Objective, r.Warnings)
		}
	}
}

func TestKLSettlesInSinglePrecisionOnALargeOffset(t *testing.T) {
	for seed := range uint64(4) {
		x, rng := must(tensor.NewDense[float64]([]int{6, 5, 4}, nil)), rand.New(rand.NewPCG(seed, 0))
		for i := range x.Data() {
			x.Data()[i] = 1000 + rng.Float64()
		}
		double, single := fitKL(t, x, 2, Options{}), fitKL(t, convert[float32](x, 1), 2, Options{})
		if single.Status != Converged || single.Iterations > 500 || single.RelativeError > 1.1*double.RelativeError {
			t.Errorf("seed %d: %v after %d sweeps, and in float64 %v after %d", seed, single.RelativeError, single.Iterations, double.RelativeError, double.Iterations)
		}
	}
}

func TestKLStationarityIsSmallUnderAHeavyPenalty(t *testing.T) {
	if r := fitKL(t, positive(2, 20, 15), 2, Options{L1: []float64{1e4, 0}, Tol: new(1e-10)}); r.Stationarity > 1e-3 {
		t.Errorf("stationarity %v after %d sweeps", r.Stationarity, r.Iterations)
	}
}
