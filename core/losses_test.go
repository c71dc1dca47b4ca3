package core

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// spectra has rank 3, times noise of some size. Its slices along mode 0 fade by 60 dB.
func spectra(noise float64, shape ...int) *tensor.Dense[float64] {
	rng, model := rand.New(rand.NewPCG(5, 6)), &tensor.CP{}
	for _, rows := range shape {
		model.Factors = append(model.Factors, synth.Factor(rng, rows, 3, func(rng *rand.Rand) float64 { return math.Exp(rng.NormFloat64()) }))
	}
	for i := range shape[0] {
		floats.Scale(math.Pow(10, -6*float64(i)/float64(shape[0])), model.Factors[0].RawRowView(i))
	}
	x := full(model)
	for i := range x.Data() {
		x.Data()[i] *= math.Exp(noise * 0.2 * rng.NormFloat64())
	}
	return x
}

func fitAny[T tensor.Float](t *testing.T, x tensor.Tensor[T], rank int, o Options) *cpResult {
	return must(CP(t.Context(), must(cpu.New[T]("", 1)), x, rank, o))
}

// gradients returns that of the objective in each factor, entry by entry, with the weights in the last.
func gradients(x *tensor.Dense[float64], m *tensor.CP, o Options) (factors, slopes []*mat.Dense) {
	factors = cloneModel(m).Factors
	factor.ScaleColumns(factors[len(factors)-1], m.Weights)
	for n, a := range factors {
		var g mat.Dense
		g.Apply(func(_, _ int, v float64) float64 { return at(o.L1, n) + at(o.L2, n)*v }, a)
		slopes = append(slopes, &g)
	}
	index := make([]int, len(factors))
	for k, model := range full(m).Data() {
		_, slope := entryLoss(o.Loss, x.Data()[k], model)
		for n, length := range slices.Backward(x.Shape()) {
			index[n], k = k%length, k/length
		}
		for n, g := range slopes {
			for r := range m.Rank() {
				z := slope
				for other, a := range factors {
					if other != n {
						z *= a.At(index[other], r)
					}
				}
				g.RawRowView(index[n])[r] += z
			}
		}
	}
	return factors, slopes
}

// kkt returns, relative to the objective, the most that the gradient promises for moving an entry by its row's sum,
// or down to zero. In a column of a given sum, the gradient counts from its mean.
func kkt(x *tensor.Dense[float64], r *cpResult, o Options) (worst float64) {
	factors, slopes := gradients(x, r.Model, o)
	for n, a := range factors {
		for j := range r.Model.Rank() {
			multiplier := 0.0
			if o.Constraints != nil && o.Constraints[n] == ColSimplex {
				multiplier = mat.Dot(a.ColView(j), slopes[n].ColView(j))
			}
			for i := range x.Shape()[n] {
				g := slopes[n].At(i, j) - multiplier
				worst = max(worst, g*a.At(i, j), -g*floats.Sum(a.RawRowView(i)))
			}
		}
	}
	return worst / r.Objective
}

func TestEachLossAndConstraintEndsWhereItsGradientVanishes(t *testing.T) {
	columns := []Constraint{Nonnegative, ColSimplex, Nonnegative}
	for _, o := range []Options{
		{Loss: IS}, {Loss: IS, Method: MU}, {Loss: IS, L1: []float64{0.1}}, {Loss: IS, L2: []float64{0.1}, Order: Shuffle},
		{Loss: IS, Constraints: columns}, {Loss: KL, Constraints: columns}, {Loss: KL, Constraints: columns, L1: []float64{0.1}, L2: []float64{0, 2, 0}},
		{Loss: IS, Method: MU, Constraints: columns, L2: []float64{0.1}},
		{Loss: LeastSquares, Constraints: columns}, {Loss: LeastSquares, Constraints: columns, L1: []float64{0.1}},
		{Loss: LeastSquares, Method: HALS, Constraints: columns}, {Loss: LeastSquares, Method: APG, Constraints: columns, L2: []float64{0.5}},
	} {
		whole := spectra(1, 7, 9, 8)
		if o.Loss == LeastSquares { // which would see only the strongest slices
			whole = noisy(2, 7, 9, 8)
		}
		for _, x := range []*tensor.Dense[float64]{whole, sampled(whole, 0.8, 1)} {
			o.Tol, o.MaxIter = new(1e-13), new(100_000)
			r := fitAny(t, x, 2, o)
			if off := kkt(x, r, o); r.Status != Converged || off > 1e-3 || r.Stationarity > 1e-4 || math.Abs(r.Objective/divergence(x, r.Model, o)-1) > 1e-10 {
				t.Errorf("%v: %s after %d sweeps, with a KKT residual of %.2g, stationarity %.2g and objective %v, not %v",
					solverCase{o: o}, r.Status, r.Iterations, off, r.Stationarity, r.Objective, divergence(x, r.Model, o))
			}
			if o.Constraints != nil && parsed(ColSimplex).Violation(r.Model.Factors[1]) != "" {
				t.Errorf("%v: the columns sum to %v", solverCase{o: o}, factor.ColumnSums(r.Model.Factors[1]))
			}
			o.MaxIter = new(1)
			if r := fitAny(t, x, 2, o); r.Stationarity < 1e-3 {
				t.Errorf("%v: stationarity %v after one sweep", solverCase{o: o}, r.Stationarity)
			}
		}
	}
}

