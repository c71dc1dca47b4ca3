package rank

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

func signed(o core.Options) core.Options {
	o.Constraints, o.CoreConstraint = []core.Constraint{core.Unconstrained}, core.Unconstrained
	return o
}

// errorOf is summed here from the model's values.
func errorOf(model tensor.Model, x *tensor.Dense[float64]) float64 {
	residual, norm := 0.0, 0.0
	for i, m := range must(tensor.Reconstruct[float64](model)).Data() {
		if v := x.Data()[i]; !math.IsNaN(v) {
			residual, norm = math.Hypot(residual, v-m), math.Hypot(norm, v)
		}
	}
	return residual / norm
}

func TestAutoTuckerFindsPlantedRanks(t *testing.T) {
	for seed, c := range []struct{ shape, ranks []int }{
		{[]int{20, 18, 16}, []int{4, 3, 2}}, {[]int{12, 30, 14}, []int{2, 6, 3}}, {[]int{40, 30}, []int{5, 5}}, {[]int{9, 8, 10, 7}, []int{2, 3, 1, 2}},
	} {
		truth := synth.Tucker(c.shape, c.ranks, uint64(seed))
		x := noisy(truth, 0.01)
		holes := must(tensor.NewDense(c.shape, slices.Clone(x.Data())))
		noise.Hide(holes, 0.3, 1)
		var o core.Options
		for name, v := range map[string]struct {
			x     tensor.Tensor[float64]
			dense *tensor.Dense[float64]
			o     core.Options
		}{
			"dense": {x, x, o}, "signed": {x, x, signed(o)}, "sparse": {must(x.Sparse(tensor.UnlistedZero)), x, o},
			"streamed": {slab.Stream(slab.SourceOf[float64](x), 0), x, o}, "holes": {holes, holes, o},
		} {
			if seed > 0 && (name == "sparse" || name == "streamed") { // once is enough
				continue
			}
			v.o.TargetError = 1.01 * errorOf(truth, v.dense)
			r := must(AutoTucker(t.Context(), be, v.x, v.o))
			if got, e := r.Model.Core.Shape(), errorOf(r.Model, v.dense); !slices.Equal(got, c.ranks) || e > v.o.TargetError || r.Status != core.TargetReached {
				t.Errorf("%s, ranks %v: got %v, an error of %v, %s", name, c.ranks, got, e, r.Status)
			}
			if negative := floats.Min(r.Model.Core.Data()) < 0; negative != (name == "signed") {
				t.Errorf("%s, ranks %v: a negative core is %t", name, c.ranks, negative)
			}
		}
	}
}

// The data has no gap in its spectrum, and the least core is found by trying every one.
func TestAutoTuckerIsNearTheLeastCore(t *testing.T) {
	model := synth.CP([]int{7, 12, 9}, 10, 1)
	for j := range 10 {
		model.Weights = append(model.Weights, math.Pow(0.7, float64(j)))
	}
	x := noisy(model, 0)
	for _, o := range []core.Options{{TargetError: 0.2}, {TargetError: 0.1}, signed(core.Options{TargetError: 0.15}), signed(core.Options{TargetError: 0.05})} {
		r := must(AutoTucker(t.Context(), be, x, o))
		got := len(r.Model.Core.Data())
		if again := must(core.Tucker(t.Context(), be, x, r.Model.Core.Shape(), o)); errorOf(r.Model, x) > o.TargetError || !slices.Equal(again.Model.Core.Data(), r.Model.Core.Data()) {
			t.Errorf("%v is missed, or its ranks give another model", o.TargetError)
		}
		for k := range len(x.Data()) {
			ranks := slab.All(x.Shape()).Point(k)
			for n := range ranks {
				ranks[n]++
			}
			if 1.2*slab.Size(ranks) < float64(got) && must(core.Tucker(t.Context(), be, x, ranks, o)).RelativeError <= o.TargetError {
				t.Errorf("%v: got %v, but %v will do", o.TargetError, r.Model.Core.Shape(), ranks)
			}
		}
	}
}

func TestAutoTuckerRefuses(t *testing.T) {
	truth := synth.Tucker([]int{6, 5, 4}, []int{2, 2, 2}, 1)
	x := noisy(truth, 0.5)
	for want, o := range map[string]core.Options{
		"good enough": {}, "own ranks": {TargetError: 0.1, Start: truth}, "no checkpoint": {TargetError: 0.1, Checkpoint: "x"}, "1 or more": {TargetError: 0.1, MaxIter: new(0)},
	} {
		if _, err := AutoTucker(t.Context(), be, x, o); !errors.As(err, new(*OptionError)) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
	for want, o := range map[string]core.Options{"negative entries alone": {TargetError: 0.01}, "no ranks up to 6×5×4": {TargetError: 0.5, L1: []float64{1e3}, L1Core: 1e3}} {
		if _, err := AutoTucker(t.Context(), be, x, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
}

func TestAutoTuckerSaysWhenItIsCutShort(t *testing.T) {
	x := noisy(synth.Tucker([]int{12, 11, 10}, []int{3, 3, 3}, 1), 0.01)
	r := must(AutoTucker(t.Context(), be, x, core.Options{TargetError: 0.02, MaxTime: 1}))
	if r.Status != core.MaxTime || !strings.Contains(strings.Join(r.Warnings, ""), "before any reached") {
		t.Errorf("%s, %q", r.Status, r.Warnings)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	reached := false
	r = must(AutoTucker(ctx, be, x, core.Options{TargetError: 0.02, Progress: func(s core.Step) {
		if reached = reached || s.RelativeError <= 0.02; reached && s.Iteration == 0 {
			cancel()
		}
	}}))
	if errorOf(r.Model, x) > 0.02 || !strings.Contains(strings.Join(r.Warnings, ""), "smaller ones may") {
		t.Errorf("%v, %q", r.RelativeError, r.Warnings)
	}
}
