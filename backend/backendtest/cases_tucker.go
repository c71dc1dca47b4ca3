package backendtest

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// tucker returns a random model. Its ranks lie near the case's and differ by mode.
func (t *trial) tucker() (model ops.Model) {
	var ranks []int
	for n, rows := range t.shape {
		ranks = append(ranks, min(rows, t.rank+n%3))
		model.Factors = append(model.Factors, t.factor(n, ranks[n]))
	}
	model.Core = t.core(ranks)
	return model
}

func (t *trial) core(shape []int) ops.Core {
	return ops.Core{Matrix: t.random(ops.Product(shape), 1), Shape: shape}
}

// tuckerProjections goes through the modes in order and then at random, changing each
// factor on the way, to catch a partial product that is used when it is stale.
func tuckerProjections(t *trial) {
	x, model := t.load(ops.Input{Tucker: true}), t.tucker()
	order, core := len(t.shape), t.core(model.Core.Shape)
	for step := range order + 2 {
		n := step
		if step >= order {
			n = t.rng.IntN(order)
		}
		rows, rank := t.shape[n], core.Shape[n]
		m := t.factor(n, rank)
		t.ProjectCore(core, x, model.Factors, n)
		t.ProjectFactor(m, x, model, n)
		t.record(core.Matrix)
		t.record(m)
		t.Upload(model.Factors[n], t.draw(rows*rank))
	}
}

func tuckerRefill(t *trial) {
	model, sums := t.tucker(), t.sums(t.draw(2))
	t.Residual(sums, t.load(ops.Input{Tucker: true}), model)
	t.recordSums(sums)

	x, core := t.load(ops.Input{Tucker: true, Holes: true}), t.core(model.Core.Shape)
	for _, compare := range []func(ops.Sums, ops.Tensor, ops.Model){t.Residual, t.Refill, t.Residual} {
		compare(sums, x, t.tucker())
		t.recordSums(sums)
		t.ProjectCore(core, x, model.Factors, 0)
		t.record(core.Matrix)
	}
	last := len(t.shape) - 1
	m := t.factor(last, core.Shape[last])
	t.ProjectFactor(m, x, model, last)
	t.record(m)
}

func coreProducts(t *trial) {
	shape := t.tucker().Core.Shape
	a, b := t.core(shape), t.core(shape)
	var matrices []ops.Matrix
	for _, rank := range shape {
		matrices = append(matrices, t.random(rank, rank))
	}
	t.Transform(b, a, matrices)
	t.record(b.Matrix)
	for n, rank := range shape {
		t.Transform(b, a, slices.Replace(slices.Clone(matrices), n, n+1, nil))
		t.record(b.Matrix)

		g, norms := t.sums(t.draw(rank*rank)), t.sums(t.draw(2*rank))
		t.CoreGram(g, a, b, n, t.sums(t.draw(rank)))
		t.requireSymmetric(t.recordSums(g), rank)
		t.CoreGram(g, a, b, n, ops.Sums{})
		t.recordSums(g)
		t.SliceNorms(norms, a, n)
		t.recordSums(norms)
	}
}

// timesMatrix multiplies along each mode, and what that gives along the next.
func timesMatrix(t *trial) {
	x := t.hold()
	for first := range t.shape {
		c := x
		for _, n := range []int{first, (first + 1) % len(t.shape)} {
			product := t.core(slices.Replace(slices.Clone(c.Shape), n, n+1, min(t.rank, 2*c.Shape[n])))
			t.TimesMatrix(product, c, t.random(c.Shape[n], product.Shape[n]), n)
			t.record(product.Matrix)
			c = product
		}
	}
}
