package main

import (
	"context"
	"slices"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/bench/reproduce/internal/chart"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/regress"
)

func xuYin2017(p *page) {
	p.heading(2, "Xu and Yin 2017: block prox-linear methods")
	p.text("*A globally convergent algorithm for nonconvex optimization based on block coordinate update.*")
	fistas(p)

	p.heading(3, "§3.3 and §3.4: shuffling on Swimmer")
	p.text("Runs of 50, from the same random starts, that reach an error of 1e-3.")
	p.table("Fit | Paper, cyclic | Paper, shuffled | Cyclic | Shuffled")
	swimmer := load("swimmer")
	successes := func(fit func(backend.Backend[float64], core.Options) core.Status) (counts []any) {
		for _, order := range []core.Order{core.Cyclic, core.Shuffle} {
			statuses := runs(50, func(be backend.Backend[float64], seed uint64) core.Status {
				return fit(be, core.Options{Order: order, Init: core.InitRandom, Seed: seed, TargetError: 1e-3, Tol: new(0.0)})
			})
			counts = append(counts, len(slices.DeleteFunc(statuses, func(s core.Status) bool { return s != core.TargetReached })))
		}
		return counts
	}
	for _, c := range []struct {
		method core.Method
		paper  string
	}{{core.RRI, "20 | 41"}, {core.Auto, " | "}} {
		p.row("`"+string(c.method)+"`, 1024×256 at rank 17, 100 sweeps | "+c.paper+" | %d | %d", successes(func(be backend.Backend[float64], o core.Options) core.Status {
			o.Method, o.MaxIter = c.method, new(100)
			return cp(be, columns(swimmer), 17, o).Status
		})...)
	}
	p.row("Tucker by `apg`, core 24×17×16, 500 sweeps | 11 | 21 | %d | %d", successes(func(be backend.Backend[float64], o core.Options) core.Status {
		o.Method, o.MaxIter = core.APG, new(500)
		return tucker(be, swimmer, []int{24, 17, 16}, o).Status
	})...)
	p.text("A count of 50 has a standard deviation of about 3.5. Shuffling helps `rri`, as in the paper. **For Tucker we do\n" +
		"not find the paper's gain**, and do not know why: the steps match a transcription of its (52), but it does not say\n" +
		"how its starts are drawn, or what its floor on the Lipschitz constants is.")
}

func fistas(p *page) {
	p.heading(3, "§3.1: FISTA on a 1000×3000 lasso")
	p.text("The paper finds backtracked extrapolation far ahead of plain FISTA, and ahead of restarting too. Here are\n" +
		"the sweeps until the objective is within a share of its minimum, for Gaussian X. `regress` standardises the\n" +
		"columns, which the paper does not, and its λ = 1 is 1/1000 here.")
	p.table("Method | Within 1e-3 | Within 1e-6 | Within 1e-9")
	rng := random(0)
	x := synth.Gaussian(rng, 1000, 3000)
	y := synth.SparseResponse(rng, x, 50)
	solve := func(o regress.Options) regress.Fit {
		return must(regress.Solve(context.Background(), x, y, []float64{1e-3}, o)).Fits[0]
	}
	least := solve(regress.Options{Tol: new(1e-15)}).Objective
	methods := []regress.Method{regress.FISTA, regress.Restart, regress.Backtrack}
	panel := chart.Panel{Title: "lasso", X: "sweeps", Y: "F / min F − 1"}
	for i, fit := range runs(len(methods), func(_ backend.Backend[float64], i uint64) regress.Fit {
		return solve(regress.Options{Method: methods[i], Tol: new(0.0), MaxIter: new(4000)})
	}) {
		c, cells := chart.Curve{Name: string(methods[i])}, []any{methods[i]}
		for _, step := range fit.History {
			c.Y = append(c.Y, max(step.Objective/least-1, 1e-14))
		}
		for _, gap := range []float64{1e-3, 1e-6, 1e-9} {
			var cell any = "over 4000"
			if k := slices.IndexFunc(c.Y, func(v float64) bool { return v <= gap }); k >= 0 {
				cell = k
			}
			cells = append(cells, cell)
		}
		p.row("`%s` | %v | %v | %v", cells...)
		panel.Curves = append(panel.Curves, c)
	}
	p.plot("fista", "Three kinds of FISTA", panel)
	p.text("Both are well ahead of plain FISTA. **Unlike in the paper, restarting is slightly ahead of backtracking**; we do\n" +
		"not know why. We have not rerun its ill-conditioned case.")
}
