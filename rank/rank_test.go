package rank

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

var be = must(cpu.New[float64]("", 0))

func noisy(model tensor.Model, level float64) *tensor.Dense[float64] {
	x := must(tensor.Reconstruct[float64](model))
	noise.Add(x, level, 1)
	return x
}

func upTo(n int) (ranks []int) {
	for r := range n {
		ranks = append(ranks, r+1)
	}
	return ranks
}

func TestFindsTheTrueRank(t *testing.T) {
	right := 0
	for seed := range 10 {
		truth := 2 + seed%5
		r := must(Survey(t.Context(), be, noisy(synth.CP([]int{14 + seed, 18, 22 - seed}, truth, uint64(100+seed)), 0.05), upTo(8), Options{}))
		if r.Recommended == truth && r.Clear {
			right++
		}
	}
	if right < 9 {
		t.Errorf("%d of 10", right)
	}
}

func TestSmallDataIsRightOrUnclear(t *testing.T) {
	right, wrong := 0, 0
	for _, shape := range [][]int{{30, 12}, {20, 10}, {12, 9}, {8, 6, 5}, {6, 5, 4}} {
		for seed := range uint64(10) {
			if r := must(Survey(t.Context(), be, noisy(synth.CP(shape, 3, seed), 0.05), upTo(5), Options{})); r.Recommended == 3 {
				right++
			} else if r.Clear {
				wrong++
			}
		}
	}
	if t.Logf("of 50, %d right and %d clear but wrong", right, wrong); right < 45 || wrong > 2 {
		t.Fail()
	}
}

func TestOtherKindsOfData(t *testing.T) {
	shape := []int{24, 20, 16}
	holes, counts := noisy(synth.CP(shape, 3, 1), 0.05), noisy(synth.CP(shape, 3, 2), 0)
	noise.Hide(holes, 0.4, 1)
	source := rand.NewPCG(1, 2)
	for i, v := range counts.Data() {
		if v > 0 {
			counts.Data()[i] = distuv.Poisson{Lambda: 8 * v, Src: source}.Rand()
		}
	}
	for name, c := range map[string]struct {
		x tensor.Tensor[float64]
		o Options
	}{
		"holes": {holes, Options{}}, "ratings": {must(holes.Sparse(tensor.UnlistedMissing)), Options{}},
		"exact":  {noisy(synth.CP(shape, 3, 3), 0), Options{}},
		"counts": {must(counts.Sparse(tensor.UnlistedZero)), Options{Fit: core.Options{Loss: core.KL}}},
		"matrix": {noisy(synth.CP([]int{50, 40}, 3, 1), 0.05), Options{}},
		"tucker": {noisy(synth.Tucker(shape, []int{3, 3, 3}, 1), 0.02), Options{Tucker: true, Fit: core.Options{Starts: 2}}},
	} {
		if r := must(Survey(t.Context(), be, c.x, upTo(5), c.o)); r.Recommended != 3 {
			t.Errorf("%s: %d: %s", name, r.Recommended, r.Reason)
		}
	}
}

func TestAmino(t *testing.T) {
	r := must(Survey(t.Context(), be, shared(t, "amino.npy"), upTo(8), Options{}))
	if r.Recommended != 3 || !r.Clear || !(r.Ranks[2].CoreConsistency > 99) {
		t.Error(r.Recommended, r.Clear, r.Reason, r.Ranks[2].CoreConsistency)
	}
}

func TestSaysWhenItCannotTell(t *testing.T) {
	x := noisy(synth.CP([]int{20, 20, 20}, 6, 1), 0.05)
	for want, ranks := range map[string][]int{"still falling": upTo(4), "no rank between 4 and 6": {2, 4, 6, 8}, "no lower rank": {7, 8}, "One rank": {6}} {
		if r := must(Survey(t.Context(), be, x, ranks, Options{})); r.Clear || !strings.Contains(r.Reason, want) {
			t.Errorf("%v: %+v", ranks, r)
		}
	}
	if r := must(Survey(t.Context(), be, x, upTo(3), Options{Fit: core.Options{MaxTime: 1}})); r.Clear || !strings.Contains(r.Reason, "out of time") {
		t.Errorf("%+v", r)
	}
	free := core.Options{Constraints: []core.Constraint{core.Unconstrained}, MaxIter: new(100)}
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range x.Data() {
		x.Data()[i] = rng.NormFloat64()
	}
	if r := must(Survey(t.Context(), be, x, upTo(3), Options{Fit: free})); r.Clear || !strings.Contains(r.Reason, "does not predict") {
		t.Errorf("noise: %+v", r)
	}
}

// The least-squares core is found here from the Kronecker product itself.
func TestCoreConsistencyByItsDefinition(t *testing.T) {
	x := noisy(synth.CP([]int{6, 7, 5}, 2, 1), 0.3)
	noise.Hide(x, 0.1, 1)
	model := must(core.CP(t.Context(), be, x, 3, core.Options{})).Model
	filled := must(tensor.NewDense(x.Shape(), append([]float64{}, x.Data()...)))
	must(0, filled.Fill(model))
	var factors [3]mat.Dense
	for n, a := range model.Factors {
		factors[n].Apply(func(_, j int, v float64) float64 { return v * math.Cbrt(model.Weights[j]) }, a)
	}
	var two, three, g mat.Dense
	two.Kronecker(&factors[0], &factors[1])
	three.Kronecker(&two, &factors[2])
	must(0, g.Solve(&three, mat.NewVecDense(len(filled.Data()), filled.Data())))
	for _, k := range []int{0, 13, 26} {
		g.Set(k, 0, g.At(k, 0)-1)
	}
	want := 100 * (1 - math.Pow(mat.Norm(&g, 2), 2)/3)
	for _, data := range []tensor.Tensor[float64]{x, must(x.Sparse(tensor.UnlistedMissing))} {
		if got := must(coreConsistency(be, data, model, 0)); !(math.Abs(got-want) < 1e-6) || want > 99.9 {
			t.Errorf("%T: got %v, want %v", data, got, want)
		}
	}
}

func TestInterruptedSurveyAndItsPlot(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	x := noisy(synth.CP([]int{9, 8, 7}, 2, 1), 0.05)
	r := must(Survey(ctx, be, x, upTo(9), Options{Progress: func(e Evidence) {
		if e.Rank == 4 {
			cancel()
		}
	}}))
	var plot bytes.Buffer
	must(0, r.WriteSVG(&plot))
	if err := xml.Unmarshal(plot.Bytes(), new(any)); err != nil || len(r.Ranks) != 4 || r.Recommended != 2 || strings.Contains(plot.String(), "NaN") {
		t.Errorf("%+v, %v", r, err)
	}
	for _, o := range []Options{{Holdout: 0.9}, {Rounds: -1}, {Fit: core.Options{Checkpoint: "x"}}} {
		if _, err := Survey(t.Context(), be, x, upTo(2), o); !errors.As(err, new(*OptionError)) {
			t.Errorf("%+v: %v", o, err)
		}
	}
}
