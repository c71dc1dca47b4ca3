package term

import "github.com/ntf-gpu/ntf/internal/ops"

// What the Set of a term offers, by its Ties.

// A RowSet is that of a term that ties rows.
type RowSet interface {
	Set
	// Most is that of ops.ByRows.TradeRows.
	Most() int
}

// A FlatSet is one whose rows lie in a plane.
type FlatSet interface {
	RowSet
	// Flatten leaves in a G only the curvature along which a row can move.
	Flatten(g []float64, cols int)
}

// A ColumnSet is that of a term that ties columns. Its projection sees all the rows, wherever they are.
type ColumnSet interface {
	Set
	// ProjectColumns is that of ops.Across.
	ProjectColumns(d ops.Ops, a, metric ops.Matrix, lo, hi int)
}

// A ProportionSet is that of a term that ties their sums, which a multiplicative step can follow.
type ProportionSet interface {
	ColumnSet
	// Apportion is that of ops.Local, within the set.
	Apportion(d ops.Ops, dst, a ops.Matrix, b ops.CountBlock)
	// Rescale brings a nonnegative factor into the set, and makes no entry zero.
	Rescale(d ops.Ops, a ops.Matrix)
}

// byColumns is the ColumnSet of a backend's kernel.
type byColumns ops.ColumnSet

func (s byColumns) Project(d ops.Ops, a ops.Matrix) {
	_, cols := a.Dims()
	d.ProjectColumns(a, nil, 0, cols, ops.ColumnSet(s))
}

func (s byColumns) ProjectColumns(d ops.Ops, a, metric ops.Matrix, lo, hi int) {
	d.ProjectColumns(a, metric, lo, hi, ops.ColumnSet(s))
}
