package backendtest

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// stacks cuts a factor into matrices of 1, 4, 13, 40, … rows.
func stacks(t *trial) {
	var rows []int
	for left, next := t.shape[0], 1; left > 0; left, next = left-next, 3*next+1 {
		rows = append(rows, min(left, next))
	}
	whole := func() ops.Matrix { return t.random(t.shape[0], t.rank) } // and not a team's share
	size, cuts := t.rank*t.rank, ops.NewCuts(t, rows)
	a, dst, grams := whole(), whole(), t.sums(t.draw(len(rows)*size))
	t.StackProducts(dst, a, grams, cuts)
	t.record(dst)
	t.StackGrams(grams, a, cuts)
	for g := range slices.Chunk(t.recordSums(grams), size) {
		t.requireSymmetric(g, t.rank)
	}
	for kind := ops.Unimodal; kind < ops.ColumnKinds && t.shape[0] <= 300; kind++ {
		a, metric := whole(), ops.Matrix(nil)
		if kind == ops.Increasing {
			metric = whole()
			t.Combine(metric, 1, metric, 0, metric, ops.Penalty{Bounded: true, Least: 0.25, Most: 1})
		}
		t.ProjectColumns(a, metric, t.rank/3, t.rank, ops.ColumnSet{Kind: kind, Cuts: cuts})
		t.record(a)
	}
}
