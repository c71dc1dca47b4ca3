package main

import (
	"math/rand/v2"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/bench/reproduce/internal/chart"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// drawCP returns a model whose entries all come from one distribution.
func drawCP(rng *rand.Rand, shape []int, rank int, draw func(*rand.Rand) float64) *tensor.CP {
	m := &tensor.CP{}
	for _, rows := range shape {
		m.Factors = append(m.Factors, synth.Factor(rng, rows, rank, draw))
	}
	return m
}

func sparseUniform(rng *rand.Rand) float64 {
	if rng.Float64() < 0.7 {
		return 0
	}
	return rng.Float64()
}

func lyuLi(p *page) {
	p.heading(2, "Lyu and Li: block majorization-minimization")
	p.text("*Block majorization-minimization with diminishing radius for constrained nonconvex optimization.* Our copy\n" +
		"of this paper has lost its sizes and constants, so these are ours, and only the ranking can be compared. 10 runs.")
	type variant struct {
		name string
		o    core.Options
	}
	uniform, signed := (*rand.Rand).Float64, []core.Constraint{core.Unconstrained}
	multiplicative := []variant{{"mu", core.Options{Method: core.MU}}, {"mur", core.Options{Method: core.MUR}}}
	p.table("Data | Paper's finding | Sweeps | Method | Error")
	var panels []chart.Panel
	for _, c := range []struct {
		name, paper  string
		shape        []int
		rank, sweeps int
		data, start  func(*rand.Rand) float64
		variants     []variant
	}{
		{"dense", "§6.1: alike", []int{100, 50}, 5, 1000, uniform, uniform, multiplicative},
		{"sparse", "§6.1: `mur` far ahead", []int{100, 50}, 5, 1000, sparseUniform, uniform, multiplicative},
		{"sparse, as is the start", "", []int{100, 50}, 5, 1000, sparseUniform, sparseUniform, multiplicative},
		{"nonnegative", "§6.2: a radius or a proximal term is ahead of `als`, and `mu` last", []int{100, 50, 30}, 5, 200, uniform, uniform, []variant{
			{"als", core.Options{Method: core.ALS}},
			{"als, radius 3,0.5", core.Options{Method: core.ALS, Radius: 3, RadiusDecay: 0.5}},
			{"als, proximal 1", core.Options{Method: core.ALS, Proximal: 1}},
			multiplicative[0],
		}},
		{"Gaussian, unconstrained", "§6.3: a proximal term is ahead", []int{20, 15, 10}, 12, 200, (*rand.Rand).NormFloat64, (*rand.Rand).NormFloat64, []variant{
			{"als", core.Options{Method: core.ALS, Constraints: signed}},
			{"als, proximal 1", core.Options{Method: core.ALS, Constraints: signed, Proximal: 1}},
		}},
	} {
		panel := errorPanel(words.Shape(c.shape) + ", " + c.name)
		for i, v := range c.variants {
			r := runs(10, func(be backend.Backend[float64], seed uint64) core.Report {
				rng, o := random(seed), v.o
				x := full(drawCP(rng, c.shape, c.rank, c.data))
				o.Start, o.Tol, o.MaxIter = drawCP(rng, c.shape, c.rank, c.start), new(0.0), &c.sweeps
				return cp(be, x, c.rank, o).Report
			})
			if i == 0 {
				p.row("%s, rank %d | %s | %d | %s | %.1e", panel.Title, c.rank, c.paper, c.sweeps, v.name, median(r, errorOf))
			} else {
				p.row(" | | | %s | %.1e", v.name, median(r, errorOf))
			}
			panel.Curves = append(panel.Curves, curve(v.name, r...))
		}
		panels = append(panels, panel)
	}
	p.plot("majorization", "Error against sweeps for the majorization methods", panels...)
	p.text("**`mur` is far ahead of `mu` only when the start has zeros**, which `mu` can never move; sparse data alone is not\n" +
		"enough. **We find no clear gain from a radius or a proximal term**: on these problems plain `als` meets no swamp for\n" +
		"them to shorten. The paper reports that the gain depends on tuning their constants, which we have not done.")
}
