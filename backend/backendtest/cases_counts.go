package backendtest

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// positive returns a matrix like factor 0, of which a third is zero if cut is set.
func (t *trial) positive(cut bool) ops.Matrix {
	a, r := t.matrix(0), ops.Penalty{Bounded: !cut, Least: 0.25, Most: 1}
	t.Combine(a, 1, a, 0, a, r)
	return a
}

// slopes takes the pull and the push of the first two divergences, along every mode.
func slopes(t *trial) {
	for _, kind := range []ops.LossKind{ops.KL, ops.IS} {
		if t.unlisted != tensor.UnlistedZero || kind == ops.KL {
			slopesOf(t, ops.Loss{Kind: kind})
		}
	}
}

// loadFor returns a tensor within the domain of a loss.
func (t *trial) loadFor(l ops.Loss, as ops.Input) ops.Tensor {
	switch {
	case l.Kind == ops.IS || l.Parameter < 0:
		t.domain = func(v float64) float64 { return max(0.125, v) }
	case l.Kind == ops.Bernoulli:
		t.domain = func(v float64) float64 { return math.Ceil(max(0, v)) }
	case l.Kind.Divergence():
		t.domain = func(v float64) float64 { return max(0, v) }
	}
	defer func() { t.domain = nil }()
	return t.load(as)
}

// farFrom makes a model positive. A lone entry that it happened to meet would have a loss of mere rounding.
func (t *trial) farFrom(model ops.Model) ops.Model {
	for _, a := range append([]ops.Matrix{model.Core.Matrix}, model.Factors...) {
		if a != nil {
			t.Combine(a, 1, a, 0, a, ops.Penalty{Bounded: true, Least: 0.25, Most: 1})
		}
	}
	if a := model.Factors[1]; ops.Product(t.shape) == 1 {
		t.Combine(a, 256, a, 0, a, ops.Linear)
	}
	return model
}

func slopesOf(t *trial, l ops.Loss) {
	sums := t.sums(t.draw(2))
	for _, holes := range []bool{false, true} {
		x, at := t.loadFor(l, ops.Input{Holes: holes}), t.farFrom(ops.Model{Factors: t.factors()})
		for n := range at.Factors {
			pull, push := t.matrix(n), t.matrix(n)
			s := ops.Slopes{Loss: l, Dst: [2]ops.Matrix{pull, push}, With: [2]ops.Model{at, at}}
			if l.Kind == ops.KL && (t.unlisted == tensor.UnlistedZero || n == 1 && holes) {
				s.Dst[1] = nil
			}
			t.Slopes(s, sums.Slice(0, 2*(n%2)), x, at, n)
			t.record(pull)
			t.record(push)
			t.recordSums(sums)
		}
		// The loss stays finite where the model is zero.
		at.Factors[0] = t.positive(true)
		t.Slopes(ops.Slopes{Loss: l}, sums, x, at, 0)
		t.recordSums(sums)
	}
}

