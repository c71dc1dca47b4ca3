//go:build cuda

package cuda

import (
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// entries are those of a sparse tensor, once for each mode. lists.go brings them here.
type entries[T tensor.Float] struct {
	d *device[T]
	stream.Listing
	views  []view
	tables []table    // by mode
	slopes [2]address // of the last Differentiate, or 0

	bindings []binding // the oldest first
	fields   []int

	lanes   []listLane[T]
	shown   int // so many are in use
	back    []T // what is left of the last of those, for savings
	savings []saving[T]
	staging staging[T]
}

// A table is a factor in row-major order.
type table struct {
	buffer
	stamp ops.Stamp
}

// A binding is the kernels' Tables of a pass. A sweep has up to three kinds of pass for each mode, and then repeats them.
type binding struct {
	at     address
	fields []int
}

const bindingsPerMode = 3

// bind brings the tables of a pass up to date, two to a launch, and returns where the kernels find them.
func (e *entries[T]) bind(p sparse.Pass) address {
	d, v := e.d, &e.views[p.Mode]
	var stale [8]int
	count, largest := 0, 0
	e.fields = e.fields[:0]
	for i, n := range v.others {
		a, t := read(p.Factors[n]), &e.tables[n]
		if t.stamp != a.stamp {
			count += copy(stale[count:], []int{d.reserve(&t.buffer, a.size()*d.width), a.at, a.rows, a.cols})
			t.stamp, largest = a.stamp, max(largest, a.size())
		}
		if e.fields = append(e.fields, t.at, a.cols, v.indices[i]); count == len(stale) || i == len(v.others)-1 {
			d.launch("tabulate", tiles(largest, threads), stale[:]...)
			stale, count, largest = [8]int{}, 0, 0
		}
	}

	if i := slices.IndexFunc(e.bindings, func(b binding) bool { return slices.Equal(b.fields, e.fields) }); i >= 0 {
		return e.bindings[i].at
	}
	var b binding
	if len(e.bindings) < bindingsPerMode*len(e.views) {
		b.at = d.zeros(8 * len(e.fields))
	} else {
		b, e.bindings = e.bindings[0], slices.Delete(e.bindings, 0, 1)
	}
	b.fields = append(b.fields[:0], e.fields...)
	e.bindings = append(e.bindings, b)
	d.put(b.at, hostmem.Bytes(b.fields))
	return b.at
}

func (e *entries[T]) Sum(dst sparse.Slab[address], p sparse.Pass, w sparse.Weight) {
	v := &e.views[p.Mode]
	values := v.given
	switch {
	case w == sparse.Working:
		values = v.working
	case w.Stored() && v.slope != 0:
		values, w = v.slope, sparse.Working
	case w.Stored():
		values, w = e.slopes[w-sparse.FirstSlope], sparse.Working
	}
	e.sum(dst, p, values, w)
}

// sum takes as many rows at a time as there is room for the sums of their segments.
func (e *entries[T]) sum(dst sparse.Slab[address], p sparse.Pass, values address, w sparse.Weight) {
	d, v, width := e.d, &e.views[p.Mode], p.Width()
	if d.err != nil {
		return
	}
	tables := e.bind(p)
	sums := func(out sparse.Slab[address], first, entries int) {
		segments := out.Hi - out.Lo
		d.launchThreads("sparse_sums", segments*width, tiles(entries, max(1, segments))*len(v.others), append(d.fields[:0], out.At, 0, segments, out.Pitch, out.After,
			v.segmentStarts+8*first, values, int(w), tables, len(v.others), int(p.Form), width))
	}
	if v.segments == nil {
		sums(dst, dst.Lo, v.starts[dst.Hi]-v.starts[dst.Lo])
		return
	}
	most := d.segmentBytes(e.Listing) / (width * d.width)
	for lo := dst.Lo; lo < dst.Hi; {
		first := v.segments[lo]
		hi, _ := slices.BinarySearch(v.segments[:dst.Hi+1], first+most+1)
		hi = max(hi-1, lo+1)
		count := v.segments[hi] - first
		parts := d.reserve(&d.scratch, count*width*d.width)
		sums(sparse.Slab[address]{At: parts, Hi: count, Pitch: count, After: width}, first, v.starts[hi]-v.starts[lo])
		d.launch("sparse_totals", tiles((hi-lo)*width, threads), d.Advance(dst.At, (lo-dst.Lo)*dst.After), lo, hi, dst.Pitch, dst.After, parts, v.segmentsAt, width)
		lo = hi
	}
}

func (e *entries[T]) Compare(tallies ops.Sums, model sparse.Slab[address], p sparse.Pass, change sparse.Change) {
	if v := &e.views[p.Mode]; change != sparse.Keep && v.working == v.given && p.Mode < e.Kept {
		v.working = e.d.zeros(e.Entries * e.d.width) // the slabs of this comparison write all of it
	}
	e.compare(tallies, model, p, change, slopes{})
}

func (d *device[T]) comparingBlocks(entries int) int {
	return min(tiles(entries, threads), 4*d.fill(), d.maxBlocks)
}

// NewTallies gives each block its own.
func (e *entries[T]) NewTallies() ops.Sums {
	return e.d.NewSums(sparse.Tallies * max(1, e.d.comparingBlocks(e.Largest())))
}

func (e *entries[T]) compare(tallies ops.Sums, model sparse.Slab[address], p sparse.Pass, change sparse.Change, s slopes) {
	d, v := e.d, &e.views[p.Mode]
	if d.err != nil {
		return
	}
	tables, first, end := e.bind(p), v.starts[model.Lo], v.starts[model.Hi]
	q, parts := d.summing(tiles(end-first, threads), threads*p.Width()*len(v.others)*loadCost), 0
	if tallies.Len > 0 {
		parts = sumsAt(tallies)
	}
	fields := append(d.fields[:0], parts, model.At, model.Lo, model.Hi, model.Pitch, model.After, first, end, v.rows,
		v.given, v.working, int(change), tables, len(v.others), int(p.Form), p.Width())
	d.launchPortions("sparse_compare", q, append(fields, s[:]...))
}

// slopeAt returns the room for one of the two.
func (e *entries[T]) slopeAt(side int) address {
	if e.slopes[side] == 0 {
		e.slopes[side] = e.d.zeros(e.Largest() * e.d.width)
	}
	return e.slopes[side]
}

func (e *entries[T]) Differentiate(s ops.Slopes, tallies ops.Sums, model sparse.Slab[address], p sparse.Pass) {
	var places [2]address
	for side, dst := range s.Dst {
		if dst != nil {
			places[side] = e.slopeAt(side)
		}
	}
	e.compare(tallies, model, p, sparse.Keep, e.d.newSlopes(s, e.views[p.Mode].weights, places))
}

func (e *entries[T]) Pull(loss ops.Loss, dst sparse.Slab[address], tallies ops.Sums, model sparse.Slab[address], p sparse.Pass) {
	pulls := e.slopeAt(0)
	e.compare(tallies, model, p, sparse.Keep, e.d.newSlopes(ops.Slopes{Loss: loss}, e.views[p.Mode].weights, [2]address{pulls}))
	e.sum(dst, p, pulls, sparse.Working)
}

// Cross is that of sparse.Parts.
func (d *device[T]) Cross(dst, a, b ops.Matrix) {
	d.Correlate(d.Target(dst), read(a).at, read(b).at, 1, read(a).rows)
}

// Times is that of sparse.Parts.
func (d *device[T]) Times(dst, a, b ops.Matrix) {
	m := d.written(dst)
	d.launch("sparse_times", tiles(m.size(), threads), m.at, read(a).at, read(b).at, m.size())
}

// Conclude is that of sparse.Parts.
func (d *device[T]) Conclude(dst, tallies ops.Sums, c sparse.Conclusion) {
	fields := append(d.fields[:0], sumsAt(dst), dst.Len, sumsAt(tallies), tallies.Len/sparse.Tallies, flag(c.Zeros), c.Second, double(c.Plus))
	for _, m := range [...]sparse.Moment{c.Squares, c.Total} {
		if m.Rows == 0 {
			fields = append(fields, 0, 0, 0, 0)
		} else {
			fields = append(fields, sumsAt(m.Sums), m.Rows, m.Len/m.Rows, m.Terms)
		}
	}
	d.launchFields("sparse_conclude", 1, len(fields))
}
