package cpu

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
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
	d       *device[T]
	views   []view[T]
	scale   float64
	largest int        // the entries of a view
	tables  []table[T] // by mode
	slopes  [2][]T     // of the last Differentiate, in the order of its view
}

type view[T tensor.Float] struct {
	sparse.View[T]
	pieces []piece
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

// NewLists is that of stream.Machine.
func (d *device[T]) NewLists(l stream.Listing) stream.Lists[T, []T] {
	return &entries[T]{d: d, scale: l.Scale, largest: l.Largest(), views: make([]view[T], len(l.Shape)), tables: make([]table[T], len(l.Shape))}
}

// ListsNeed counts the slopes, of which a pull alone is never stored.
func (*device[T]) ListsNeed(l stream.Listing) (onCard, onHost float64) {
	return 0, float64(l.Slopes/2*2*ops.Bytes[T]()) * float64(l.Largest())
}

func (e *entries[T]) Keep(v sparse.View[T]) { e.Show(v) }

func (e *entries[T]) Show(v sparse.View[T]) { e.views[v.Mode] = view[T]{v, cutRows(v.Starts)} }

// Save finds the working values where they were shown.
func (e *entries[T]) Save(dst []T, _ int, w sparse.Weight) {
	if w != sparse.Working {
		copy(dst, e.slopes[w-sparse.FirstSlope])
	}
}

func (*entries[T]) Saved() {}

func (e *entries[T]) NewTallies() ops.Sums { return e.d.NewSums(sparse.Tallies) }

func isNaN[T tensor.Float](v T) bool { return math.IsNaN(float64(v)) }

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
	if v := &e.views[p.Mode]; change != sparse.Keep && v.Working == nil {
		v.Working = slices.Clone(v.Values)
	}
	e.walk(walk[T]{Pass: p, model: model, change: change}, model.Lo, model.Hi, tallies)
}

func (e *entries[T]) Pull(loss ops.Loss, dst sparse.Slab[[]T], tallies ops.Sums, model sparse.Slab[[]T], p sparse.Pass) {
	e.walk(walk[T]{Pass: p, model: model, dst: dst, loss: loss, measures: true}, model.Lo, model.Hi, tallies)
}

func (e *entries[T]) Differentiate(s ops.Slopes, tallies ops.Sums, model sparse.Slab[[]T], p sparse.Pass) {
	w := walk[T]{Pass: p, model: model, loss: s.Loss, measures: true, curved: s.Curved}
	for side := range s.Dst {
		if s.Forms(side) {
			w.stores[side] = grow(&e.slopes[side], e.largest)
		}
	}
	e.walk(w, model.Lo, model.Hi, tallies)
}

// Cross is that of sparse.Parts.
func (d *device[T]) Cross(dst, a, b ops.Matrix) {
	d.lone[0] = d.read(b)
	d.contract(d.write(dst), source[T]{Matrix: d.read(a)}, d.lone[:], true, 1)
}

// Times is that of sparse.Parts.
func (d *device[T]) Times(dst, a, b ops.Matrix) {
	out, left, right := d.write(dst), d.read(a), d.read(b)
	for r := range out.Rows {
		for i, v := range left.Row(r) {
			out.Row(r)[i] = v * right.Row(r)[i]
		}
	}
}

// Conclude is that of sparse.Parts.
func (*device[T]) Conclude(dst, tallies ops.Sums, c sparse.Conclusion) {
	t := values(tallies)
	t[sparse.Squares] = max(0, valueOf(c.Squares)-t[sparse.Squares])
	if t[sparse.Total] = max(0, valueOf(c.Total)-t[sparse.Total]); c.Zeros {
		t[sparse.Misfit], t[sparse.Loss] = t[sparse.Misfit]+t[sparse.Squares], t[sparse.Loss]+t[sparse.Total]
	}
	copy(values(dst), []float64{t[sparse.Misfit], c.Plus + t[c.Second]})
	clear(t)
}

// valueOf spoils the moment's first row.
func valueOf(m sparse.Moment) float64 {
	if m.Rows == 0 {
		return 0
	}
	all := values(m.Sums)
	for n := 1; n < m.Rows; n++ {
		floats.Mul(all[:m.Terms], all[n*m.Len/m.Rows:][:m.Terms])
	}
	return floats.Sum(all[:m.Terms])
}
