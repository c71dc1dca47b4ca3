package report

import (
	"encoding/base64"
	"fmt"
	"html"
	"image"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
	"github.com/ntf-gpu/ntf/validate"
)

// under returns the part of a page from a heading to the next.
func under(page, heading string) string {
	_, rest, _ := strings.Cut(page, ">"+heading+"</h2>")
	part, _, _ := strings.Cut(rest, "<h2")
	return part
}

// captured returns the first group of each match.
func captured(pattern, text string) (all []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		all = append(all, m[1])
	}
	return all
}

const barNames, barValues, contourPlots = `"end">([^<]*)`, `font-size="10">([^<]*)`, `<image [^>]*base64,([^"]*)`

func has(t *testing.T, page string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(html.UnescapeString(page), want) {
			t.Errorf("no %q", want)
		}
	}
}

// brightest returns the middle of a picture's top colour, as shares of its width and of its height from the bottom.
func brightest(p *image.Paletted) (across, up float64) {
	count := 0.0
	for k, level := range p.Pix {
		if level == levels-1 {
			across, up, count = across+float64(k%p.Stride)+0.5, up+float64(k/p.Stride)+0.5, count+1
		}
	}
	return across / count / float64(p.Rect.Dx()), 1 - up/count/float64(p.Rect.Dy())
}

func TestDistinctiveEntriesAreNeitherCommonNorRare(t *testing.T) {
	names := series(60, func(i int) any { return fmt.Sprint("gene", i) })
	a := matrixOf(60, 4, func(i, j int) float64 {
		switch {
		case i == 0: // common, and most so in component 0
			return 60 - 4*float64(min(j, 1))
		case i == 1+j || i == 11+j: // markers
			return 12 - float64(i)/2
		case i == 21+j: // in no other, but rare
			return 0.01
		case i > 30:
			return 1
		case i == 1 && j == 3: // in a dead component
			return 1000
		}
		return 0
	})
	model := &tensor.CP{Weights: []float64{1, 1, 1, 0}, Factors: []*mat.Dense{a, synth.CP([]int{5, 5}, 4, 1).Factors[0]}}
	page := draw(t, model, Options{Top: 2, Meta: tensorio.Meta{Labels: []tensorio.Labels{{Mode: "gene", Names: names}}}})
	for heading, want := range map[string]string{
		"gene":                                 "[gene0 gene1 gene0 gene2 gene0 gene3 gene1 gene0]",
		"gene: what sets each component apart": "[gene1 gene11 gene2 gene12 gene3 gene13]",
	} {
		if got := fmt.Sprint(captured(barNames, under(page, heading))); got != want {
			t.Errorf("%s: got %s, want %s", heading, got, want)
		}
	}
}

func TestContoursPeakAtTheirWavelengths(t *testing.T) {
	model, o := fluorophores()
	o.Data = nil
	swapped, unfolded := o, o
	swapped.Meta.Labels = []tensorio.Labels{o.Meta.Labels[2], o.Meta.Labels[0], o.Meta.Labels[1]}
	unfolded.Meta.Unfolding = &tensorio.Unfolding{Shape: model.Shape()}
	f := model.Factors
	for name, page := range map[string]string{
		"CP":       draw(t, model, o),
		"swapped":  draw(t, &tensor.CP{Factors: []*mat.Dense{f[2], f[0], f[1]}}, swapped),
		"unfolded": draw(t, &tensor.CP{Factors: []*mat.Dense{matrixOf(50*28, 3, func(i, j int) float64 { return f[1].At(i/28, j) * f[2].At(i%28, j) }), f[0]}}, unfolded),
	} {
		plots := captured(contourPlots, page)
		if has(t, page, ">emission<", ">excitation<"); len(plots) != 3 {
			t.Fatalf("%s: %d plots", name, len(plots))
		}
		for j, text := range plots {
			across, up := brightest(must(png.Decode(base64.NewDecoder(base64.StdEncoding, strings.NewReader(text)))).(*image.Paletted))
			if ex, em := 230+90*across, 280+196*up; !(math.Abs(ex-250-20*float64(j)) < 1 && math.Abs(em-320-50*float64(j)) < 1) {
				t.Errorf("%s: component %d peaks at %v and %v", name, j, ex, em)
			}
		}
	}
	has(t, draw(t, model, o), "peak at (290, 420)")

	// Without labels the sides are too unequal for a picture, and nothing says that they are light.
	model.Factors[1] = matrixOf(120, 3, func(i, j int) float64 { return bell(float64(i), 30*float64(j+1), 9) })
	if page := draw(t, model, Options{}); len(captured(contourPlots, page)) != 3 || strings.Contains(page, "emission") {
		t.Error("two modes of curves should have contours over their indices")
	} else if captured(contourPlots, draw(t, model, Options{Images: []Image{}})) != nil {
		t.Error("no pictures were wanted")
	}
}

