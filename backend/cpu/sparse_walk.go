package cpu

import (
	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// The rows of a tile, and those gathered for a batch of entries, each take about
// tileBytes, so that they stay in the first-level cache.
const (
	tileBytes    = 12 << 10
	longestBatch = 256
)

// counting is the index of a batch's own panel.
var counting = func() (index [longestBatch]int32) {
	for k := range index {
		index[k] = int32(k)
	}
	return index
}()

// A walk is a pass over the entries. It finds the model's values if there is a
// model, and then forms sums if there is a dst.
type walk[T tensor.Float] struct {
	sparse.Pass
	model, dst sparse.Slab[[]T]
	weight     sparse.Weight
	change     sparse.Change
	// If it measures a loss, its sums are of the pull, and it stores the two tensors of ops.Slopes unless those are nil.
	measures, curved bool
	loss             ops.Loss
	stores           [2][]T

	*entries[T]
	k      kernels.Set[T]
	view   *view[T]
	pieces []piece
	lo, hi int

	// z is held as left×right numbers. That is one padded row of a table, or the
	// outer product of such a row, on the right, and the rest.
	left, right   int
	rank, columns int // of the last factor, and of a slab
	height, batch int

	parts   []T       // the sums of the parts of long rows
	tallies []float64 // of each piece, or nil
}

func (e *entries[T]) walk(given walk[T], lo, hi int, tallies ops.Sums) {
	d, v := e.d, &e.views[given.Mode]
	e.tabulate(given.Pass)
	d.walk = given
	w, last := &d.walk, v.Others[len(v.Others)-1]
	w.entries, w.k, w.view, w.pieces, w.lo, w.hi = e, d.k, v, v.within(lo, hi), lo, hi
	_, w.rank = w.Factors[last].Dims()
	w.left, w.right, w.columns = w.rank, w.rank, w.Width()
	switch w.Form {
	case sparse.Entrywise:
		w.left, w.right = 1, e.tables[last].Cols
	case sparse.Kronecker:
		w.left = w.columns / w.rank
	}
	width, padded, room := w.left*w.right, e.tables[last].Cols, tileBytes/ops.Bytes[T]()
	w.height, w.batch = min(max(1, room/width), transposeRun), min(max(16, room/(w.left+padded)), longestBatch)

	w.parts = grow(&d.splits, (w.pieces[len(w.pieces)-1].slot+1-w.pieces[0].slot)*width)
	if tallies.Len > 0 {
		w.tallies = grow(&d.partials, (len(w.pieces)+1)*sparse.Tallies)
		clear(w.tallies)
		copy(w.tallies[len(w.pieces)*sparse.Tallies:], values(tallies))
	}
	d.pool.run(w, len(w.pieces), 2*w.height*width+w.batch*(2*padded+w.left+2)+lossRoom)
	if tallies.Len > 0 {
		addParts(values(tallies), w.tallies)
	}
	for i := 0; i < len(w.pieces) && w.dst.At != nil; i++ {
		if p := w.pieces[i]; p.part {
			sum := w.partOf(p)
			for ; i+1 < len(w.pieces) && w.pieces[i+1].lo == p.lo; i++ {
				w.k.Combine(sum, sum, w.partOf(w.pieces[i+1]), 1, 1, 0, 0)
			}
			w.store(whole(sum, 1, width), p.lo)
		}
	}
}

func (w *walk[T]) partOf(p piece) []T {
	return w.parts[(p.slot-w.pieces[0].slot)*w.left*w.right:][:w.left*w.right]
}

func (w *walk[T]) run(index int, scratch []T) {
	p, width := w.pieces[index], w.left*w.right
	var tallies *[sparse.Tallies]float64
	if w.tallies != nil {
		tallies = (*[sparse.Tallies]float64)(w.tallies[index*sparse.Tallies:])
	}
	for lo, end := max(p.lo, w.lo), min(p.hi, w.hi); lo < end; lo += w.height {
		rows := min(w.height, end-lo)
		own, sums := whole(scratch, rows, width), whole(scratch[w.height*width:], rows, width)
		if w.model.At != nil {
			w.load(own, lo)
		}
		clear(sums.Data[:rows*width])
		starts, row := w.view.Starts[lo:lo+rows+1], 0
		first, last := max(p.first, starts[0]), min(p.end, starts[rows])
		if w.direct() {
			w.gather(sums, starts, first, last)
		}
		for k := first; k < last && !w.direct(); k += w.batch {
			for starts[row+1] <= k {
				row++
			}
			b := segments{starts, row, k, min(k+w.batch, last)}
			w.take(b, own, sums, tallies, scratch[2*w.height*width:])
		}
		if p.part {
			copy(w.partOf(p), sums.Data)
		} else if w.dst.At != nil {
			w.store(sums, lo)
		}
	}
}

// direct reports whether it is a matrix times a table, which needs no batches.
func (w *walk[T]) direct() bool {
	return len(w.view.Others) == 1 && w.Form == sparse.Entrywise && w.model.At == nil && w.weight.Stored()
}

// gather does that for a tile's entries from first to last.
func (w *walk[T]) gather(sums kernels.Matrix[T], starts []int, first, last int) {
	table, index := w.tables[w.view.Others[0]].Matrix, w.view.Indices[0]
	values, by := w.stored()
	for row := range sums.Rows {
		if lo, hi := max(first, starts[row]), min(last, starts[row+1]); lo < hi {
			w.k.Gather(sums.Row(row), table, index[lo:hi], values[lo:])
		}
	}
	if all := sums.Data[:sums.Rows*sums.Cols]; by != 1 {
		scale(w.k, all, all, by)
	}
}

// stored returns the entries' weights in a sum, if they are so, and their scale.
func (w *walk[T]) stored() (values []T, scale float64) {
	switch v := w.view; {
	case w.weight == sparse.Working && v.Working == nil:
		return v.Values, w.scale
	case w.weight == sparse.Working:
		return v.Working, w.scale
	case v.Slope != nil:
		return v.Slope, 1
	}
	return w.slopes[w.weight-sparse.FirstSlope], 1
}

// from returns the run of the entries from first on.
func (w *walk[T]) from(first int, m, room []T) run[T] {
	return run[T]{w.k, w.loss, w.view.Values[first:][:len(m)], m, part(w.view.Weights, first, len(m)), part(room, 0, len(m)), part(room, len(m), 3*len(m)), w.scale}
}

// segments are a batch of entries, from first to end, cut at the rows of a tile.
type segments struct {
	starts          []int
	row, first, end int // row is that of the first entry
}

// all yields each row that has any, and where in the batch those lie.
func (s segments) all(yield func(row int, span [2]int) bool) {
	for row, lo := s.row, s.first; lo < s.end; row++ {
		if hi := min(s.starts[row+1], s.end); hi > lo {
			yield(row, [2]int{lo - s.first, hi - s.first})
			lo = hi
		}
	}
}

// take does a batch.
func (w *walk[T]) take(b segments, own, sums kernels.Matrix[T], tallies *[sparse.Tallies]float64, scratch []T) {
	count, padded := b.end-b.first, w.tables[w.view.Others[len(w.view.Others)-1]].Cols
	panel, spare := whole(scratch, count, padded), whole(scratch[w.batch*padded:], count, w.right)
	scratch = scratch[2*w.batch*padded:]
	m, weights, left := scratch[:count], scratch[w.batch:][:count], whole(scratch[2*w.batch:], count, w.left)

	right, index := panel.Columns(0, w.rank), counting[:count]
	switch {
	case w.Form == sparse.Kronecker:
		w.kronecker(left, right, b)
	case w.Form == sparse.Pairs:
		w.entrywise(panel, b)
		left = right
	case len(w.view.Others) == 1: // the rows are used where they lie
		panel, index = w.tables[w.view.Others[0]].Matrix, w.view.Indices[0][b.first:b.end]
	default:
		w.entrywise(panel, b)
	}

	if w.model.At != nil {
		clear(m)
		for row, at := range b.all {
			if w.Form == sparse.Entrywise {
				w.k.Dots(m[at[0]:], own.Row(row), panel, index[at[0]:at[1]])
			} else {
				w.k.Outer(rowsOf(spare, at), rowsOf(left, at), whole(own.Row(row), w.left, w.right), 0)
			}
		}
		for k := 0; w.Form == sparse.Kronecker && k < count; k++ {
			m[k] = T(w.k.Dot(spare.Row(k), right.Row(k)))
		}
	}
	if w.dst.At != nil {
		w.weigh(weights, m, b.first)
		for k := 0; w.Form != sparse.Entrywise && k < count; k++ {
			if weights[k] != 1 {
				scale(w.k, right.Row(k), right.Row(k), float64(weights[k]))
			}
		}
		for row, at := range b.all {
			if w.Form == sparse.Entrywise {
				w.k.Gather(sums.Row(row), panel, index[at[0]:at[1]], weights[at[0]:])
			} else {
				w.k.Outer(whole(sums.Row(row), w.left, w.right), rowsOf(left, at), rowsOf(right, at), kernels.Add|kernels.TransposeA)
			}
		}
	}
	if w.model.At != nil {
		w.compare(m, scratch[w.batch:], b.first, tallies)
	}
}

func rowsOf[T tensor.Float](m kernels.Matrix[T], span [2]int) kernels.Matrix[T] {
	return m.Block(span[0], 0, span[1]-span[0], m.Cols)
}

// entrywise sets each row of a panel to an entry's z.
func (w *walk[T]) entrywise(panel kernels.Matrix[T], b segments) {
	v := w.view
	product, index := w.tables[v.Others[0]].Matrix, v.Indices[0][b.first:b.end]
	for k := 0; len(v.Others) == 1 && k < len(index); k++ {
		copy(panel.Row(k), product.Row(int(index[k])))
	}
	for i, n := range v.Others[1:] {
		w.k.Products(panel.Data, product, index, w.tables[n].Matrix, v.Indices[i+1][b.first:b.end])
		product, index = panel, counting[:len(index)]
	}
}

// kronecker sets each row of right to an entry's row of the last of the other
// factors, and of left to the outer product of its rows of the rest.
func (w *walk[T]) kronecker(left, right kernels.Matrix[T], b segments) {
	v := w.view
	last := len(v.Others) - 1
	for k := range left.Rows {
		copy(right.Row(k), w.tables[v.Others[last]].Row(int(v.Indices[last][b.first+k])))
		z, length := left.Row(k), 1
		z[0] = 1
		for i := last - 1; i >= 0; i-- {
			_, rank := w.Factors[v.Others[i]].Dims()
			row := w.tables[v.Others[i]].Row(int(v.Indices[i][b.first+k]))[:rank]
			if length == 1 && z[0] == 1 {
				copy(z, row)
			} else {
				for r := rank - 1; r >= 0; r-- {
					scale(w.k, z[r*length:][:length], z[:length], float64(row[r]))
				}
			}
			length *= rank
		}
	}
}

// compare takes the model's values at the entries from first on, which it spoils.
func (w *walk[T]) compare(m, room []T, first int, tallies *[sparse.Tallies]float64) {
	r := w.from(first, m, room)
	if w.stores[0] != nil {
		r.differentiate(w.curved, part(w.stores[0], first, len(m)), part(w.stores[1], first, len(m)))
	}
	for k := 0; w.change != sparse.Keep && k < len(m); k++ {
		if x, model := r.given[k], T(float64(m[k])/w.scale); w.change == sparse.Subtract {
			w.view.Working[first+k] = x - model
		} else if isNaN(x) {
			if w.view.Working[first+k] = model; tallies != nil {
				tallies[sparse.HoleSquares] += float64(m[k]) * float64(m[k])
			}
		}
	}
	if tallies != nil {
		tallies[sparse.Squares] += w.k.Dot(m, m)
		tallies[sparse.Total] += w.k.SumAbs(m)
		r.tally(tallies, w.measures)
	}
}

// weigh sets dst to the weights of the entries from first on.
func (w *walk[T]) weigh(dst, m []T, first int) {
	given := w.view.Values[first:][:len(dst)]
	switch {
	case w.measures:
		lossKernel[T](w.loss.Kind).slopes(w.from(first, m, nil), dst, nil)
	case w.weight.Stored():
		values, by := w.stored()
		scale(w.k, dst, values[first:][:len(dst)], by)
	default:
		for k, x := range given {
			if dst[k] = 0; w.weight == sparse.Observed {
				dst[k] = 1
			}
			if isNaN(x) {
				dst[k]--
			}
		}
	}
}

// load fills a tile with the model's rows from lo on.
func (w *walk[T]) load(tile kernels.Matrix[T], lo int) {
	s := w.model
	clear(tile.Data[:tile.Rows*tile.Cols])
	if s.After == 1 {
		transpose(tile.Columns(0, w.columns), kernels.Matrix[T]{Data: s.At[lo-s.Lo:], Stride: s.Pitch}, 0)
		return
	}
	for i := range tile.Rows {
		for c := 0; c < w.columns; c += s.After {
			copy(tile.Row(i)[c:][:s.After], s.At[c*s.Pitch+(lo+i-s.Lo)*s.After:])
		}
	}
}

// store writes a tile of sums to the rows of dst from lo on.
func (w *walk[T]) store(tile kernels.Matrix[T], lo int) {
	s := w.dst
	columns := kernels.Matrix[T]{Data: s.At[(lo-s.Lo)*s.After:], Rows: w.columns, Cols: tile.Rows, Stride: s.Pitch}
	switch {
	case w.Form == sparse.Pairs:
		for j := range w.rank {
			transpose(columns.Block(ops.PairCount(j), 0, j+1, tile.Rows), tile.Columns(j*w.rank, tile.Cols), 0)
		}
	case s.After == 1:
		transpose(columns, tile, 0)
	default:
		for i := range tile.Rows {
			for c := 0; c < w.columns; c += s.After {
				copy(columns.Data[c*s.Pitch+i*s.After:][:s.After], tile.Row(i)[c:])
			}
		}
	}
}
