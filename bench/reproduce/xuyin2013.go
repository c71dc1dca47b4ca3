package main

import (
	"fmt"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/bench/reproduce/internal/chart"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

func xuYin2013(p *page) {
	p.heading(2, "Xu and Yin 2013: block coordinate descent")
	p.text("*A block coordinate descent method for regularized multiconvex optimization with applications to\n" +
		"nonnegative tensor factorization and completion.* Each fit has a random start, tol = 1e-4 and at most 2000 sweeps.")
	settings := func(method core.Method, seed uint64) core.Options {
		return core.Options{Method: method, Init: core.InitRandom, Seed: seed, Tol: new(1e-4), MaxIter: new(2000), TargetError: 1e-4}
	}

	p.heading(3, "Tables 1 and 6: exact low rank")
	p.table("Data | Rank | Paper | `apg`, 5 runs | Sweeps | `auto` | Sweeps")
	var panels []chart.Panel
	for _, c := range []struct {
		shape []int
		rank  int
		paper float64
		drawn bool
	}{
		{[]int{200, 1000}, 10, 9.98e-5, true}, {[]int{200, 1000}, 30, 9.97e-5, false}, {[]int{1000, 1000}, 20, 9.98e-5, false},
		{[]int{80, 80, 80}, 10, 8.76e-5, false}, {[]int{80, 80, 80}, 30, 9.65e-5, true}, {[]int{50, 50, 500}, 20, 9.44e-5, true},
	} {
		fit := func(method core.Method) []core.Report {
			return runs(5, func(be backend.Backend[float64], seed uint64) core.Report {
				return cp(be, full(synth.CP(c.shape, c.rank, seed)), c.rank, settings(method, seed)).Report
			})
		}
		apg, auto := fit(core.APG), fit(core.Auto)
		p.row("%s | %d | %.2e | %.2e | %.0f | %.2e | %.0f", words.Shape(c.shape), c.rank, c.paper,
			median(apg, errorOf), median(apg, sweepsOf), median(auto, errorOf), median(auto, sweepsOf))
		if c.drawn {
			panels = append(panels, errorPanel(fmt.Sprintf("%s, rank %d", words.Shape(c.shape), c.rank), curve("apg", apg...), curve("auto", auto...)))
		}
	}
	p.plot("low-rank", "Error against sweeps on exact data", panels...)

	p.heading(3, "Tables 3 and 8: images")
	p.table("Data | Rank | Paper | `apg` | Sweeps | Runs")
	for _, c := range []struct {
		name   string
		x      *dense
		runs   int
		ranks  []int
		papers []float64
	}{
		{"ORL faces, 10304×400", columns(load("orl_faces")), 1, []int{30, 60, 90}, []float64{.167, .141, .126}},
		{"Swimmer, 32×32×256", load("swimmer"), 10, []int{40, 50, 60}, []float64{.243, .145, .0316}},
	} {
		for i, rank := range c.ranks {
			r := runs(c.runs, func(be backend.Backend[float64], seed uint64) core.Report {
				return cp(be, c.x, rank, settings(core.APG, seed)).Report
			})
			p.row("%s | %d | %.3g | %.3g | %.0f | %d", c.name, rank, c.papers[i], median(r, errorOf), median(r, sweepsOf), c.runs)
		}
	}
	p.text("Swimmer has many local minima. At rank 60 most of our runs find an exact fit, which a median shows and the\n" +
		"paper's mean would hide.")

	p.heading(3, "Table 10: completion of 80×80×80")
	p.text("The error is over all entries, seen or not; 3 runs.")
	p.table("Rank | Observed | Paper | `apg` | Sweeps | `auto` | Sweeps")
	for i, paper := range [][]float64{{2.02e-4, 1.18e-4, 9.54e-5}, {1.50e-4, 1.15e-4, 9.65e-5}, {3.14e-3, 1.04e-4, 1.14e-4}} {
		for j, share := range []float64{0.1, 0.3, 0.5} {
			rank := 10 * (i + 1)
			fit := func(method core.Method) []core.Report {
				return runs(3, func(be backend.Backend[float64], seed uint64) core.Report {
					truth := synth.CP([]int{80, 80, 80}, rank, seed)
					x := full(truth)
					noise.Hide(x, 1-share, seed)
					r := cp(be, x, rank, settings(method, seed))
					r.RelativeError = errorAgainst(full(truth), r.Model)
					return r.Report
				})
			}
			apg, auto := fit(core.APG), fit(core.Auto)
			p.row("%d | %.0f%% | %.2e | %.2e | %.0f | %.2e | %.0f", rank, 100*share, paper[j],
				median(apg, errorOf), median(apg, sweepsOf), median(auto, errorOf), median(auto, sweepsOf))
		}
	}
}
