package bcd_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/core/bcd"
)

// chain is scale·(Σ (xₙ − n)² + Σ (xₙ − xₙ₊₁)²)/2 over three numbers, with x₀ ≥ 1.
// Its minimum is at (1, 1.2, 1.6).
func chain(scale float64, update bcd.Update, known bool) bcd.Problem {
	p := bcd.Problem{Smooth: func(x [][]float64) float64 {
		a, b, c := x[0][0], x[1][0], x[2][0]
		return scale / 2 * (a*a + (b-1)*(b-1) + (c-2)*(c-2) + (a-b)*(a-b) + (b-c)*(b-c))
	}}
	for n, neighbours := range [][]int{{1}, {0, 2}, {1}} {
		curvature := scale * float64(1+len(neighbours))
		pull := func(x [][]float64) float64 {
			sum := float64(n)
			for _, k := range neighbours {
				sum += x[k][0]
			}
			return scale * sum
		}
		b := bcd.Block{Start: []float64{7}, Update: update}
		b.Gradient = func(dst []float64, x [][]float64) { dst[0] = curvature*x[n][0] - pull(x) }
		b.Prox = func(v []float64, _ float64) {
			if n == 0 {
				v[0] = max(v[0], 1)
			}
		}
		b.Minimise = func(dst []float64, x [][]float64, lambda float64) {
			dst[0] = (pull(x) + lambda*x[n][0]) / (curvature + lambda)
			b.Prox(dst, 0)
		}
		if known {
			b.Lipschitz = func([][]float64) float64 { return 3 * curvature }
		}
		if update == bcd.Proximal {
			b.Lambda = scale
		}
		p.Blocks = append(p.Blocks, b)
	}
	return p
}

func TestEveryWayFindsTheMinimum(t *testing.T) {
	for _, scale := range []float64{1, 1e-20, 1e20} {
		for _, p := range []bcd.Problem{chain(scale, bcd.ProxLinear, true), chain(scale, "", false), chain(scale, bcd.Exact, false), chain(scale, bcd.Proximal, false)} {
			for _, order := range []bcd.Order{bcd.Cyclic, bcd.Shuffle, bcd.Random, bcd.Greedy} {
				for _, weights := range []bcd.Weights{bcd.Redo, bcd.Restart, bcd.Backtrack, bcd.Unchecked, bcd.NoExtrapolation} {
					findsTheMinimum(t, p, scale, order, weights)
				}
			}
		}
	}
}

func findsTheMinimum(t *testing.T, p bcd.Problem, scale float64, order bcd.Order, weights bcd.Weights) {
	t.Helper()
	r, err := bcd.Solve(t.Context(), p, bcd.Options{Order: order, Weights: weights, Tol: new(1e-14)})
	name := fmt.Sprint(scale, p.Blocks[0].Update, p.Blocks[0].Lipschitz != nil, order, weights)
	if refused := order == bcd.Greedy && weights == bcd.Unchecked; refused != (err != nil) {
		t.Fatalf("%s: %v", name, err)
	} else if refused {
		return
	}
	if got := []float64{r.X[0][0], r.X[1][0], r.X[2][0]}; !floats.EqualApprox(got, []float64{1, 1.2, 1.6}, 1e-5) || r.Status != bcd.Converged {
		t.Errorf("%s: %s at %v", name, r.Status, got)
	}
	if scale == 1 && r.Stationarity > 1e-5 || p.Blocks[0].Start[0] != 7 {
		t.Errorf("%s: stationarity %v, start %v", name, r.Stationarity, p.Blocks[0].Start)
	}
	for k, step := range r.History[1:] {
		if step.Objective > r.History[k].Objective && weights != bcd.Unchecked {
			t.Errorf("%s: the objective rises at sweep %d", name, k+1)
		}
	}
}

// Extrapolation leaves the domain of x − log x on the way down from 1000.
func TestExtrapolationMayLeaveTheDomain(t *testing.T) {
	r, err := bcd.Solve(t.Context(), bcd.Problem{
		Smooth: func(x [][]float64) float64 { return x[0][0] - math.Log(x[0][0]) },
		Blocks: []bcd.Block{{Start: []float64{1000}, Gradient: func(dst []float64, x [][]float64) { dst[0] = 1 - 1/x[0][0] }}},
	}, bcd.Options{Tol: new(1e-14)})
	if err != nil || math.Abs(r.X[0][0]-1) > 1e-5 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestCancelling(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := bcd.Solve(ctx, chain(1, "", true), bcd.Options{Progress: func(s bcd.Step) {
		if s.Iteration == 2 {
			cancel()
		}
	}})
	if err != nil || r.Status != bcd.Interrupted || r.Iterations != 2 || r.Stationarity == 0 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestMistakesAreErrors(t *testing.T) {
	for want, spoil := range map[string]func(*bcd.Problem, *bcd.Options){
		"a smooth part":         func(p *bcd.Problem, _ *bcd.Options) { p.Smooth = nil },
		"block 1: it has no":    func(p *bcd.Problem, _ *bcd.Options) { p.Blocks[1].Start = nil },
		"needs Gradient":        func(p *bcd.Problem, _ *bcd.Options) { p.Blocks[1].Gradient = nil },
		"needs Minimise":        func(p *bcd.Problem, _ *bcd.Options) { p.Blocks[1].Update, p.Blocks[1].Minimise = bcd.Exact, nil },
		"go together":           func(p *bcd.Problem, _ *bcd.Options) { p.Blocks[1].Update = bcd.Proximal },
		"Prox of its":           func(p *bcd.Problem, _ *bcd.Options) { p.Blocks[1].Penalty, p.Blocks[1].Prox = floats.Sum, nil },
		"NaN after 0 sweeps":    func(p *bcd.Problem, _ *bcd.Options) { p.Blocks[1].Start[0] = math.NaN() },
		"constant is -1":        func(p *bcd.Problem, _ *bcd.Options) { p.Blocks[1].Lipschitz = func([][]float64) float64 { return -1 } },
		"against Smooth":        func(p *bcd.Problem, _ *bcd.Options) { p.Blocks[1].Lipschitz = func([][]float64) float64 { return 0.1 } },
		"unknown order":         func(_ *bcd.Problem, o *bcd.Options) { o.Order = "odd" },
		"`Options.Tol` must be": func(_ *bcd.Problem, o *bcd.Options) { o.Tol = new(-1.0) },
	} {
		p, o := chain(1, "", true), bcd.Options{}
		spoil(&p, &o)
		if _, err := bcd.Solve(t.Context(), p, o); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
