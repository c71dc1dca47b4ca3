package validate

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

func drawn(s scene, faults map[int]fault) *tensor.Dense[float64] {
	rng := rand.New(rand.NewPCG(1, 5))
	return s.draw(rng, s.truth(rng), faults)
}

func noisier([]float64, float64) float64 { return 4 }

func says(sentences []string, words string) bool {
	return strings.Contains(strings.Join(sentences, "\n"), words)
}

func TestLeverageAndResidualFollowTheirFormulas(t *testing.T) {
	shape := []int{6, 7, 5} // too few for any refit
	gaussian, counts := drawn(scene{shape: shape, holes: 0.2}, nil), drawn(scene{shape: shape, counts: 3}, nil)
	sigma := must(tensor.NewDense([]int{5}, []float64{1, 2, 3, 4, 5}))
	square := func(_ int, x, m float64) float64 { return (x - m) * (x - m) }
	deviance := func(_ int, x, m float64) float64 { return 2 * (x*math.Log(max(x, 1e-300)/max(m, 1e-300)) - x + m) }
	for name, c := range map[string]struct {
		dense    *tensor.Dense[float64]
		unlisted tensor.Unlisted
		fit      core.Options
		of       func(last int, x, m float64) float64
	}{
		"holes":   {gaussian, tensor.UnlistedMissing, core.Options{}, square},
		"offsets": {counts, tensor.UnlistedZero, core.Options{Offsets: true}, square},
		"counts":  {counts, tensor.UnlistedZero, core.Options{Loss: core.KL}, deviance},
		"sigma":   {counts, tensor.UnlistedZero, core.Options{Sigma: sigma}, func(k int, x, m float64) float64 { return math.Pow((x-m)/float64(k+1), 2) }},
		"excluded from another mode": {counts, tensor.UnlistedZero, core.Options{Exclude: []core.Slices{{Mode: 2, Indices: []int{4}}}}, func(k int, x, m float64) float64 {
			return map[bool]float64{false: (x - m) * (x - m), true: math.NaN()}[k == 4]
		}},
	} {
		for _, x := range []tensor.Tensor[float64]{c.dense, must(c.dense.Sparse(c.unlisted))} {
			model, r := fitAndCheck(t, x, 2, Options{Mode: 1, Fit: c.fit})
			sums, seen := make([]float64, 7), make([]float64, 7)
			for k, m := range must(tensor.Reconstruct[float64](model)).Data() {
				if v := c.of(k%5, c.dense.Data()[k], m); !math.IsNaN(v) {
					sums[k/5%7] += v
					seen[k/5%7]++
				}
			}
			var inverse, hat mat.Dense
			a := model.Factors[1]
			inverse.Mul(a.T(), a)
			must(0, inverse.Inverse(&inverse))
			hat.Product(a, &inverse, a.T())
			for i := range sums {
				if want := math.Sqrt(sums[i] / seen[i]); !(math.Abs(r.Residual[i]-want) <= 1e-8*want && math.Abs(r.Leverage[i]-hat.At(i, i)) < 1e-8) {
					t.Errorf("%s, %T: sample %d has %v and %v, want %v and %v", name, x, i, r.Residual[i], r.Leverage[i], want, hat.At(i, i))
				}
			}
			if !math.IsNaN(r.SplitHalf) || r.Halves != nil || r.Outliers != nil || !says(r.Advice, "7 samples there are too few to split") {
				t.Errorf("%s: with too few samples, %+v", name, r)
			}
		}
	}
}

func TestEveryKindOfFitFindsItsOutlier(t *testing.T) {
	small := scene{shape: []int{16, 12, 10}}
	signal, counts := drawn(small, map[int]fault{5: noisier}), drawn(scene{shape: small.shape, counts: 20}, map[int]fault{5: noisier})
	gaps := drawn(scene{shape: small.shape, holes: 0.3}, map[int]fault{5: noisier})
	for name, c := range map[string]struct {
		x   tensor.Tensor[float64]
		fit core.Options
	}{
		"listed entries": {must(gaps.Sparse(tensor.UnlistedMissing)), core.Options{}},
		"sparse counts":  {must(counts.Sparse(tensor.UnlistedZero)), core.Options{Loss: core.KL}},
		"mu":             {counts, core.Options{Loss: core.KL, Method: core.MU}},
		"huber":          {signal, core.Options{Loss: core.Huber(0)}},
		"signed":         {signal, core.Options{Constraints: []core.Constraint{core.Unconstrained}}},
		"colsimplex":     {signal, core.Options{Constraints: []core.Constraint{"colsimplex", "", ""}}},
		"unit max":       {signal, core.Options{Unit: core.UnitMax, L2: []float64{1e-3}}},
	} {
		model, r := fitAndCheck(t, c.x, trueRank, Options{Fit: c.fit, Bootstrap: 3})
		if !slices.Equal(r.Outliers, []int{5}) || r.SplitHalf < 0.9 || !says(r.Advice, `Exclude = "0:5"`) || !says(r.Warnings, "rough") {
			t.Errorf("%s: %v, %v, %q, %q", name, r.Outliers, r.SplitHalf, r.Advice, r.Warnings)
		}
		for n, a := range model.Factors {
			var below, above mat.Dense
			below.Sub(a, r.Lower[n])
			above.Sub(r.Upper[n], a)
			if width := mat.Norm(&above, 2) / mat.Norm(a, 2); mat.Min(&below) < 0 || mat.Min(&above) < 0 || !(width > 1e-3 && width < 0.3) {
				t.Errorf("%s: the intervals of mode %d are %v of the factor, or miss it", name, n, width)
			}
		}
	}
}

