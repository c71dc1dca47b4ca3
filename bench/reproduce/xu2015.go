package main

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/bench/reproduce/internal/chart"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

func xu2015(p *page) {
	p.heading(2, "Xu 2015: sparse nonnegative Tucker")
	p.text("*Alternating proximal gradient method for sparse nonnegative Tucker decomposition.* The data's largest entry is 1.")
	tuckerTable1(p)
	sparseTucker(p)
	tuckerCompletion(p)
	plantedSparsity(p)
}

func tuckerTable1(p *page) {
	p.heading(3, "Table 1: exact data")
	p.text("Each fit has the paper's number of sweeps, or ends sooner at 5e-5; 10 runs.")
	p.table("Data | Core | Sweeps allowed | Paper | `apg` | `auto` | Sweeps of `auto`")
	var panels []chart.Panel
	for _, c := range []struct {
		shape, ranks []int
		sweeps       int
		paper        float64
	}{{[]int{80, 80, 80}, []int{5, 5, 5}, 467, 7.09e-4}, {[]int{10, 10, 1000}, []int{3, 3, 30}, 653, 5.12e-4}} {
		fit := func(method core.Method) []core.Report {
			return runs(10, func(be backend.Backend[float64], seed uint64) core.Report {
				x := toOne(full(synth.Tucker(c.shape, c.ranks, seed)))
				return tucker(be, x, c.ranks, core.Options{Method: method, Seed: seed, MaxIter: &c.sweeps}).Report
			})
		}
		apg, auto := fit(core.APG), fit(core.Auto)
		p.row("%s | %s | %d | %.2e | %.2e | %.2e | %.0f", words.Shape(c.shape), words.Shape(c.ranks), c.sweeps, c.paper,
			median(apg, errorOf), median(auto, errorOf), median(auto, sweepsOf))
		panels = append(panels, errorPanel(words.Shape(c.shape), curve("apg", apg...), curve("auto", auto...)))
	}
	p.plot("tucker", "Error against sweeps for Tucker", panels...)
}

// density returns the percentage of entries that are not zero.
func density(values ...[]float64) float64 {
	all := slices.Concat(values...)
	return 100 * float64(floats.Count(func(v float64) bool { return v != 0 }, all)) / float64(len(all))
}

func sparseTucker(p *page) {
	p.heading(3, "§5.3: sparsity against error")
	p.text("`apg` for the paper's number of sweeps; one run. Our brain scan and our 2429 faces are not the paper's\n" +
		"files, so only the trend can agree: more sweeps or a smaller penalty lower the error, and the core is mostly zeros.")
	p.table("Data | Penalty | Sweeps | Paper: error, dense core, dense factors | Ours")
	mri, faces := toOne(load("mri")), toOne(load("cbcl_faces"))
	for _, c := range []struct {
		name, penalty string
		x             *dense
		ranks         []int
		o             core.Options
		paper         string
	}{
		{"Brain, core 30×30×30", "0.5 on all", mri, []int{30}, core.Options{L1: []float64{0.5}, L1Core: 0.5, MaxIter: new(185)}, "0.0615, 7.6%, 32%"},
		{"Brain, core 30×30×30", "0.5 on all", mri, []int{30}, core.Options{L1: []float64{0.5}, L1Core: 0.5, MaxIter: new(555)}, "0.0225, 17%, 20%"},
		{"CBCL, core 5×5×50", "0.5 on the core", faces, []int{5, 5, 50}, core.Options{L1Core: 0.5, MaxIter: new(135)}, "0.272, 11%"},
		{"CBCL, core 5×5×50", "0.5 on the core", faces, []int{5, 5, 50}, core.Options{L1Core: 0.5, MaxIter: new(545)}, "0.267, 6.5%"},
		{"CBCL, core 5×5×50", "50 on the core", faces, []int{5, 5, 50}, core.Options{L1Core: 50, MaxIter: new(545)}, ""},
	} {
		c.o.Method, c.o.Tol = core.APG, new(0.0)
		r := tucker(allCores, c.x, c.ranks, c.o)
		var factors [][]float64
		for _, a := range r.Model.Factors {
			factors = append(factors, a.RawMatrix().Data)
		}
		p.row("%s | %s | %d | %s | %.3g, %.2g%%, %.0f%%", c.name, c.penalty, r.Iterations, c.paper, r.RelativeError, density(r.Model.Core.Data()), density(factors...))
	}
}

func tuckerCompletion(p *page) {
	p.heading(3, "§5.4: completion of 50×50×50")
	p.text("The error of `apg` over all entries; 3 runs of at most 5000 sweeps. The paper finds that 30%% and 50%% do\n" +
		"about as well as the whole tensor, and that 10%% gives about 0.01 up to rank 14 and too little from 17 on.")
	p.table("Rank of each mode | 10% | 30% | 50% | 100%")
	for _, rank := range []int{5, 11, 17, 23} {
		cells := []any{rank}
		for _, share := range []float64{0.1, 0.3, 0.5, 1} {
			cells = append(cells, median(runs(3, func(be backend.Backend[float64], seed uint64) float64 {
				truth, rng := synth.Tucker([]int{50, 50, 50}, []int{rank, rank, rank}, seed), random(seed)
				for i := range truth.Core.Data() {
					truth.Core.Data()[i] = synth.HalfGaussian(rng)
				}
				x := toOne(full(truth))
				noise.Hide(x, 1-share, seed)
				return errorAgainst(toOne(full(truth)), tucker(be, x, []int{rank}, core.Options{Method: core.APG, Seed: seed, TargetError: 1e-4}).Model)
			}), itself))
		}
		p.row("%d | %.1e | %.1e | %.1e | %.1e", cells...)
	}
}

func plantedSparsity(p *page) {
	p.heading(3, "§5.5: sparse higher-order PCA")
	p.text("50×50×50 with a core of 3×3×3, λ = 0.02; 20 runs. The paper shows one run, whose pattern is almost the\n" +
		"planted one, with ‖AᵀA − I‖/‖I‖ at most 2.95e-3. Its pattern is given only as a picture; ours gives each column a third of the rows.")
	p.table("Method | μ | Entries wrongly zero or nonzero | ‖AᵀA − I‖/‖I‖, worst mode | Runs at 3e-3 or less")
	for _, o := range []core.Options{{Method: core.APG, Mu: new(0.1)}, {Method: core.Auto, Mu: new(0.1)}, {Method: core.Auto, Mu: new(1.0)}} {
		o.L1, o.L1Core = []float64{0.02}, 0.02
		r := runs(20, func(be backend.Backend[float64], seed uint64) (figures [2]float64) {
			x, truth := synth.PlantedSparse(random(seed))
			model := must(core.HOPCA(context.Background(), be, x, []int{3}, o)).Model
			figures[0], figures[1] = synth.ComparePlanted(truth, model)
			return figures
		})
		p.row("`%s` | %v | %.1f%% | %.1e | %d", o.Method, *o.Mu, median(r, func(f [2]float64) float64 { return 100 * f[0] }),
			median(r, func(f [2]float64) float64 { return f[1] }), len(slices.DeleteFunc(r, func(f [2]float64) bool { return f[1] > 3e-3 })))
	}
	p.text("What is left with `auto` belongs to the objective: a fit that starts from the planted model ends at the\n" +
		"same point. The ℓ1 penalty zeroes the smallest planted entries, and tilts columns to make the core sparser.")
}
