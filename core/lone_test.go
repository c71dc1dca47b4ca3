package core

import (
	"math"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestAComponentOfOneSampleIsWarnedOf(t *testing.T) {
	const advice = "index 17 of mode 0, and may describe only a fault of that; try adding `Options.Exclude = \"0:@17\"`"
	truth := synth.CP([]int{40, 12, 10}, 3, 1)
	truth.Factors[0].SetCol(2, make([]float64, 40))
	truth.Factors[0].Set(17, 2, 6)
	x, counts := withNoise(full(truth)), full(truth)
	for k, v := range counts.Data() {
		counts.Data()[k] = math.Round(20 * v)
	}
	for name, r := range map[string]*cpResult{"ls": fitCP(t, x, 3, Options{Starts: 3}), "kl": fitCP(t, counts, 3, Options{Starts: 3, Loss: KL})} {
		if !warns(r, advice) {
			t.Errorf("%s: %q", name, r.Warnings)
		}
	}
	if r := tucker(t, x, []int{3}, Options{Starts: 3}); !warns(r, advice) {
		t.Errorf("tucker: %q", r.Warnings)
	}
	// Its scores from the finished model may be as large as they like.
	for k := range 120 {
		x.Data()[17*120+k] *= 100
	}
	if r := must(CP(t.Context(), must(cpu.New[float64]("", 1)), x, 2, Options{Exclude: []Slices{{0, []int{17}}}})); warns(r, "on one sample") {
		t.Errorf("once excluded: %q", r.Warnings)
	}
}

func TestLinesAndPureStandardsAreNotWarnedOf(t *testing.T) {
	line := func(i int, centre, width float64) float64 { return math.Exp(-math.Pow((float64(i)-centre)/width, 2)) }
	rough := synth.CP([]int{60, 2}, 3, 2).Factors[0]
	for name, c := range map[string]struct {
		length int
		entry  func(i, j int) float64
	}{
		"one channel among bands": {60, func(i, j int) float64 { return line(i, float64(15*j+15), []float64{0.1, 6, 9}[j]) }},
		"all narrow":              {60, func(i, j int) float64 { return line(i, float64(15*j+15), 0.1) }},
		"one stick among several": {60, func(i, j int) float64 { return line(i%(60/(1+j)), float64(3*j+5), 0.1) }},
		"a line among rough ones": {60, func(i, j int) float64 { return []float64{line(i, 20, 0.7), rough.At(i, 1), rough.At(i, 2)}[j] }},
		"a short mode":            {12, func(i, j int) float64 { return []float64{line(i, 4, 0.1), 1 + rough.At(i, 1), rough.At(i, 2)}[j] }},
	} {
		truth := synth.CP([]int{30, c.length, 10}, 3, 1)
		truth.Factors[1].Apply(func(i, j int, _ float64) float64 { return c.entry(i, j) }, truth.Factors[1])
		r := fitCP(t, withNoise(full(truth)), 3, Options{Start: &tensor.CP{Factors: truth.Factors}})
		if peak := mat.Max(r.Model.Factors[1]); peak*peak < loneShare || warns(r, "on one sample") {
			t.Errorf("%s: with a peak of %v, %q", name, peak, r.Warnings)
		}
	}
}

func TestLookingForLoneComponentsCopiesNoFactor(t *testing.T) {
	const rows, rank = 50_000, 16
	a := mat.NewDense(rows, rank, nil)
	for j := range rank {
		a.Set(100*j, j, 1)
	}
	r := &answer{request: &request{}}
	r.Spec = &problem.Spec{Data: []problem.DataTerm{{Loss: must(loss.Parse("ls"))}}}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	r.loneIn(a, 0)
	runtime.ReadMemStats(&after)
	if columns := (after.TotalAlloc - before.TotalAlloc) / (8 * rows); columns > 3 {
		t.Errorf("it allocated as much as %d columns", columns)
	}
}