func TestDeviationsExcuseANoisySample(t *testing.T) {
	sigma := must(tensor.NewDense([]int{30, 1, 1}, slices.Repeat([]float64{1}, 30)))
	sigma.Data()[5] = noisier(nil, 0)
	if _, r := fitAndCheck(t, drawn(cube, map[int]fault{5: noisier}), trueRank, Options{Fit: core.Options{Sigma: sigma}}); r.Outliers != nil {
		t.Errorf("%q", r.Advice)
	}
}

func TestExactDataAndEmptySamplesHaveNoOutliers(t *testing.T) {
	x := must(tensor.Reconstruct[float64](cube.truth(rand.New(rand.NewPCG(1, 1)))))
	clear(x.Data()[:300])
	copy(x.Data()[300:], slices.Repeat([]float64{math.NaN()}, 300))
	if _, r := fitAndCheck(t, x, trueRank, Options{}); r.Outliers != nil || !math.IsNaN(r.Residual[1]) || r.SplitHalf < 0.999 {
		t.Errorf("%+v", r)
	}
}

func TestAdviceKeepsWhatWasExcludedAndQuotesNoOddLabel(t *testing.T) {
	labels := strings.Split("a b c d e f g h i j k l m n o p q r s t u v w x y z A B C D", " ")
	labels[5], labels[9], labels[10] = "$(rm x)", "twin", "twin"
	x := drawn(cube, map[int]fault{2: noisier, 5: noisier, 7: noisier, 9: noisier})
	_, r := fitAndCheck(t, x, trueRank, Options{Labels: labels, Fit: core.Options{Exclude: []core.Slices{{Indices: []int{2}}}}})
	if !slices.Equal(r.Outliers, []int{5, 7, 9}) || !says(r.Advice, `Exclude = "0:c,@5,h,@9"`) || r.Residual[2] < 3*r.Residual[3] {
		t.Errorf("%v, %q", r.Outliers, r.Advice)
	}
}

// With one mode given, the other's intervals are those of a linear regression, scale and all.
func TestIntervalsOfScoresOnKnownColumnsAreThoseOfRegression(t *testing.T) {
	const sigma = 0.01
	rng := rand.New(rand.NewPCG(1, 1))
	spectra := synth.Factor(rng, 200, 2, (*rand.Rand).Float64)
	x := must(tensor.Reconstruct[float64](&tensor.CP{Factors: []*mat.Dense{mat.NewDense(3, 2, []float64{1, 2, 3, 1, 2, 2}), spectra}}))
	floats.AddScaled(x.Data(), sigma, synth.Factor(rng, 600, 1, (*rand.Rand).NormFloat64).RawMatrix().Data)
	_, r := fitAndCheck(t, x, 2, Options{Bootstrap: 300, Fit: core.Options{Known: []core.Known{{Mode: 1, Columns: spectra}}}})
	var inverse mat.Dense
	inverse.Mul(spectra.T(), spectra)
	must(0, inverse.Inverse(&inverse))
	for k := range 6 {
		i, j := k/2, k%2
		if ratio := (r.Upper[0].At(i, j) - r.Lower[0].At(i, j)) / (2 * 1.96 * sigma * math.Sqrt(inverse.At(j, j))); ratio < 0.75 || ratio > 1.25 {
			t.Errorf("score %d of sample %d has %v times the width", j, i, ratio)
		}
	}
	if !mat.Equal(r.Lower[1], spectra) || !mat.Equal(r.Upper[1], spectra) {
		t.Error("the known columns have a width")
	}
}

func TestIntervalsOfFactorsThatAreNotUniqueAreInDoubt(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	mixed := &tensor.CP{}
	for _, length := range table.shape {
		mixed.Factors = append(mixed.Factors, synth.Factor(rng, length, trueRank, func(rng *rand.Rand) float64 { return 0.3 + rng.Float64() }))
	}
	for truth, doubted := range map[*tensor.CP]bool{table.truth(rng): false, mixed: true} {
		if _, r := fitAndCheck(t, table.draw(rng, truth, nil), trueRank, Options{Bootstrap: 40}); says(r.Warnings, "another start fits") != doubted {
			t.Errorf("got %q, want a doubt: %v", r.Warnings, doubted)
		}
	}
}

func TestTheResultIsTheSameOnAnyThreads(t *testing.T) {
	x, o := drawn(holed, map[int]fault{5: noisier}), Options{Bootstrap: 3}
	model, want := fitAndCheck(t, x, trueRank, o)
	if got := must(Check(t.Context(), must(cpu.New[float64]("", 3)), model, x, o)); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestRefusals(t *testing.T) {
	x, model := drawn(cube, nil), synth.CP(cube.shape, 2, 1)
	for words, c := range map[string]struct {
		model tensor.Model
		o     Options
	}{
		"with a core":   {synth.Tucker(cube.shape, []int{2, 2, 2}, 1), Options{}},
		"no mode 3":     {model, Options{Mode: 3}},
		"not -1":        {model, Options{Bootstrap: -1}},
		"1 labels":      {model, Options{Labels: []string{"a"}}},
		"given columns": {model, Options{Fit: core.Options{Fixed: []int{0}}}},
		"Report.Chosen": {model, Options{Fit: core.Options{Loss: core.Huber(0)}}},
		"was fitted to": {synth.CP([]int{29, 20, 15}, 2, 1), Options{}},
		"is nil":        {nil, Options{}},
		"unknown loss":  {model, Options{Fit: core.Options{Loss: "l7"}}},
	} {
		if _, err := Check(t.Context(), processor(), c.model, x, c.o); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	steps := 0
	interrupt := func(core.Step) {
		if steps++; steps == 5 {
			cancel()
		}
	}
	if r, err := Check(ctx, processor(), model, x, Options{Fit: core.Options{Progress: interrupt}}); r != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("interrupted, it returns %v and %v", r, err)
	}
}
