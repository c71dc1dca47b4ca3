package core

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

// linked returns a 30×12×10 tensor and a 9×30 matrix, a thousand times as large, of the same samples.
func linked(seed uint64, rank int, noise float64) (inputs []Input[float64], clean [][]float64) {
	rng := rand.New(rand.NewPCG(seed, 3))
	draw := func(rows int) *mat.Dense { return synth.Factor(rng, rows, rank, (*rand.Rand).ExpFloat64) }
	common := draw(30)
	for k, m := range []*tensor.CP{
		{Factors: []*mat.Dense{common, draw(12), draw(10)}},
		{Factors: []*mat.Dense{draw(9), common}, Weights: slices.Repeat([]float64{1000}, rank)},
	} {
		x := must(tensor.Reconstruct[float64](m))
		inputs, clean = append(inputs, Input[float64]{X: x, Shared: k}), append(clean, slices.Clone(x.Data()))
		for i := range x.Data() {
			x.Data()[i] *= math.Exp(noise * rng.NormFloat64())
		}
	}
	return inputs, clean
}

func entriesOf(in Input[float64]) []float64 { return in.X.(*tensor.Dense[float64]).Data() }

func tryCoupled(t *testing.T, inputs []Input[float64], rank int, o Options) (*Result[*tensor.Coupled], error) {
	return Coupled(t.Context(), must(cpu.New[float64]("", 0)), inputs, rank, o)
}

func TestACoupledMatrixRecoversSlicesThatATensorLacks(t *testing.T) {
	const lacking = 8 * 12 * 10
	for seed := range uint64(10) {
		inputs, clean := linked(seed, 4, 0.002*float64(seed%2))
		copy(entriesOf(inputs[0]), slices.Repeat([]float64{math.NaN()}, lacking))
		r := must(tryCoupled(t, inputs, 4, Options{Seed: seed}))
		got := must(tensor.Reconstruct[float64](r.Model.Parts[0])).Data()[:lacking]
		e := floats.Distance(got, clean[0][:lacking], 2) / floats.Norm(clean[0][:lacking], 2)
		if e > 0.01 || strings.Contains(fmt.Sprint(r.Warnings), "nothing is observed") {
			t.Errorf("seed %d: they are off by %v; %q", seed, e, r.Warnings)
		}
	}
}

func TestTooNarrowAMatrixCannotStandInForSlices(t *testing.T) {
	inputs, _ := linked(1, 10, 0)
	copy(entriesOf(inputs[0]), slices.Repeat([]float64{math.NaN()}, 2*12*10))
	if r := must(tryCoupled(t, inputs, 10, Options{MaxIter: new(2)})); !warns(r, "only input 1 has slices 0, 1 of the shared mode") {
		t.Error(r.Warnings)
	}
}

// The objective is Σ importance·weight·loss, by the formulas, and no entry of a factor has a way down.
func TestACoupledFitIsStationary(t *testing.T) {
	formulas := map[Loss]func(x, m float64) float64{
		LeastSquares: func(x, m float64) float64 { return (x - m) * (x - m) / 2 },
		KL:           func(x, m float64) float64 { return x*math.Log(max(x, 1e-300)/m) - x + m },
		IS:           func(x, m float64) float64 { return x/m - math.Log(x/m) - 1 },
		Huber(300):   func(x, m float64) float64 { r := math.Abs(x - m); return min(r, 300) * (r - min(r, 300)/2) },
	}
	for name, change := range map[string]func([]Input[float64]){
		"plain":      func([]Input[float64]) {},
		"importance": func(in []Input[float64]) { in[0].Importance, in[1].Importance = 3, 1e-4 },
		"holes":      func(in []Input[float64]) { entriesOf(in[1])[7] = math.NaN() },
		"kl second":  func(in []Input[float64]) { in[1].Loss = KL },
		"is, huber":  func(in []Input[float64]) { in[0].Loss, in[1].Loss = IS, Huber(300) },
		"weights": func(in []Input[float64]) {
			in[1].Weights = must(tensor.NewDense([]int{9, 30}, synth.Factor(rand.New(rand.NewPCG(1, 1)), 9, 30, (*rand.Rand).ExpFloat64).RawMatrix().Data))
		},
	} {
		inputs, _ := linked(1, 3, 0.2)
		change(inputs)
		r := must(tryCoupled(t, inputs, 3, Options{Tol: new(1e-13)}))
		errors := make([]float64, 2)
		objective := func() (sum float64) {
			for k, in := range inputs {
				var misfit, energy float64
				for i, m := range must(tensor.Reconstruct[float64](r.Model.Parts[k])).Data() {
					x, w := entriesOf(in)[i], r.Parts[k].Importance
					if in.Weights != nil {
						w *= in.Weights.(*tensor.Dense[float64]).Data()[i]
					}
					if !math.IsNaN(x) {
						sum, misfit, energy = sum+w*formulas[r.Parts[k].Loss](x, m), misfit+(x-m)*(x-m), energy+x*x
					}
				}
				errors[k] = math.Sqrt(misfit / energy)
			}
			return sum
		}
		f := objective()
		reported := []float64{r.Objective, r.RelativeError, r.Parts[0].RelativeError, r.Parts[1].RelativeError}
		if want := []float64{f, floats.Norm(errors, 2) / math.Sqrt2, errors[0], errors[1]}; !floats.EqualApprox(reported, want, 1e-9) || r.Stationarity > 1e-4 {
			t.Errorf("%s: reported %v, want %v; stationarity %v", name, reported, want, r.Stationarity)
		}
		steepest := 0.0
		for _, a := range slab.Factors(r.Model) {
			for i, v := range a.RawMatrix().Data[:9] {
				at := func(step float64) float64 { a.RawMatrix().Data[i] = v + step; return objective() }
				if slope := (at(1e-7) - at(-min(v, 1e-7))) / (1e-7 + min(v, 1e-7)) / f; v > 1e-6 || slope < 0 {
					steepest = max(steepest, math.Abs(slope))
				}
				a.RawMatrix().Data[i] = v
			}
		}
		if steepest > 2e-4 {
			t.Errorf("%s: a slope of %v times the objective", name, steepest)
		}
	}
}