func TestMapsHaveTheirSpotsInPlace(t *testing.T) {
	// A grid of 11×6 in a shuffled order, and one index without a position.
	c, order := Coordinates{Mode: 1}, rand.New(rand.NewPCG(1, 1)).Perm(66)
	for _, k := range order {
		c.X, c.Y = append(c.X, 1000+float64(k%11)), append(c.Y, float64(k/11)-50)
	}
	c.X, c.Y = append(c.X, math.NaN()), append(c.Y, 0)
	scores := mat.NewDense(67, 2, nil)
	scores.Set(slices.Index(order, 0), 0, 1)      // bottom left
	scores.Set(slices.Index(order, 5*11+5), 1, 1) // top middle
	scores.Set(66, 0, 9)
	page := draw(t, &tensor.CP{Factors: []*mat.Dense{synth.CP([]int{4, 4}, 2, 1).Factors[0], scores}}, Options{Coordinates: []Coordinates{c}})
	has(t, page, "leave out 1 row of 67")
	for j, want := range [][]float64{{0, 0}, {0.5, 1}} {
		p := picturesIn(page)[j]
		across, up := brightest(p)
		if !floats.EqualApprox([]float64{across, up}, want, 0.07) || math.Abs(float64(p.Rect.Dx())/float64(p.Rect.Dy())-2) > 0.15 {
			t.Errorf("component %d is at %v, %v of %v", j, across, up, p.Rect)
		}
	}
}

func TestSamplesAreTheirSlices(t *testing.T) {
	// Sample k is the model's times 1 + k/10, so the error rises with k. The model has 5 samples of 9×12.
	shape := []int{5, 9, 12}
	cp := synth.CP(shape, 3, 1)
	cp.Factors[0] = matrixOf(5, 3, func(i, j int) float64 { return float64(4 + (i+j)%3) })
	m, x := full(cp).Data(), full(cp)
	for k := range m {
		x.Data()[k] *= 1 + float64(k/108)/10
	}
	noise.Hide(x, 0.1, 1)
	weights := must(tensor.NewDense([]int{12}, append(slices.Repeat([]float64{1}, 11), 0)))
	core := must(tensor.NewDense[float64]([]int{3, 3, 3}, nil))
	core.Data()[0], core.Data()[13], core.Data()[26] = 1, 1, 1
	pixels := matrixOf(108, 3, func(i, j int) float64 { return cp.Factors[1].At(i/12, j) * cp.Factors[2].At(i%12, j) })
	plane := []Image{{Rows: 1, Columns: 2}}
	for name, c := range map[string]Input{
		"dense":    {cp, Options{Data: x, Images: plane}},
		"sparse":   {cp, Options{Data: must(x.Sparse(tensor.UnlistedMissing)), Images: plane}},
		"streamed": {cp, Options{Data: slab.Stream(slab.SourceOf[float64](x), 0), Images: plane}},
		"weighted": {cp, Options{Data: x, Weights: weights, Images: plane}},
		"Tucker":   {nil, Options{Data: x, Images: plane}},
		"unfolded": {&tensor.CP{Factors: []*mat.Dense{pixels, cp.Factors[0]}}, Options{Data: x, Meta: tensorio.Meta{Unfolding: &tensorio.Unfolding{Shape: shape}}}},
	} {
		var model tensor.Model = c.Model
		if c.Model == nil {
			model = &tensor.Tucker{Core: core, Factors: cp.Factors}
		}
		s := must(newSubject(model, c.Options))
		chosen, _ := s.choose(must(s.surfaces())[0], must(s.sliceSums(t.Context())))
		for place, k := range []int{0, 2, 4} {
			p, want := chosen[place], slices.Clone(x.Data()[108*k:][:108])
			for i := 11; name == "weighted" && i < 108; i += 12 {
				want[i] = math.NaN()
			}
			if must(0, s.read(&p)); !floats.Same(p.data, want) || !floats.EqualApprox(p.fitted, m[108*k:][:108], 1e-12) {
				t.Errorf("%s: %s is not sample %d", name, p.name, k)
			}
		}
		// The errors are 0.2/1.2 and 0.4/1.4.
		part := under(draw(t, model, c.Options), "The data beside the model")
		measure := map[bool]string{true: "weighted "}[name == "weighted"] + "relative error"
		if has(t, part, "slice 2 of mode 0", "median, "+measure+" 0.17", "worst, "+measure+" 0.29"); len(picturesIn(part)) != 9 {
			t.Errorf("%s: %d pictures", name, len(picturesIn(part)))
		}
	}
}

