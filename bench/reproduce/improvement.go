package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/bench/reproduce/internal/chart"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

func rank1(be backend.Backend[float64], x *dense, o core.Options) *core.Result[*tensor.CP] {
	return must(core.Rank1(context.Background(), be, x, o))
}

func gaussian(rng *rand.Rand, shape []int) *dense {
	return must(tensor.NewDense(shape, synth.Gaussian(rng, ops.Product(shape), 1).RawMatrix().Data))
}

// apart returns the distance between two models' unit vectors, whatever their signs.
func apart(a, b *tensor.CP) (distance float64) {
	for n := range a.Factors {
		u, v := a.Factors[n].RawMatrix().Data, b.Factors[n].RawMatrix().Data
		aligned := floats.ScaleTo(make([]float64, len(v)), math.Copysign(1, floats.Dot(u, v)), v)
		distance = math.Hypot(distance, floats.Distance(u, aligned, 2))
	}
	return distance
}

// approach is the distance from a fit's end after each of its sweeps.
func approach(name string, x *dense, o core.Options) chart.Curve {
	end, c := rank1(oneCore, x, o), chart.Curve{Name: name}
	for k := 0; k < end.Iterations; k += max(1, end.Iterations/40) {
		o.MaxIter = &k
		c.X, c.Y = append(c.X, float64(k)), append(c.Y, apart(rank1(oneCore, x, o).Model, end.Model))
	}
	return c
}

// nudged is the start (5.1), with each vector tilted by 0.05.
func nudged(rng *rand.Rand, m *tensor.CP) *tensor.CP {
	start := &tensor.CP{Weights: m.Weights}
	for _, a := range m.Factors {
		x := a.RawMatrix().Data
		tilted := synth.Gaussian(rng, len(x), 1)
		y := tilted.RawMatrix().Data
		floats.AddScaled(y, -floats.Dot(x, y), x)
		floats.Scale(0.05/floats.Norm(y, 2), y)
		floats.AddScaled(y, math.Sqrt(1-0.05*0.05), x)
		start.Factors = append(start.Factors, tilted)
	}
	return start
}

func blockImprovement(p *page) {
	p.heading(2, "Li, Uschmajew and Zhang 2015: maximum block improvement")
	p.text("*On convergence of the maximum block improvement method.* All fits are `rank1`.")
	shape := []int{10, 10, 10, 10}
	recovery(p, shape)

	p.heading(3, "Figures 1 to 3: linear convergence, and the orders compared")
	p.text("On Gaussian tensors the distance to the limit falls along a straight line, as in the paper. From a start\n" +
		"near a solution, the paper finds the greedy order slightly ahead of the cyclic, and both ahead of the random.\n" +
		"A greedy step tries all blocks but one, so it also costs more.")
	var panels []chart.Panel
	for _, shape := range [][]int{{50, 50, 50}, shape} {
		panel := chart.Panel{Title: words.Shape(shape), X: "sweeps", Y: "distance to the limit"}
		for seed := range uint64(3) {
			panel.Curves = append(panel.Curves, approach(fmt.Sprint("seed ", seed), gaussian(random(seed), shape), core.Options{}))
		}
		panels = append(panels, panel)
	}
	p.table("Order | Sweeps to converge, 10×10×10×10, 100 runs")
	panel := chart.Panel{Title: "from near a solution", X: "sweeps", Y: "distance to the limit"}
	for _, order := range []core.Order{core.Greedy, core.Cyclic, core.Random} {
		near := func(be backend.Backend[float64], seed uint64) (*dense, core.Options) {
			rng := random(seed)
			x := gaussian(rng, shape)
			return x, core.Options{Order: order, Seed: seed, Start: nudged(rng, rank1(be, x, core.Options{}).Model)}
		}
		p.row("`%s` | %.0f", order, median(runs(100, func(be backend.Backend[float64], seed uint64) core.Report {
			x, o := near(be, seed)
			return rank1(be, x, o).Report
		}), sweepsOf))
		x, o := near(oneCore, 0)
		panel.Curves = append(panel.Curves, approach(string(order), x, o))
	}
	p.plot("improvement", "Linear convergence of block improvement", append(panels, panel)...)
}

func recovery(p *page, shape []int) {
	p.heading(3, "Table 1: recovery of a perturbed rank-one tensor")
	p.text("Of 100 tensors of 10×10×10×10, how many give the same solution from each of 101 random starts.")
	levels := []float64{0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.632, 0.7, 0.8, 0.9}
	p.table("Perturbation | " + strings.ReplaceAll(strings.Trim(fmt.Sprint(levels), "[]"), " ", " | "))
	p.row("Paper | 100 | 99 | 99 | 99 | 94 | 90 | 84 | 72 | 40 | 16")
	var counts []any
	for _, level := range levels {
		agreed := runs(100, func(be backend.Backend[float64], seed uint64) bool {
			x := synth.PerturbedRankOne(random(seed), shape, level)
			first := rank1(be, x, core.Options{Seed: 1000 * seed}).Model
			for start := range uint64(100) {
				if apart(first, rank1(be, x, core.Options{Seed: 1000*seed + 1 + start}).Model) > 1e-4 {
					return false
				}
			}
			return true
		})
		counts = append(counts, len(slices.DeleteFunc(agreed, func(ok bool) bool { return !ok })))
	}
	p.row("Ours"+strings.Repeat(" | %d", len(counts)), counts...)
}