func TestByDefaultEachInputCountsTheSameInAnyUnits(t *testing.T) {
	inputs, _ := linked(2, 3, 0.3)
	want := must(tryCoupled(t, inputs, 2, Options{Tol: new(1e-12)}))
	first, second := inputs[0].X.Summary().Norm, inputs[1].X.Summary().Norm
	floats.Scale(1e-9, entriesOf(inputs[1]))
	got := must(tryCoupled(t, inputs, 2, Options{Tol: new(1e-12)}))
	if !mat.EqualApprox(got.Model.Parts[0].Factors[0], want.Model.Parts[0].Factors[0], 1e-6) || math.Abs(want.Parts[1].Importance*second*second/first/first-1) > 1e-12 {
		t.Errorf("the shared factor has changed, or the importance is %v", want.Parts[1].Importance)
	}
}

func TestAComponentMayBeInOneInputAlone(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	draw := func(rows int) *mat.Dense { return synth.Factor(rng, rows, 3, synth.HalfGaussian) }
	common := draw(25)
	inputs := []Input[float64]{
		{X: must(tensor.Reconstruct[float64](&tensor.CP{Factors: []*mat.Dense{common, draw(12), draw(10)}, Weights: []float64{1, 1, 0}}))},
		{X: must(tensor.Reconstruct[float64](&tensor.CP{Factors: []*mat.Dense{common, draw(11), draw(13)}, Weights: []float64{0, 1, 1}}))},
	}
	r := must(tryCoupled(t, inputs, 3, Options{Starts: 3}))
	for _, part := range r.Model.Parts {
		if slices.Min(part.Weights) > 1e-3*slices.Max(part.Weights) || r.RelativeError > 1e-4 || r.Warnings != nil {
			t.Errorf("the weights are %v at an error of %v; %q", part.Weights, r.RelativeError, r.Warnings)
		}
	}
}

func TestACoupledFitResumesAndBeginsAtAStart(t *testing.T) {
	for _, loss := range []Loss{LeastSquares, KL, NegativeBinomial(0)} {
		inputs, _ := linked(3, 3, 0.3)
		for i, mean := range entriesOf(inputs[1]) {
			entriesOf(inputs[1])[i] = distuv.Poisson{Lambda: mean / 100, Src: rand.NewPCG(uint64(i), 0)}.Rand()
		}
		inputs[1].Loss = loss
		o := Options{MaxIter: new(9), Tol: new(0.0)}
		want := must(tryCoupled(t, inputs, 3, o))
		o.Checkpoint, o.MaxIter = filepath.Join(t.TempDir(), "state"), new(4)
		must(tryCoupled(t, inputs, 3, o))
		o.Resume, o.MaxIter = o.Checkpoint, new(9)
		if got := must(tryCoupled(t, inputs, 3, o)); !reflect.DeepEqual(got.Model, want.Model) || !slices.Equal(got.Parts, want.Parts) {
			t.Errorf("%s: resuming gives other bits", loss)
		}
		settled := slices.Clone(inputs)
		settled[1].Loss = want.Parts[1].Loss
		if got := must(tryCoupled(t, settled, 3, Options{Start: want.Model, MaxIter: new(0)})); math.Abs(got.Objective/want.Objective-1) > 1e-12 {
			t.Errorf("%s: the start has the objective %v, not %v", loss, want.Objective, got.Objective)
		}
		inputs[0].Importance, inputs[1].Importance = 1, 2
		if _, err := tryCoupled(t, inputs, 3, o); !strings.Contains(fmt.Sprint(err), "importance of input 1") {
			t.Errorf("%s: resuming with another importance: %v", loss, err)
		}
	}
}

func TestCoupledSaysWhatItCannotTake(t *testing.T) {
	for want, change := range map[string]func(in *[]Input[float64], o *Options){
		"two inputs or more":         func(in *[]Input[float64], _ *Options) { *in = (*in)[:1] },
		"no mode 2 to share":         func(in *[]Input[float64], _ *Options) { (*in)[1].Shared = 2 },
		"has 9 indices":              func(in *[]Input[float64], _ *Options) { (*in)[1].Shared = 0 },
		"positive `Importance`":      func(in *[]Input[float64], _ *Options) { (*in)[1].Importance = 2 },
		"input 1 is all zeros":       func(in *[]Input[float64], _ *Options) { clear(entriesOf((*in)[1])) },
		"input 1: the entry at [0 1": func(in *[]Input[float64], _ *Options) { entriesOf((*in)[1])[1] = math.Inf(1) },
		"takes no `Options.Offsets`": func(_ *[]Input[float64], o *Options) { o.Offsets = true },
		"each input in turn":         func(_ *[]Input[float64], o *Options) { o.Constraints = make([]Constraint, 3) },
		"none in input 1":            func(_ *[]Input[float64], o *Options) { o.Constraints = []Constraint{4: Unconstrained} },
		"not a coupled model":        func(_ *[]Input[float64], o *Options) { o.Start = &tensor.CP{} },
		"no method takes": func(in *[]Input[float64], o *Options) {
			(*in)[0].Loss, o.Constraints = KL, []Constraint{3: Unconstrained, 4: ""}
		},
	} {
		inputs, _ := linked(1, 2, 0)
		var o Options
		change(&inputs, &o)
		if _, err := tryCoupled(t, inputs, 2, o); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}
