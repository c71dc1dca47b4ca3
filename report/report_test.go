package report

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"html"
	"image"
	"image/png"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

func full(m tensor.Model) *tensor.Dense[float64] { return must(tensor.Reconstruct[float64](m)) }

func draw(t *testing.T, m tensor.Model, o Options) string {
	t.Helper()
	var page bytes.Buffer
	must(0, Write(t.Context(), &page, m, o))
	text := regexp.MustCompile(`base64,[^"]*`).ReplaceAllString(page.String(), "")
	if bad := regexp.MustCompile(`NaN|Inf|9223372036854775`).FindString(text); bad != "" {
		t.Errorf("the page holds %q", bad)
	}
	return page.String()
}

func picturesIn(page string) (all []*image.Paletted) {
	for _, m := range regexp.MustCompile(`<figure>.*?base64,([^"]*)`).FindAllStringSubmatch(page, -1) {
		all = append(all, must(png.Decode(base64.NewDecoder(base64.StdEncoding, strings.NewReader(html.UnescapeString(m[1]))))).(*image.Paletted))
	}
	return all
}

func TestResidualsAgainstEachEntry(t *testing.T) {
	shape := []int{5, 6, 4}
	cp := synth.CP(shape, 3, 1)
	cp.Weights = []float64{2, 3, 0.5}
	x := full(synth.CP(shape, 2, 2))
	noise.Hide(x, 0.2, 1)
	for _, model := range []tensor.Model{cp, synth.Tucker(shape, []int{2, 3, 2}, 1)} {
		want, m := [][]float64{make([]float64, 5), make([]float64, 6), make([]float64, 4)}, full(model).Data()
		norms := [][]float64{make([]float64, 5), make([]float64, 6), make([]float64, 4)}
		for k, v := range x.Data() {
			for n, i := range []int{k / 24, k / 4 % 6, k % 4} {
				if !math.IsNaN(v) {
					want[n][i] += (v - m[k]) * (v - m[k])
					norms[n][i] += v * v
				}
			}
		}
		for _, data := range []tensor.Tensor[float64]{x, must(x.Sparse(tensor.UnlistedZero)), must(x.Sparse(tensor.UnlistedMissing))} {
			got := must(must(newSubject(model, Options{Data: data})).sliceSums(t.Context()))
			if !floats.EqualApprox(slices.Concat(append(got.residual, got.data...)...), slices.Concat(append(want, norms...)...), 1e-10) {
				t.Errorf("%T, %T: got %v, want %v", model, data, got, want)
			}
		}
	}
}

func TestWarnings(t *testing.T) {
	model := synth.CP([]int{30, 20, 10}, 6, 1)
	x := full(model)
	noise.Add(x, 0.02, 1)
	if page := draw(t, model, Options{Data: x}); strings.Contains(page, "<li>") {
		t.Error("a sound model has warnings")
	}
	floats.Scale(3, x.Data()[7*200:8*200])
	for n, a := range model.Factors {
		if a.SetCol(5, mat.Col(nil, 4, a)); n > 0 {
			a.SetCol(1, mat.Col(nil, 0, a))
		}
	}
	model.Weights = []float64{1, 1, 0, 1, 1, -1}
	page := draw(t, model, Options{}) + draw(t, synth.CP(x.Shape(), 6, 1), Options{Data: x})
	for _, want := range []string{"add nothing: 2<", "could replace: 0 and 1;", "cancel: 4 and 5;", "slice 7 of mode 0 may be an outlier"} {
		if !strings.Contains(page, want) {
			t.Errorf("no %q", want)
		}
	}
}

func TestPicturesHaveTheirPixelsInPlace(t *testing.T) {
	w := mat.NewDense(9*12, 1, nil)
	w.Set(2*12+7, 0, 3)
	matrix := &tensor.CP{Factors: []*mat.Dense{w, mat.NewDense(3, 1, []float64{1, 2, 3})}}
	rows, cols := mat.NewDense(9, 1, nil), mat.NewDense(12, 1, nil)
	rows.Set(2, 0, 1)
	cols.Set(7, 0, 1)
	for name, page := range map[string]string{
		"unfolded":  draw(t, matrix, Options{Meta: tensorio.Meta{Unfolding: &tensorio.Unfolding{Shape: []int{3, 9, 12}}}}),
		"one mode":  draw(t, matrix, Options{Images: []Image{{Width: 12}}}),
		"two modes": draw(t, &tensor.CP{Factors: []*mat.Dense{cols, matrix.Factors[1], rows}}, Options{Images: []Image{{Rows: 2}}}),
	} {
		p := picturesIn(page)
		if len(p) != 1 || p[0].Rect != image.Rect(0, 0, 12, 9) || p[0].ColorIndexAt(7, 2) != levels-1 || bytes.Count(p[0].Pix, []byte{0}) != 9*12-1 {
			t.Errorf("%s: %v", name, p)
		}
	}
	if smooth, rough := picturesIn(draw(t, synth.Scene(40, 3, 1), Options{})), picturesIn(draw(t, synth.CP([]int{40, 40, 40}, 3, 1), Options{})); len(smooth) != 3 || rough != nil {
		t.Errorf("guessed %d and %d pictures", len(smooth), len(rough))
	}
	for _, m := range []Image{{Width: 7}, {Rows: 2}, {Rows: -1}} {
		if err := Write(t.Context(), &bytes.Buffer{}, matrix, Options{Images: []Image{m}}); !errors.Is(err, ErrImage) {
			t.Errorf("%v: %v", m, err)
		}
	}
}

func TestStaysSmall(t *testing.T) {
	names := make([]string, 100_000)
	for i := range names {
		names[i] = fmt.Sprint("term", i)
	}
	model := synth.CP([]int{100_000, 300}, 100, 1)
	for name, meta := range map[string]tensorio.Meta{
		"plain": {History: make([][3]float64, 50_000)}, "named": {Labels: []tensorio.Labels{{Names: names}}},
		"pictures": {Unfolding: &tensorio.Unfolding{Shape: []int{400, 250, 300}, Mode: 2}},
	} {
		page, sections := draw(t, model, Options{Meta: meta}), 2
		if meta.Labels != nil { // the distinctive terms have one too
			sections++
		}
		if t.Logf("%s: %d bytes", name, len(page)); len(page) > 2<<20 || strings.Count(page, ">Component 99<") != sections {
			t.Errorf("%s: %d bytes, or a component is missing", name, len(page))
		}
	}
}

func TestOddModels(t *testing.T) {
	for _, scale := range []float64{0, -1, 1e-200, 1e100} {
		cp, tucker := synth.CP([]int{1, 25, 2}, 2, 1), synth.Tucker([]int{3, 1, 30, 2}, []int{2, 1, 3, 2}, 1)
		cp.Factors[1].Scale(scale, cp.Factors[1])
		floats.Scale(scale, tucker.Core.Data())
		for _, m := range []tensor.Model{cp, tucker} {
			draw(t, m, Options{Data: full(m), Meta: tensorio.Meta{History: [][3]float64{{0, 0, 0}}}})
		}
	}
}
