package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
	"github.com/ntf-gpu/ntf/validate"
)

func matrixOf(rows, cols int, entry func(i, j int) float64) *mat.Dense {
	a := mat.NewDense(rows, cols, nil)
	a.Apply(func(i, j int, _ float64) float64 { return entry(i, j) }, a)
	return a
}

func bell(x, centre, width float64) float64 { return math.Exp(-math.Pow((x-centre)/width, 2) / 2) }

func series(length int, name func(i int) any) (names []string) {
	for i := range length {
		names = append(names, fmt.Sprint(name(i)))
	}
	return names
}

// fluorophores are 30 samples × emission × excitation. Component j peaks at 320 + 50j and 250 + 20j.
// The excitation's steps are uneven, and fall.
func fluorophores() (*tensor.CP, Options) {
	emission := func(i int) float64 { return 280 + 4*float64(i) }
	excitation := func(i int) float64 { return 320 - 2*float64(i) - 3*float64(max(0, i-15)) }
	model := &tensor.CP{Factors: []*mat.Dense{
		synth.CP([]int{30, 2}, 3, 1).Factors[0],
		matrixOf(50, 3, func(i, j int) float64 { return bell(emission(i), 320+50*float64(j), 18) }),
		matrixOf(28, 3, func(i, j int) float64 { return bell(excitation(i), 250+20*float64(j), 9) }),
	}}
	x := full(model)
	noise.Add(x, 0.03, 1)
	return model, Options{Data: x, Meta: tensorio.Meta{Labels: []tensorio.Labels{
		{Mode: "pond", Names: series(30, func(i int) any { return fmt.Sprint("pond", i) })},
		{Names: series(50, func(i int) any { return emission(i) })},
		{Names: series(28, func(i int) any { return excitation(i) })},
	}}}
}

// checked gives them checks, with the ponds 4, 11 and 20 as outliers.
func checked() (*tensor.CP, Options) {
	model, o := fluorophores()
	c, rng := &validate.Result{
		SplitHalf: 0.912, Halves: []float64{0.997, 0.981, 0.758}, Outliers: []int{4, 11, 20},
		Advice: []string{"fit again without pond4, pond11 and pond20"}, Warnings: []string{"two refits did not converge"},
	}, rand.New(rand.NewPCG(1, 1))
	for range 30 {
		c.Leverage, c.Residual = append(c.Leverage, 0.02+0.1*rng.Float64()), append(c.Residual, 1+rng.Float64())
	}
	c.Leverage[4], c.Leverage[11], c.Residual[20] = 0.87, 0.84, 6
	for _, a := range model.Factors {
		rows, rank := a.Dims()
		c.Lower = append(c.Lower, matrixOf(rows, rank, func(i, j int) float64 { return a.At(i, j) * 0.85 }))
		c.Upper = append(c.Upper, matrixOf(rows, rank, func(i, j int) float64 { return a.At(i, j)*1.15 + 0.02 }))
	}
	o.Checks, o.Meta.Options = c, []byte(`{"prepare": ["log1p", "total:0"]}`)
	o.Meta.Result = fmt.Appendf(nil, `{"relative_error": 0.03, "method": "auto", "status": "converged", "stability": [0.999, 0.95, 0.612]}`)
	return model, o
}

// chromatograms are 12 slices of 60 to 71 rows, whose peaks drift by a row from each to the next.
func chromatograms() (*tensor.CP, Options) {
	var o Options
	var stack []float64
	for k := range 12 {
		o.slices = append(o.slices, 60+k)
		stack = slices.Concat(stack, matrixOf(60+k, 3, func(i, j int) float64 {
			return float64(1+(k+j)%4) * bell(float64(i), float64(14+14*j+k), 3)
		}).RawMatrix().Data)
	}
	model := &tensor.CP{Weights: []float64{3, 2, 1}, Factors: []*mat.Dense{mat.NewDense(len(stack)/3, 3, stack), synth.CP([]int{40, 2}, 3, 1).Factors[0]}}
	x := full(model)
	noise.Add(x, 0.05, 1)
	o.Data, o.Meta.Labels = x, []tensorio.Labels{
		{Mode: "run", Names: series(12, func(k int) any { return fmt.Sprint("run", k) })},
		{Mode: "minutes", Names: series(71, func(i int) any { return 5 + float64(i)/8 })},
		{Mode: "m/z", Names: series(40, func(i int) any { return 40 + i })},
	}
	return model, o
}
