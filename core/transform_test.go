package core

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

func apart(got, want *mat.Dense) float64 {
	var difference mat.Dense
	difference.Sub(got, want)
	return mat.Norm(&difference, 2) / mat.Norm(want, 2)
}

func TestTransformOfTheTrainingDataIsTheFactor(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for _, c := range []solverCase{
		{kindCP, "dense", Options{}}, {kindCP, "holes", Options{}}, {kindCP, "thin", Options{L2: []float64{0.1}}}, {kindCP, "matrix", Options{}},
		{kindCP, "sparse", Options{}}, {kindCP, "ratings", Options{L2: []float64{0.1}}}, {kindCP, "sparse", Options{Loss: KL}}, {kindCP, "holes", Options{Loss: KL, L1: []float64{0.1}}},
		{kindCP, "dense", Options{L1: []float64{0.3}}}, {kindCP, "dense", Options{L1: []float64{0, 0.3, 0}, L2: []float64{0, 0.2, 0}}},
		{kindCP, "dense", Options{Constraints: []Constraint{Simplex, Unconstrained, Box(0, 0.4)}}},
		{kindTucker, "dense", Options{}}, {kindTucker, "holes", Options{}}, {kindTucker, "sparse", Options{}}, {kindTucker, "dense", Options{L1Core: 0.1}},
		{kindTucker, "dense", Options{L1: []float64{0.1}, L1Core: 0.1}}, {kindTucker, "thin", Options{L1: []float64{0.1}, L1Core: 0.1}},
		{kindTucker, "dense", Options{Constraints: []Constraint{Nonnegative, Simplex, Nonnegative}}},
	} {
		t.Run(c.String(), func(t *testing.T) {
			t.Parallel()
			x, o := c.tensor(13), c.o
			o.Tol, o.MaxIter = new(1e-13), new(20000)
			var model tensor.Model
			if c.kind == kindTucker {
				model = must(Tucker(t.Context(), be, x, []int{2}, o)).Model
			} else {
				model = must(CP(t.Context(), be, x, 3, o)).Model
			}
			before := describeStart(model)
			for mode, want := range factorsOf(model) {
				r := must(Transform(t.Context(), be, model, x, mode, c.o))
				if off := apart(factorsOf(r.Model)[mode], want); !(off < 1e-3) || r.Status != Converged {
					t.Errorf("mode %d is off by %.3g, %s after %d sweeps", mode, off, r.Status, r.Iterations)
				}
			}
			if describeStart(model) != before {
				t.Error("the model has changed")
			}
		})
	}
}

func TestTransformFindsNewSamples(t *testing.T) {
	shape := []int{9, 12, 8}
	cp := synth.CP(shape, 4, 1)
	cp.Weights = []float64{1e6, 3e5, 2e5, 1e5}
	for _, truth := range []tensor.Model{cp, synth.Tucker(shape, []int{3, 4, 3}, 1)} {
		for _, rows := range []int{1, 5} { // fewer than the rank, too
			for _, share := range []float64{1, 0.6} {
				trained, fresh := slab.ModelOf(truth, slab.All(shape).Cut(1, 0, 7)), slab.ModelOf(truth, slab.All(shape).Cut(1, 12-rows, 12))
				x := sampled(full(fresh), share, 1)
				wide := must(Transform(t.Context(), must(cpu.New[float64]("", 1)), trained, x, 1, Options{}))
				narrow := must(Transform(t.Context(), must(cpu.New[float32]("", 1)), trained, convert[float32](x, 1), 1, Options{}))
				a, b := apart(factorsOf(wide.Model)[1], factorsOf(fresh)[1]), apart(factorsOf(narrow.Model)[1], factorsOf(fresh)[1])
				if !(a < 1e-8 && b < 1e-3) || math.IsNaN(wide.RelativeError) || strings.Contains(fmt.Sprint(wide.Warnings), "died") {
					t.Errorf("%T, %d rows, %v observed: off by %.3g, and %.3g in float32; %q", truth, rows, share, a, b, wide.Warnings)
				}
			}
		}
	}
}