func TestATuckerVolumeIsCutThreeWays(t *testing.T) {
	model := synth.Tucker([]int{20, 24, 30}, []int{2, 2, 2}, 1)
	for n, length := range model.Shape() {
		model.Factors[n] = matrixOf(length, 2, func(i, j int) float64 { return bell(float64(i), 6+8*float64(j), 4) })
	}
	page := draw(t, model, Options{})
	var sizes []image.Point
	for _, p := range picturesIn(under(page, "The model&#39;s values")) {
		sizes = append(sizes, p.Rect.Size())
	}
	// 8 + 2·(20 + 24 + 30) = 156.
	if has(t, page, "92.3 to 1: 156 numbers for 14400 entries"); fmt.Sprint(sizes) != "[(24,20) (30,20) (30,24)]" {
		t.Errorf("the cuts are %v", sizes)
	}
}

func TestVastSparseDataStaysSparse(t *testing.T) {
	const side = 30_000
	x := must(tensor.NewSparse([]int{side, side, side}, [][]int32{{1, 7}, {2, 2}, {3, 9}}, []float64{4, 5}, tensor.UnlistedZero))
	page := draw(t, synth.CP(x.Shape(), 2, 1), Options{Data: x})
	if has(t, under(page, "The data beside the model"), "slice 2 of mode 1; slice 9 of mode 2"); len(page) > 200_000 {
		t.Errorf("%d bytes", len(page))
	}
}

func TestChecks(t *testing.T) {
	model, o := checked()
	o.Data = nil
	page := draw(t, model, o)
	has(t, page, "<li>two refits did not converge<", "log1p, then total:0", "Bands are 95%", "Black lines are 95%")
	part := under(page, "Checks")
	has(t, part, "<li>fit again without", "score of 0.912", "Outliers, in orange: pond4, pond11, pond20.", ">pond4<", ">pond11<", ">pond20<")
	if got := fmt.Sprint(captured(barValues, part)); got != "[0.999 0.95 0.612 0.997 0.981 0.758]" || strings.Count(page, "fill-opacity") != 6 {
		t.Errorf("the scores are %s, or a band is missing", got)
	}
	o.Checks = &validate.Result{SplitHalf: math.NaN(), Leverage: o.Checks.Leverage, Residual: o.Checks.Residual}
	o.Checks.Residual[3] = math.NaN()
	has(t, draw(t, model, o), "too few samples to split", "The checks flag no sample")
}

func TestSlices(t *testing.T) {
	model, o := chromatograms()
	x := full(model)
	for k := range (60 + 3) * 40 { // the fourth slice
		x.Data()[(60+61+62)*40+k] += 0.5
	}
	o.Data = x
	page := draw(t, model, o)
	has(t, page, "PARAFAC2, rank 3", "12 slices of 60 to 71 rows and 40 columns")
	// The squares of a bell of width 3 sum to 3√π.
	for i, text := range captured(barValues, under(page, "Amounts, by run")) {
		var got float64
		k, j := i%12, i/12
		if must(fmt.Sscan(text, &got)); math.Abs(got/(model.Weights[j]*float64(1+(k+j)%4)*math.Sqrt(3*math.SqrtPi))-1) > 0.04 {
			t.Errorf("slice %d has %v of component %d", k, got, j)
		}
	}
	if got := captured(barValues, under(page, "Residual per slice")); len(captured(barValues, under(page, "Amounts, by run"))) != 36 || got[3] != "0.5" {
		t.Errorf("amounts are missing, or the residuals are %v", got)
	}
	if curves := strings.Count(under(page, "Profiles, by minutes"), "scale(.25)"); curves != 36 {
		t.Errorf("%d profiles", curves)
	}
	s := must(newSubject(model, o))
	chosen, _ := s.choose(s.fibre(), must(s.sliceSums(t.Context())))
	worst := chosen[2]
	must(0, s.read(&worst))
	if floats.Sub(worst.data, worst.fitted); !strings.HasPrefix(worst.name, "run: run3;") || !floats.EqualApprox(worst.data, slices.Repeat([]float64{0.5}, 63), 1e-9) {
		t.Errorf("the worst is %s, which is off by %v", worst.name, worst.data)
	}
}

