package prepare_test

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/prepare"
	"github.com/ntf-gpu/ntf/tensor"
)

var nan = math.NaN()

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

func matrix(rows int, values ...float64) *tensor.Dense[float64] {
	return must(tensor.NewDense([]int{rows, len(values) / rows}, values))
}

// counts has zeros, and a share of holes.
func counts(holes float64, shape ...int) *tensor.Dense[float64] {
	x, rng := must(tensor.NewDense[float64](shape, nil)), rand.New(rand.NewPCG(1, 2))
	for k := range x.Data() {
		if x.Data()[k] = math.Floor(3 * rng.ExpFloat64()); rng.Float64() < holes {
			x.Data()[k] = nan
		}
	}
	return x
}

func learn(t *testing.T, x tensor.Tensor[float64], steps string) (*prepare.Preparation, tensor.Tensor[float64]) {
	t.Helper()
	p, y, err := prepare.Learn(t.Context(), x, strings.Split(steps, ","), prepare.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return p, y
}

func agree(t *testing.T, what string, got tensor.Tensor[float64], want []float64, tol float64) {
	t.Helper()
	have := must(tensor.AsDense(got)).Data()
	if !slices.EqualFunc(have, want, func(a, b float64) bool { return math.IsNaN(a) && math.IsNaN(b) || math.Abs(a-b) <= tol*math.Abs(b) }) {
		t.Errorf("%s: got %v, want %v", what, have, want)
	}
}

// seen returns the observed entries of each slice of a mode.
func seen(x tensor.Tensor[float64], mode int) [][]float64 {
	all, box := make([][]float64, x.Shape()[mode]), slab.All(x.Shape())
	for k, v := range must(tensor.AsDense(x)).Data() {
		if i := box.Point(k)[mode]; !math.IsNaN(v) {
			all[i] = append(all[i], v)
		}
	}
	return all
}

func TestSmallCasesWorkedByHand(t *testing.T) {
	rare := 1 + math.Log(3.0/2) // in one document of two
	length := math.Hypot(3, rare)
	for steps, c := range map[string]struct {
		x    *tensor.Dense[float64]
		want []float64
	}{
		"tfidf":           {matrix(2, 3, 1, 2, 0), []float64{3 / length, rare / length, 1, 0}},
		"tfidf:0":         {matrix(2, 3, 2, 1, 0), []float64{3 / length, 1, rare / length, 0}},
		"log1p":           {matrix(1, 0, nan, math.E-1), []float64{0, nan, 1}},
		"total:0":         {matrix(4, 1, 1, 0, 0, 1, 3, 5, nan), []float64{2, 2, 0, 0, 1, 3, 2, nan}},
		"std:1":           {matrix(3, 0, 7, 4, 7, nan, 7), []float64{0, 7, 2, 7, nan, 7}},
		"top:1:1":         {matrix(2, 1000, 0, 1020, 6), []float64{0, 6}}, // the first has more variance, but less than chance would give it
		"top:0:1":         {matrix(2, 0, 2, 2, 0), []float64{0, 2}},
		"top:0:9":         {matrix(2, 1, 2, 3, 4), []float64{1, 2, 3, 4}},
		"top:1:2,top:1:1": {matrix(2, 1, 0, 0, 1, 2, 8), []float64{0, 8}},
		"total:0,std:1":   {matrix(3, 0.1, 0.3, 0.7, 2.1, 0.3, 0.9), []float64{0.3, 0.9, 0.3, 0.9, 0.3, 0.9}},
	} {
		_, got := learn(t, c.x, steps)
		agree(t, steps, got, c.want, 1e-14)
	}
	if p, _ := learn(t, matrix(2, 1, 0, 0, 1, 2, 8), "top:1:2,top:1:1"); !slices.Equal(p.Kept(1), []int{2}) || p.Kept(0) != nil {
		t.Errorf("kept %v and %v", p.Kept(0), p.Kept(1))
	}
}

func TestEachModeOfATensorWithHolesMeetsItsTarget(t *testing.T) {
	x := counts(0.2, 5, 6, 7)
	for mode, name := range []string{"0", "1", "2"} {
		var means, dispersions []float64
		for _, v := range seen(x, mode) {
			means, dispersions = append(means, stat.Mean(v, nil)), append(dispersions, stat.PopVariance(v, nil)/stat.Mean(v, nil))
		}
		slices.Sort(means)
		median := (means[(len(means)-1)/2] + means[len(means)/2]) / 2
		_, even := learn(t, x, "total:"+name)
		_, unit := learn(t, x, "std:"+name)
		for i := range means {
			if mean, sd := stat.Mean(seen(even, mode)[i], nil), stat.PopStdDev(seen(unit, mode)[i], nil); math.Abs(mean-median)+math.Abs(sd-1) > 1e-13 {
				t.Errorf("index %d of mode %d has mean %v, not %v, or deviation %v", i, mode, mean, median, sd)
			}
		}
		ranked := make([]int, len(means))
		floats.Argsort(dispersions, ranked)
		if p, _ := learn(t, x, "top:"+name+":3"); !slices.Equal(p.Kept(mode), slices.Sorted(slices.Values(ranked[len(ranked)-3:]))) {
			t.Errorf("mode %d: kept %v of %v", mode, p.Kept(mode), ranked)
		}
	}
}

const allSteps = "total:0,log1p,top:1:6,tfidf,std:1"

func TestStorageChangesNoBit(t *testing.T) {
	x := counts(0.1, 20, 9)
	before := slices.Clone(x.Data())
	_, want := learn(t, x, allSteps)
	for name, twin := range map[string]tensor.Tensor[float64]{
		"zero": must(x.Sparse(tensor.UnlistedZero)), "missing": must(x.Sparse(tensor.UnlistedMissing)), "streamed": slab.Stream(slab.SourceOf[float64](x), 64),
	} {
		_, got := learn(t, twin, allSteps)
		agree(t, name, got, want.(*tensor.Dense[float64]).Data(), 0)
		agree(t, name+", afterwards", twin, before, 0)
		if _, loaded := got.(*tensor.Dense[float64]); loaded {
			t.Errorf("%s became dense", name)
		}
	}
}

func TestOldSamplesAreTreatedAsNewOnes(t *testing.T) {
	x := counts(0.1, 20, 9)
	learnt, y := learn(t, x, allSteps)
	want, p := y.(*tensor.Dense[float64]).Data(), &prepare.Preparation{}
	if err := json.Unmarshal(must(json.Marshal(learnt)), p); err != nil {
		t.Fatal(err)
	}
	agree(t, "three rows", must(prepare.Apply(t.Context(), p, matrix(3, x.Data()[18:45]...), 0)), want[12:30], 1e-14)
	agree(t, "its own", must(prepare.Apply(t.Context(), p, x, prepare.Own)), want, 0)
	// No new column is left out, and those that were kept come out as they did.
	columns := seen(must(prepare.Apply(t.Context(), p, x, 1)), 1)
	for k, j := range p.Kept(1) {
		if len(columns) != 9 || !floats.EqualApprox(columns[j], seen(y, 1)[k], 1e-14) {
			t.Errorf("column %d of %d is %v", j, len(columns), columns[j])
		}
	}
	if _, err := prepare.Apply(t.Context(), p, y, 0); err == nil {
		t.Error("it took data that top had cut")
	}
}

func TestSizeDoesNotMatter(t *testing.T) {
	for _, steps := range []string{"top:1:4,std:1", "tfidf"} {
		_, want := learn(t, counts(0, 8, 6), steps)
		for _, size := range []float64{1e-250, 1e250} {
			x := counts(0, 8, 6)
			floats.Scale(size, x.Data())
			_, got := learn(t, x, steps)
			agree(t, steps, got, want.(*tensor.Dense[float64]).Data(), 1e-13)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		steps string
		x     tensor.Tensor[float64]
		words string
	}{
		{"sqrt", matrix(1, 1), "no step"}, {"", matrix(1, 1), "no step"}, {"std", matrix(1, 1), "std:MODE"}, {"log1p:0", matrix(1, 1), "should be"},
		{"top:0:0", matrix(1, 1), "top:MODE:N"}, {"std:-1", matrix(1, 1), "should be"}, {"total:2", matrix(1, 1), "modes 0 to 1"},
		{"tfidf", counts(0, 2, 2, 2), "a matrix"}, {"tfidf", matrix(1, 1, -1), "[0 1] is negative"}, {"log1p", matrix(1, -1), "above −1"},
		{"total:0", matrix(2, 1, -2), "index 1"}, {"total:0", matrix(1, 0, nan), "every sum"}, {"std:0", matrix(1, 1, math.Inf(1)), "infinite"},
		{"total:0", matrix(2, 1e-300, 1e300), "multiplied by +Inf"},
	} {
		if _, _, err := prepare.Learn(t.Context(), c.x, []string{c.steps}, prepare.Options{}); err == nil || !strings.Contains(err.Error(), c.words) {
			t.Errorf("%s: got %v, want %s", c.steps, err, c.words)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := prepare.Learn(ctx, matrix(1, 1), []string{"log1p"}, prepare.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled, got %v", err)
	}
}

func TestDamageIsFound(t *testing.T) {
	const whole = `{"shape":[2,3],"steps":[{"step":"top:1:2","learnt":{"kept":[0,2]}},{"step":"total:1","learnt":{"sum":4,"scales":[1,2]}}],"labels":[null,["a","b","c"]]}`
	var p prepare.Preparation
	if err := json.Unmarshal([]byte(whole), &p); err != nil {
		t.Fatal(err)
	}
	agree(t, "whole", must(prepare.Apply(t.Context(), &p, matrix(1, 5, 6, 7), 0)), []float64{5, 14}, 0)
	for _, swap := range [][2]string{
		{"[2,3]", "[]"}, {"[2,3]", "[0,3]"}, {"[0,2]", "[2,0]"}, {"[0,2]", "[0,3]"}, {"[0,2]", "[-1,2]"}, {"[0,2]", "null"}, {"[1,2]", "[1]"}, {"[1,2]", "[1,0]"},
		{`"sum":4,`, ""}, {"total:1", "total:2"}, {"total:1", "centre:1"}, {`"sum"`, `"shift":1,"sum"`}, {`,"c"`, ""}, {`"labels"`, `"excluded":[[5]],"labels"`},
		{`,"learnt":{"kept":[0,2]}`, ""}, {whole, `{"shape":[2,3]}`},
	} {
		if json.Unmarshal([]byte(strings.Replace(whole, swap[0], swap[1], 1)), &prepare.Preparation{}) == nil {
			t.Errorf("it took %s for %s", swap[1], swap[0])
		}
	}
}
