package backendtest

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// positive returns a matrix like factor n, of which a third is zero if cut is set.
func (t *trial) positive(n int, cut bool) ops.Matrix {
	a, r := t.matrix(n), ops.Penalty{Bounded: !cut, Least: 0.25, Most: 1}
	t.Combine(a, 1, a, 0, a, r)
	return a
}

func slopes(t *trial) {
	for l, definition := range losses {
		if t.least = new(0.0); !definition.zeros {
			t.least = new(0.125)
		}
		if t.unlisted != tensor.UnlistedZero || ops.Loss(l) == ops.KL {
			slopesOf(t, ops.Loss(l))
		}
	}
	t.least = nil
}

func slopesOf(t *trial, l ops.Loss) {
	factors, sums := t.factors(), t.sums(t.draw(2))
	for _, holes := range []bool{false, true} {
		x := t.load(ops.Input{Holes: holes})
		for n := range factors {
			factors[n] = t.positive(n, false)
		}
		if ops.Product(t.shape) == 1 { // a lone entry that the model happens to meet has a loss of mere rounding
			t.Combine(factors[1], 32, factors[1], 0, factors[1], ops.Linear)
		}
		for n := range factors {
			pull, push := t.matrix(n), t.matrix(n)
			if t.unlisted == tensor.UnlistedZero || n == 1 && holes {
				t.Slopes(l, pull, nil, sums.Slice(0, 2*(n%2)), x, factors, n)
			} else {
				t.Slopes(l, pull, push, sums.Slice(0, 2*(n%2)), x, factors, n)
			}
			t.record(pull)
			t.record(push)
			t.recordSums(sums)
		}
		// The loss stays finite where the model is zero.
		factors[0] = t.positive(0, true)
		t.Slopes(l, nil, nil, sums, x, factors, 0)
		t.recordSums(sums)
	}
}

func apportion(t *trial) {
	a, dst := t.positive(0, true), t.matrix(0)
	for i, r := range []ops.Penalty{{}, {L1: 0.1}, {Bounded: true, Least: 0.125, Most: 0.5}, {}} {
		ridge := slices.Repeat([]float64{0.5 * float64(i%2)}, t.rank)
		ridge[0] = 0
		b := ops.CountBlock{M: t.positive(0, true), Costs: t.sums(slices.Repeat([]float64{0.5}, t.rank)), Ridge: t.sums(ridge), Floor: 0.1 * float64(i), Penalty: r}
		if i > 1 {
			b.Exposure = t.matrix(0)
		}
		t.Apportion(dst, a, b)
		t.recordFeasible(dst, r)
		old := t.positive(0, true)
		t.Stretch(old, dst, old, 0.25*float64(i), r.Constraint())
		t.recordFeasible(old, r)
	}
	before := t.record(a)
	t.Apportion(a, a, ops.CountBlock{M: dst, Costs: t.NewSums(t.rank), Ridge: t.NewSums(t.rank)})
	t.require(slices.Equal(before, t.record(a)), "an entry without a cost has changed")
}

// apportionColumns has totals both above and below those that the shares would give.
func apportionColumns(t *trial) {
	a := t.positive(0, true)
	for i, total := range []float64{1, 0.25, 64, 2} {
		ridge := slices.Repeat([]float64{0.5 * float64(i%2)}, t.rank)
		ridge[0] = 0
		b := ops.CountBlock{M: t.positive(0, true), Costs: t.sums(slices.Repeat([]float64{0.5}, t.rank)), Ridge: t.sums(ridge), Floor: 0.1 * float64(i%3)}
		if t.SetColumn(b.M, t.rank/2, make([]float64, t.shape[0])); i > 1 {
			b.Exposure = t.matrix(0)
		}
		dst := t.matrix(0)
		t.ApportionColumns(dst, a, b, total)
		t.recordFeasible(dst, ops.Penalty{})
		t.ApportionColumns(a, a, b, total)
		t.require(slices.Equal(t.record(dst), t.record(a)), "working in place changes the result")
	}
}
