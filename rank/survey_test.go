package rank

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func shared(t *testing.T, name string) tensor.Tensor[float64] {
	if os.Getenv("NTF_DATA") == "" {
		t.Skip("NTF_DATA is not set")
	}
	return must(tensorio.Read[float64](filepath.Join(os.Getenv("NTF_DATA"), "data", name)))
}

func TestFibresAreHeldOutHoweverTheHolesAreGiven(t *testing.T) {
	shape := []int{12, 10, 8}
	whole := noisy(synth.CP(shape, 2, 1), 0.05)
	holes, weights := must(tensor.NewDense(shape, slices.Clone(whole.Data()))), must(tensor.NewDense([]int{12, 10, 1}, slices.Repeat([]float64{1}, 120)))
	for fibre := 0; fibre < 120; fibre += 7 {
		floats.AddConst(math.NaN(), holes.Data()[8*fibre:8*fibre+8])
		weights.Data()[fibre] = 0
	}
	want := must(Survey(t.Context(), be, holes, upTo(3), Options{}))
	for name, got := range map[string]*Result{
		"dense":   want,
		"listed":  must(Survey(t.Context(), be, must(holes.Sparse(tensor.UnlistedMissing)), upTo(3), Options{})),
		"zeros":   must(Survey(t.Context(), be, must(holes.Sparse(tensor.UnlistedZero)), upTo(3), Options{})),
		"weights": must(Survey(t.Context(), be, whole, upTo(3), Options{Fit: core.Options{Weights: weights}})),
	} {
		if got.Hidden != "fibres along mode 2" || got.Recommended != 2 || math.Abs(got.Ranks[1].HeldOut/want.Ranks[1].HeldOut-1) > 0.01 {
			t.Errorf("%s: %+v", name, got)
		}
	}
	if r := must(Survey(t.Context(), be, whole, upTo(2), Options{})); r.Hidden != "entries" {
		t.Error(r.Hidden)
	}
}

// At the true rank, what is left is the noise that was added.
func TestTheMeasuresOfGaussianNoise(t *testing.T) {
	for _, shape := range [][]int{{90, 60}, {20, 18, 16}} {
		ranks := must(Survey(t.Context(), be, noisy(synth.CP(shape, 2, 1), 0.1), upTo(3), Options{})).Ranks
		if e := ranks[1]; math.Abs(e.HeldOut/0.1-1) > 0.08 || math.Abs(e.Typical/e.HeldOut-1) > 0.03 {
			t.Errorf("%v: %v held out, and %v typical", shape, e.HeldOut, e.Typical)
		}
		if own, next := surplusAfter(ranks, 0), surplusAfter(ranks, 1); !(own > 20 && next > 0.2 && next < 1.1) {
			t.Errorf("%v: surpluses of %v and %v", shape, own, next)
		}
	}
}

// The array that needs more components is a millionth of the other's size, and still counts.
func TestSeveralArraysCountAlike(t *testing.T) {
	large, small := noisy(synth.CP([]int{14, 12, 10}, 1, 1), 0.05), noisy(synth.CP([]int{30, 20}, 3, 2), 0.05)
	apart := func(data []tensor.Tensor[float64], rank int, o core.Options) (models []tensor.Model, report core.Report, _ error) {
		for _, x := range data {
			r, err := core.CP(t.Context(), be, x, rank, o)
			if err != nil {
				return nil, report, err
			}
			models, report = append(models, r.Model), r.Report
		}
		return models, report, nil
	}
	o := Options{Fit: core.Options{Starts: 1}, Holdout: 0.1}
	both := func() *Result {
		return must((&survey[float64]{ctx: t.Context(), be: be, Options: o, arrays: []*array[float64]{{x: large}, {x: small}}, fitter: apart}).run(upTo(4)))
	}
	before := both()
	floats.Scale(1<<20, large.Data())
	if after := both(); after.Recommended != 3 || math.Abs(after.Ranks[2].HeldOut/before.Ranks[2].HeldOut-1) > 1e-9 {
		t.Error(before.Reason, after.Reason)
	}
}

func TestOnlyWarningsAboutTheDataArePassedOn(t *testing.T) {
	x := noisy(synth.CP([]int{30, 20}, 2, 1), 0.05)
	o := Options{Fit: core.Options{Starts: 3, Constraints: []core.Constraint{core.Unconstrained}}, Rounds: 1}
	x.Data()[0] = math.NaN()
	if fit := must(core.CP(t.Context(), be, x, 2, o.Fit)); len(fit.Warnings) != 2 {
		t.Fatalf("the fit should warn of the hole, and of the rotation: %q", fit.Warnings)
	}
	if r := must(Survey(t.Context(), be, x, []int{2, 3}, o)); len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "missing") {
		t.Errorf("%q", r.Warnings)
	}
}

func TestIL2IsJudgedOnBlocks(t *testing.T) {
	r := must(Survey(t.Context(), be, shared(t, "il2_response.npy"), upTo(7), Options{}))
	if r.Hidden != "blocks along modes 2 and 3" || r.Recommended != 3 || r.Ranks[6].HeldOut < r.Ranks[2].HeldOut {
		t.Errorf("%+v", r)
	}
}

func TestWildPredictionsAreExplained(t *testing.T) {
	o := Options{Fit: core.Options{Sigma: shared(t, "baltimore/uncertainties.txt"), Starts: 3}}
	r := must(Survey(t.Context(), be, shared(t, "baltimore/concentrations.txt"), []int{3, 4, 5, 6}, o))
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "predictions are wild") || r.Clear {
		t.Errorf("%+v", r)
	}
}