// curvedSlopes takes every loss once, with other models to project by. The turns vary what else they have.
func curvedSlopes(t *trial) {
	for turn, l := range []ops.Loss{
		{Kind: ops.KL, Slack: 0.5}, {Kind: ops.IS}, {Kind: ops.Beta, Parameter: 0.5, Slack: 0.5}, {Kind: ops.Beta, Parameter: -1}, {Kind: ops.Beta, Parameter: 2.5},
		{Kind: ops.Binomial, Parameter: 1.5}, {Kind: ops.Bernoulli, Slack: 0.125}, {Kind: ops.Squares}, {Kind: ops.Huber, Parameter: 0.25}, {Kind: ops.StandardHuber, Parameter: 0.25},
	} {
		turn += t.rank
		t.weighted = turn%3 > 0 || l.Kind == ops.StandardHuber
		tucker, mode := turn%4 == 0, turn%len(t.shape)
		s, x := ops.Slopes{Loss: l, Curved: true}, t.loadFor(l, ops.Input{Holes: turn%2 == 1, Tucker: tucker})
		at, sums := ops.Model{Factors: t.factors()}, t.sums(t.draw(2))
		for side := range s.With {
			if tucker {
				at, s.With[side] = t.tucker(), t.tucker()
			}
			for n := 0; n < len(t.shape) && !tucker; n++ {
				s.With[side].Factors = append(s.With[side].Factors, t.factor(n, t.rank+side))
			}
			s.With[side] = t.farFrom(s.With[side])
			if s.Dst[side] = s.With[side].Factors[mode]; tucker && turn%8 == 0 {
				s.Dst[side] = s.With[side].Core.Matrix
			}
		}
		if tucker && turn%8 == 0 {
			mode = ops.OfCore
		}
		// A model well above the data keeps the way down from cancelling.
		at = t.farFrom(at)
		t.Combine(at.Factors[0], float64(int(1)<<len(t.shape)), at.Factors[0], 0, at.Factors[0], ops.Linear)
		for side, like := range s.Dst {
			if _, cols := like.Dims(); mode == ops.OfCore {
				s.Dst[side] = t.core(at.Core.Shape).Matrix
			} else {
				s.Dst[side] = t.factor(mode, cols)
			}
		}
		t.Slopes(s, sums, x, at, mode)
		t.record(s.Dst[0])
		t.record(s.Dst[1])
		t.recordSums(sums)
	}
}

// tuckerSlopes takes every mode and the core in turn, with the model itself to project the first side by.
func tuckerSlopes(t *trial) {
	l := ops.Loss{Kind: ops.IS}
	x, sums := t.loadFor(l, ops.Input{Holes: t.rank%2 == 1, Tucker: true}), t.sums(t.draw(2))
	at := t.farFrom(t.tucker())
	s := ops.Slopes{Loss: l, With: [2]ops.Model{at, t.farFrom(t.tucker())}}
	for mode := ops.OfCore; mode < len(t.shape); mode++ {
		for side := range s.Dst {
			if mode == ops.OfCore {
				s.Dst[side] = t.core(at.Core.Shape).Matrix
			} else {
				s.Dst[side] = t.factor(mode, at.Core.Shape[mode])
			}
		}
		t.Slopes(s, sums, x, at, mode)
		t.record(s.Dst[0])
		t.record(s.Dst[1])
		t.recordSums(sums)
	}
	t.Slopes(ops.Slopes{Loss: l}, sums, x, at, 0)
	t.recordSums(sums)
}

func apportion(t *trial) {
	a, dst := t.positive(true), t.matrix(0)
	for i, r := range []ops.Penalty{{}, {L1: 0.1}, {Bounded: true, Least: 0.125, Most: 0.5}, {}} {
		ridge := slices.Repeat([]float64{0.5 * float64(i%2)}, t.rank)
		ridge[0] = 0
		b := ops.CountBlock{M: t.positive(true), Costs: t.sums(slices.Repeat([]float64{0.5}, t.rank)), Ridge: t.sums(ridge), Floor: 0.1 * float64(i), Penalty: r}
		if i > 1 {
			b.Exposure = t.matrix(0)
		}
		t.Apportion(dst, a, b)
		t.recordFeasible(dst, r)
		old := t.positive(true)
		t.Stretch(old, dst, old, 0.25*float64(i), r.Constraint())
		t.recordFeasible(old, r)
	}
	before := t.record(a)
	t.Apportion(a, a, ops.CountBlock{M: dst, Costs: t.NewSums(t.rank), Ridge: t.NewSums(t.rank)})
	t.require(slices.Equal(before, t.record(a)), "an entry without a cost has changed")
}

// apportionColumns has totals both above and below those that the shares would give.
func apportionColumns(t *trial) {
	a := t.positive(true)
	for i, total := range []float64{1, 0.25, 64, 2} {
		ridge := slices.Repeat([]float64{0.5 * float64(i%2)}, t.rank)
		ridge[0] = 0
		b := ops.CountBlock{M: t.positive(true), Costs: t.sums(slices.Repeat([]float64{0.5}, t.rank)), Ridge: t.sums(ridge), Floor: 0.1 * float64(i%3)}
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
