package cpu

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A piece is whole rows that together cost about pieceEntries, where each row
	// counts for rowCost entries more than it has, or else a part of one long row.
	pieceEntries = 1 << 12
	rowCost      = 8
	// mostParts bounds the memory for the partial sums of long rows.
	mostParts = 256
)

// entries are those of a sparse tensor, once for each mode.
type entries[T tensor.Float] struct {
	d      *device[T]
	views  []view[T]
	scale  float64
	tables []table[T] // by mode
	slopes [2][]T     // of the last Differentiate, in the order of its view
}

type view[T tensor.Float] struct {
	sparse.View[T]
	working []T // unscaled, and Values itself until they differ
	pieces  []piece
}

// A piece has the entries from first to end, which lie in rows lo to hi−1.
type piece struct {
	lo, hi, first, end int
	// A part of a long row has a place for its sum, and any other piece shares that
	// of the next such part.
	part bool
	slot int
}

// A table is a factor with each row in whole vectors, as the gathers need it.
type table[T tensor.Float] struct {
	kernels.Matrix[T]
	buffer []T
	stamp  ops.Stamp
}

// List is that of sparse.Parts.
func (d *device[T]) List(x *tensor.Sparse[T], weights []T, scale float64) sparse.Entries[[]T] {
	e := &entries[T]{d: d, scale: scale, tables: make([]table[T], len(x.Shape()))}
	holes := len(x.Values()) > 0 && math.IsNaN(bulk.Scan(x.Values()).Squares)
	for mode := range x.Shape() {
		v := view[T]{View: sparse.NewView(x, weights, mode)}
		if v.working, v.pieces = v.Values, cutRows(v.Starts); holes {
			v.separate()
		}
		e.views = append(e.views, v)
	}
	return e
}

func isNaN[T tensor.Float](v T) bool { return math.IsNaN(float64(v)) }

// separate gives the working values memory of their own.
func (v *view[T]) separate() {
	if len(v.Values) == 0 || &v.working[0] != &v.Values[0] {
		return
	}
	v.working = slices.Clone(v.Values)
	for k, x := range v.working {
		if isNaN(x) {
			v.working[k] = 0
		}
	}
}

func cutRows(starts []int) (pieces []piece) {
	rows, slot := len(starts)-1, 0
	long := max(pieceEntries, starts[rows]/mostParts)
	for lo := 0; lo < rows; {
		hi := lo + 1
		if length := starts[hi] - starts[lo]; length > long {
			parts := newCut(length, long, 1)
			for i := range parts.count {
				first, end := parts.run(i)
				pieces, slot = append(pieces, piece{lo, hi, starts[lo] + first, starts[lo] + end, true, slot}), slot+1
			}
		} else {
			for hi < rows && starts[hi+1]-starts[lo]+rowCost*(hi+1-lo) <= pieceEntries {
				hi++
			}
			pieces = append(pieces, piece{lo, hi, starts[lo], starts[hi], false, slot})
		}
		lo = hi
	}
	return pieces
}

// within returns the pieces that have any of the rows from lo to hi−1.
func (v *view[T]) within(lo, hi int) []piece {
	first, _ := slices.BinarySearchFunc(v.pieces, lo, func(p piece, row int) int { return p.hi - 1 - row })
	end, _ := slices.BinarySearchFunc(v.pieces, hi, func(p piece, row int) int { return p.lo - row })
	return v.pieces[first:end]
}

// tabulate brings the tables of a pass up to date.
func (e *entries[T]) tabulate(p sparse.Pass) {
	for _, n := range e.views[p.Mode].Others {
		a, t := p.Factors[n].(*matrix[T]), &e.tables[n]
		width := roundUp(a.Rows, e.d.k.Lanes())
		if t.stamp == a.stamp && t.Cols == width {
			continue
		}
		if own := &e.tables[p.Mode]; t.buffer == nil && len(own.buffer) >= max(sharedTable, a.Cols*width) {
			t.buffer, *own = own.buffer, table[T]{}
		}
		t.Matrix, t.stamp = whole(grow(&t.buffer, a.Cols*width), a.Cols, width), a.stamp
		e.d.tabulation = tabulation[T]{t.Matrix, a.Matrix, newCut(a.Cols, grain/16/width, transposeRun)}
		e.d.pool.run(&e.d.tabulation, e.d.tabulation.rows.count, 0)
	}
}

// A table of sharedTable numbers or more is worth lending while its own mode, which
// is about to change, has no use for it.
const sharedTable = 1 << 22

type tabulation[T tensor.Float] struct {
	dst, a kernels.Matrix[T]
	rows   cut
}

func (t *tabulation[T]) run(piece int, _ []T) {
	for lo, end := t.rows.run(piece); lo < end; lo += transposeRun {
		rows := t.dst.Block(lo, 0, min(transposeRun, end-lo), t.dst.Cols)
		clear(rows.Data[:rows.Rows*rows.Cols])
		transpose(rows.Columns(0, t.a.Rows), t.a.Columns(lo, lo+rows.Rows), 0)
	}
}

func (e *entries[T]) Sum(dst sparse.Slab[[]T], p sparse.Pass, w sparse.Weight) {
	e.walk(walk[T]{Pass: p, dst: dst, weight: w}, dst.Lo, dst.Hi, ops.Sums{})
}

func (e *entries[T]) Compare(tallies ops.Sums, model sparse.Slab[[]T], p sparse.Pass, change sparse.Change) {
	if change != sparse.Keep {
		e.views[p.Mode].separate()
	}
	e.walk(walk[T]{Pass: p, model: model, change: change}, model.Lo, model.Hi, tallies)
}

func (e *entries[T]) Pull(loss ops.Loss, dst ops.Matrix, tallies ops.Sums, p sparse.Pass) {
	model := sparse.Whole(e.d.Operand(p.Factors[p.Mode]))
	e.walk(walk[T]{Pass: p, model: model, dst: sparse.Whole(e.d.Target(dst)), loss: loss, measures: true}, 0, model.Hi, tallies)
}

func (e *entries[T]) Differentiate(s ops.Slopes, tallies ops.Sums, model sparse.Slab[[]T], p sparse.Pass) {
	w := walk[T]{Pass: p, model: model, loss: s.Loss, measures: true, curved: s.Curved}
	for side, dst := range s.Dst {
		if dst != nil {
			w.stores[side] = grow(&e.slopes[side], len(e.views[0].Values))
		}
	}
	e.walk(w, model.Lo, model.Hi, tallies)
}

// Cross is that of sparse.Parts.
func (d *device[T]) Cross(dst, a, b ops.Matrix) {
	d.lone[0] = d.read(b)
	d.contract(d.write(dst), source[T]{Matrix: d.read(a)}, d.lone[:], true, 1)
}