func TestTransformStopsAtRounding(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for seed := range uint64(6) {
		x := full(synth.CP([]int{40, 30, 20}, 4, seed))
		noise.Add(x, 0.01, seed)
		model := must(CP(t.Context(), be, x, 4, Options{})).Model
		for mode := range 3 {
			if r := must(Transform(t.Context(), be, model, x, mode, Options{})); r.Iterations > 5 {
				t.Errorf("seed %d, mode %d: %d sweeps", seed, mode, r.Iterations)
			}
		}
	}
}

func TestTransformWarnsOfTuckersBound(t *testing.T) {
	x, o := noisy(3, 9, 8, 7), Options{L1Core: 0.1}
	if r := must(Transform(t.Context(), must(cpu.New[float64]("", 1)), tucker(t, x, []int{2}, o).Model, convert[float64](x, 5), 0, o)); !warns(r, "cut off") {
		t.Error(r.Warnings)
	}
}

func TestTransformRefuses(t *testing.T) {
	model, be := synth.CP([]int{4, 5, 6}, 2, 1), must(cpu.New[float64]("", 1))
	for want, c := range map[string]struct {
		shape []int
		mode  int
	}{"only the length of mode 0": {[]int{3, 5, 7}, 0}, "the data is 5×6,": {[]int{5, 6}, 0}, "no mode 3": {[]int{4, 5, 6}, 3}} {
		if _, err := Transform(t.Context(), be, model, exact(1, c.shape...), c.mode, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTransformLeavesOutWhatTheModelCannotGive(t *testing.T) {
	be, x := must(cpu.New[float64]("", 1)), positive(3, 12, 9)
	model := fitKL(t, x, 3, Options{}).Model
	model.Factors[1].SetRow(4, make([]float64, 3))
	seen := convert[float64](x, 1)
	for i := range 12 {
		seen.Data()[9*i+4] = math.NaN()
	}
	for _, l := range []Loss{KL, IS} {
		o := Options{Loss: l}
		want := must(Transform(t.Context(), be, model, seen, 0, o))
		for _, given := range []tensor.Tensor[float64]{x, must(x.Sparse("")), must(x.Sparse(tensor.UnlistedMissing)), slab.Stream(slab.SourceOf(x), 0)} {
			r := must(Transform(t.Context(), be, model, given, 0, o))
			if !warns(r, "12 positive entries, the first at [0 4], are left out") || !(math.Abs(r.Objective/divergence(seen, r.Model, o)-1) < 1e-9) ||
				apart(r.Model.Factors[0], want.Model.Factors[0]) > 1e-5 || !(math.Abs(r.RelativeError/want.RelativeError-1) < 1e-5) {
				t.Errorf("%s of %T: %v against %v, with the warnings %q", l, given, r.Objective, want.Objective, r.Warnings)
			}
		}
	}
	if x.Data()[4] == 0 || math.IsNaN(x.Data()[4]) {
		t.Error("the caller's data was changed")
	}
}

func TestTransformOfASampleWithFewerEntriesThanComponents(t *testing.T) {
	be, x := must(cpu.New[float64]("", 1)), positive(5, 60, 20)
	fresh := must(tensor.NewDense([]int{10, 20}, slices.Clone(x.Data()[:200])))
	for j := 2; j < 20; j++ {
		fresh.Data()[3*20+j] = math.NaN()
	}
	for _, loss := range []Loss{LeastSquares, KL, IS} {
		o := Options{Loss: loss}
		r := must(Transform(t.Context(), be, must(CP(t.Context(), be, x, 5, o)).Model, fresh, 0, o))
		if r.Iterations > 1000 || !warns(r, "in slice 3 of mode 0, fewer entries") {
			t.Errorf("%s: %d sweeps, and the warnings %q", loss, r.Iterations, r.Warnings)
		}
	}
}