// The update is Algorithm 2 of Févotte, Bertin and Durrieu, "Nonnegative matrix factorization with the Itakura-Saito divergence" (2009).
func TestISMultiplicativeMatchesATranscription(t *testing.T) {
	x := spectra(1, 9, 11)
	v, start := mat.NewDense(9, 11, x.Data()), fitAny(t, x, 3, Options{Loss: IS, MaxIter: new(0), L1: []float64{1}}).Model
	update := func(w, h *mat.Dense, v mat.Matrix) {
		var model, above, below mat.Dense
		model.Mul(w, h.T())
		above.Apply(func(i, j int, m float64) float64 { return v.At(i, j) / (m * m) }, &model)
		below.Apply(func(_, _ int, m float64) float64 { return 1 / m }, &model)
		w.Apply(func(i, r int, a float64) float64 {
			return a * mat.Dot(above.RowView(i), h.ColView(r)) / mat.Dot(below.RowView(i), h.ColView(r))
		}, w)
	}
	o, naive := Options{Loss: IS, Method: MU, Start: start, MaxIter: new(15)}, cloneModel(start)
	for sweep, step := range fitAny(t, x, 3, o).History {
		if want := divergence(x, naive, o); math.Abs(step.Objective/want-1) > 1e-11 {
			t.Fatalf("sweep %d: the objective is %v, not %v", sweep, step.Objective, want)
		}
		update(naive.Factors[0], naive.Factors[1], v)
		update(naive.Factors[1], naive.Factors[0], v.T())
	}
}

func TestISFitsFaintEntriesAtAnyScale(t *testing.T) {
	x, o := spectra(0, 12, 11, 10), Options{Loss: IS}
	want := fitAny(t, x, 3, o)
	for name, r := range map[string]*cpResult{"float64": want, "float32": fitAny(t, convert[float32](x, 1), 3, o)} {
		for i, m := range full(r.Model).Data() {
			if r.Status != Converged || math.Abs(m/x.Data()[i]-1) > 2e-3 {
				t.Fatalf("%s: %s with %v for %v", name, r.Status, m, x.Data()[i])
			}
		}
	}
	for _, scale := range []float64{0x1p-60, 0x1p60} {
		if r := fitAny(t, convert[float64](x, scale), 3, o); r.Iterations != want.Iterations || math.Abs(r.Objective/want.Objective-1) > 1e-6 {
			t.Errorf("times %g: %v after %d sweeps, want %v after %d", scale, r.Objective, r.Iterations, want.Objective, want.Iterations)
		}
	}
}

func TestISRefusesWhatIsNotPositive(t *testing.T) {
	be, o := must(cpu.New[float64]("", 1)), Options{Loss: IS}
	expect := func(want string, _ any, err error) {
		t.Helper()
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for want, v := range map[string]float64{"at [3 7] is zero or negative": 0, "[3 7] is zero or": -1, "at [3 7] is too small": 1e-130} {
		x := spectra(1, 4, 9)
		x.Data()[0], x.Data()[34] = math.NaN(), v
		path := saved(t, x, "x.npy")
		for _, data := range []tensor.Tensor[float64]{x, must(x.Sparse(tensor.UnlistedMissing)), must(tensorio.Read[float64](path, tensorio.Memory(1)))} {
			r, err := CP(t.Context(), be, data, 2, o)
			expect(want, r, err)
		}
		_, errs := together(t.Context(), 3, path, nil, func(m *team.Team, x tensor.Tensor[float64]) (outcome, error) {
			return flatten(CP(t.Context(), spread.Backend(be, m), x, 2, o))
		})
		expect(want, nil, errs[0])
	}
	x := spectra(1, 4, 9)
	x.Data()[5] = 1e-16
	r, err := CP(t.Context(), must(cpu.New[float32]("", 1)), convert[float32](x, 1), 2, o)
	expect("or use `float64`", r, err)
	x.Data()[5] = 0
	r, err = CP(t.Context(), be, must(x.Sparse(tensor.UnlistedZero)), 2, o)
	expect("not listed are zero", r, err)
}

// With a mode that is free to take the scale, the constraint costs no fit.
func TestColSimplexOnlyFixesTheScale(t *testing.T) {
	x, be := spectra(1, 9, 12, 10), must(cpu.New[float64]("", 1))
	for _, l := range []Loss{LeastSquares, KL, IS} {
		o := Options{Loss: l, Tol: new(1e-12), Starts: 3}
		want := fitAny(t, x, 3, o)
		o.Constraints = []Constraint{ColSimplex, ColSimplex, Nonnegative}
		got := fitAny(t, x, 3, o)
		if math.Abs(got.Objective/want.Objective-1) > 1e-6 {
			t.Errorf("%s: the objective is %v, and %v without", l, got.Objective, want.Objective)
		}
		again := must(Transform(t.Context(), be, got.Model, x, 1, o))
		if !mat.EqualApprox(again.Model.Factors[1], got.Model.Factors[1], 1e-4) || !warns(again, "colsimplex ties the model's own samples") {
			t.Errorf("%s: a transform of its own data differs, or has the warnings %q", l, again.Warnings)
		}
	}
	o := Options{Constraints: []Constraint{ColSimplex}}
	if r := tucker(t, exactTucker([]int{9, 10, 11}, []int{2, 2, 2}, 1), []int{2}, o); r.RelativeError > 1e-3 || parsed(ColSimplex).Violation(r.Model.Factors[2]) != "" {
		t.Errorf("Tucker ends at %v", r.RelativeError)
	}
	o.Method = ALS
	if _, err := tryCP(t, x, 2, o); !errors.As(err, new(*OptionError)) || !strings.Contains(err.Error(), "use auto, apg, pgd or hals") {
		t.Error(err)
	}
}