func TestCoupledInputsShareAHeader(t *testing.T) {
	a, b := synth.CP([]int{9, 8, 7}, 4, 1), synth.CP([]int{9, 15}, 4, 2)
	a.Weights, b.Weights = []float64{1, 1, 1, 0}, []float64{1, 1, 0, 0}
	b.Factors[1].SetCol(1, mat.Col(nil, 0, b.Factors[1]))
	x := full(b)
	noise.Add(x, 0.02, 1)
	floats.AddConst(5, x.Data()[:15])
	var page strings.Builder
	must(0, WriteCoupled(t.Context(), &page, []Input{{a, Options{Title: "eem"}}, {b, Options{Data: x}}}, Options{Title: "Both", Command: "again"}))
	has(t, page.String(), "Coupled, rank 4, of 2 inputs", `"input">eem<`, `"input">Input 1<`, "9×8×7", "9×15", "add nothing: 3<", "in Input 1: slice 0 of mode 0 may be", "<pre>again<")
	if strings.Count(page.String(), "<h1>") != 1 || strings.Contains(page.String(), "duplicate") {
		t.Error("there should be one header, and the first input tells components 0 and 1 apart")
	}
	for want, inputs := range map[string][]Input{
		"no model": nil, "input 1: a CP model needs": {{Model: a}, {}}, "input 1 has 2 components": {{Model: a}, {Model: synth.CP([]int{9, 3}, 2, 1)}},
	} {
		if err := WriteCoupled(t.Context(), io.Discard, inputs, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestOptionsOfAnotherModelAreRefused(t *testing.T) {
	model, three := synth.CP([]int{3, 4}, 2, 1), []float64{1, 2, 3}
	for want, o := range map[string]Options{
		"cannot be -1":            {Top: -1},
		"for mode 2":              {Coordinates: []Coordinates{{Mode: 2}}},
		"mode 1 has length 4":     {Coordinates: []Coordinates{{1, three, three}}},
		"on no map":               {Coordinates: []Coordinates{{0, three, []float64{0, math.Inf(1), 0}}}},
		"two different positions": {Coordinates: []Coordinates{{0, make([]float64, 3), make([]float64, 3)}}},
		"they have 4":             {slices: []int{2, 2}},
		"must each have a row":    {slices: []int{4, -1}},
		"they have 0":             {slices: []int{}},
		"drawn as profiles":       {slices: []int{1, 2}, Images: []Image{{Columns: 1}}},
		"are of mode 2":           {Checks: &validate.Result{Mode: 2}},
		"3 leverages":             {Checks: &validate.Result{Mode: 1, Leverage: three, Residual: three}},
		"not among the 3":         {Checks: &validate.Result{Leverage: three, Residual: three, Outliers: []int{3}}},
		"for 3 components":        {Checks: &validate.Result{Halves: three}},
		"2 lower and 0 upper":     {Checks: &validate.Result{Lower: model.Factors}},
		"intervals for mode 1":    {Checks: &validate.Result{Lower: model.Factors, Upper: []*mat.Dense{model.Factors[0], model.Factors[0]}}},
	} {
		var page strings.Builder
		if err := Write(t.Context(), &page, model, o); err == nil || !strings.Contains(err.Error(), want) || page.Len() > 0 {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// Any mix of the options gives a page without NaN, at sizes that are on both sides of the rules' thresholds.
func TestRandomPages(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 0))
		shape := make([]int, 2+rng.IntN(2))
		for n := range shape {
			shape[n] = []int{1, 2, 3, 9, 17, 25}[rng.IntN(6)]
		}
		var o Options
		var model tensor.Model = synth.CP(shape, 1+rng.IntN(2), seed)
		o.Data = full(synth.CP(shape, 2, seed+1))
		noise.Hide(o.Data.(*tensor.Dense[float64]), float64(rng.IntN(3))/2.1, seed)
		switch mode := rng.IntN(len(shape)); rng.IntN(4) {
		case 0:
			model = synth.Tucker(shape, slices.Repeat([]int{1}, len(shape)), seed)
		case 1:
			model, o.Meta.Unfolding = synth.CP([]int{slab.All(shape).Size() / shape[mode], shape[mode]}, 2, seed), &tensorio.Unfolding{Shape: shape, Mode: mode}
		case 2:
			if len(shape) == 2 {
				o.slices = slices.DeleteFunc([]int{shape[0] / 3, shape[0] - shape[0]/3}, func(rows int) bool { return rows == 0 })
			}
		}
		s := must(newSubject(model, o))
		for _, length := range s.dataShape() {
			format := []string{"", "%d", "3%02d", "name %d"}[rng.IntN(4)]
			o.Meta.Labels = append(o.Meta.Labels, tensorio.Labels{Names: series(length*min(1, len(format)), func(i int) any { return fmt.Sprintf(format, i) })})
		}
		n := rng.IntN(2) * (len(s.factors) - 1)
		if x := indices(s.length(n)); rng.IntN(3) == 0 && len(x) > 1 {
			o.Coordinates = []Coordinates{{n, x, make([]float64, len(x))}}
		} else if rng.IntN(2) == 0 {
			o.Checks = &validate.Result{Mode: n, Leverage: x, Residual: x, Outliers: []int{0}, Lower: s.factors, Upper: s.factors}
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) { has(t, draw(t, model, o), "Residual per slice") })
	}
}
