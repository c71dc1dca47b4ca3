package backendtest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
)

func scaleColumns(t *trial) {
	a, dst, by := t.matrix(0), t.matrix(0), t.sums(t.draw(t.rank))
	t.ScaleColumns(dst, a, by)
	t.ScaleColumns(a, a, by)
	t.require(slices.Equal(t.record(dst), t.record(a)), "working in place changes the result")

	wide := t.factor(0, t.rank+3)
	t.CopyColumns(wide, 2, a, t.rank/3, t.rank-t.rank/3)
	t.CopyColumns(a, 0, wide, 1, (t.rank+1)/2)
	t.record(wide)
	t.record(a)
}

func combine(t *trial, r ops.Penalty) {
	a, b, dst := t.matrix(0), t.matrix(0), t.matrix(0)
	t.Combine(dst, 1, a, 0, a, r)
	t.recordFeasible(dst, r)
	t.Combine(b, 1.5, a, -0.5, b, r)
	t.recordFeasible(b, r)
}

func proxGradient(t *trial) {
	a, previous, dst := t.matrix(0), t.matrix(0), t.matrix(0)
	for i, r := range penalties {
		t.ProxGradient(dst, a, previous, t.block(r, -1), 0.3*float64(i), 2.5)
		t.recordFeasible(dst, r)
	}
}

func hals(t *trial) {
	a, dst := t.matrix(0), t.matrix(0)
	for i, r := range penalties {
		t.HALS(dst, a, t.block(r, -1), 1+i%4)
		t.recordFeasible(dst, r)
	}
	dead, before := t.rank/2, t.record(a)
	t.HALS(a, a, t.block(ops.Penalty{L1: 0.1}, dead), 2)
	after := t.record(a)
	for i := dead; i < len(after); i += t.rank {
		t.require(after[i] == before[i], "a column without curvature has changed")
	}
}

// rowHALS changes each factor in turn, to catch what is kept of it when it is stale.
func rowHALS(t *trial) {
	x, factors := t.load(ops.Input{Holes: true}), t.factors()
	for i, r := range penalties {
		n := i % len(factors)
		ridge := slices.Repeat([]float64{float64(t.rank) * slab.Size(t.shape) / float64(4*t.shape[n])}, t.rank) // keeps each G well conditioned
		m := t.matrix(n)
		t.Combine(m, ridge[0], m, 0, m, ops.Linear)
		t.RowHALS(x, factors, n, ops.RowBlock{M: m, Ridge: t.sums(ridge), Penalty: r}, 1+i%2)
		t.recordFeasible(factors[n], r)
	}
	before := t.record(factors[0])
	factors[1] = t.zeros(1, t.rank)
	t.RowHALS(x, factors, 0, ops.RowBlock{M: t.matrix(0), Ridge: t.NewSums(t.rank)}, 1)
	t.require(slices.Equal(before, t.record(factors[0])), "a row without curvature has changed")
	t.RowHALS(x, factors, 0, ops.RowBlock{M: t.matrix(0), Ridge: t.NewSums(t.rank), Penalty: ops.Penalty{L1: 0.1}}, 1)
	t.require(floats.Norm(t.record(factors[0]), 1) == 0, "a row without curvature has withstood ℓ1")
}

func leastSquares(t *trial) {
	a, dst := t.matrix(0), t.matrix(0)
	for _, r := range penalties {
		t.LeastSquares(dst, a, t.block(r, -1))
		t.recordFeasible(dst, r)
	}
	t.LeastSquares(a, a, t.block(ops.Penalty{L1: 0.1}, t.rank/2))
	t.record(a)
}

func multiplicative(t *trial) {
	a, p, b := t.matrix(0), t.matrix(0), t.block(ops.Penalty{}, t.rank/2)
	t.Combine(a, 1, a, 0, a, ops.Penalty{})
	t.Product(p, a, b.G)
	t.record(p)
	t.Combine(p, 1, p, 0.3, a, ops.Penalty{}) // keeps the quotients moderate
	t.SetColumn(p, 0, make([]float64, t.shape[0]))
	for _, l1 := range []float64{0, 0.2} {
		dst := t.matrix(0)
		t.Multiplicative(dst, a, b.M, p, l1)
		t.recordFeasible(dst, ops.Penalty{})
	}
}

func simplex(t *trial) {
	for _, total := range []float64{1, 0.25, 64} {
		a := t.matrix(0)
		t.Simplex(a, total)
		t.recordFeasible(a, ops.Penalty{})
	}
}

func projectColumns(t *trial) {
	for kind := range ops.ColumnKinds {
		if kind == ops.Unimodal && t.shape[0] > 300 { // for which the reference takes long
			continue
		}
		for i, size := range []float64{1, 0.25, 64} {
			a, metric := t.matrix(0), ops.Matrix(nil)
			if kind == ops.Proportions {
				a = t.positive(true)
			} else if kind != ops.Ball && i == 2 {
				metric = t.positive(false)
			}
			t.ProjectColumns(a, metric, t.rank*i/3, t.rank-t.rank/2*(i%2), ops.ColumnSet{Kind: kind, Size: size})
			t.record(a)
		}
	}
}

func mix(t *trial) {
	a, b, lone := t.matrix(0), t.matrix(0), t.factor(0, 1)
	for i, r := range penalties {
		t.Mix(a, i%t.rank, a, t.sums(t.draw(t.rank)), -0.7, b, t.rank/2, r)
		t.record(a)
		t.Mix(lone, 0, b, t.sums(t.draw(t.rank)), 2, lone, 0, r)
		t.recordFeasible(lone, r)
	}
}

func (t *trial) recordFeasible(a ops.Matrix, r ops.Penalty) {
	t.require(!slices.ContainsFunc(t.record(a), func(v float64) bool {
		return math.Signbit(v) && (v == 0 || !r.Signed) || v != bound(v, r)
	}), "an entry is out of bounds, or −0")
}
