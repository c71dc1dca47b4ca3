package backendtest

import "github.com/ntf-gpu/ntf/internal/ops"

// onSums takes the Gram matrix of a factor that has a column of zeros, and one that is too short for a step.
func onSums(t *trial) {
	a, lengths := t.random(t.shape[0], t.rank), t.draw(t.rank)
	lengths[0], lengths[t.rank/2] = 1e-6, 0
	t.ScaleColumns(a, a, t.sums(lengths))
	g, steps, packed := t.sums(t.draw(t.rank*t.rank)), t.sums(t.draw(t.rank)), t.sums(t.draw(ops.PairCount(t.rank)))
	t.Gram(g, a)
	t.StepSizes(steps, g, 1e-4*float64(t.shape[0]))
	t.Triangle(packed, g)
	t.recordSums(steps)
	t.recordSums(packed)

	t.CombineSums(g, 0.5, g, -3, t.sums(t.draw(g.Len)))
	t.recordSums(g)
}
