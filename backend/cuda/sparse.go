//go:build cuda

package cuda

import (
	"math"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A segment has shortestSegment entries of a row, or the root of the longest row's,
// so that neither stage of a sum is long.
const shortestSegment = 64

// entries are those of a sparse tensor, already scaled, once for each mode.
type entries[T tensor.Float] struct {
	d      *device[T]
	listed int
	views  []view
	tables []table // by mode
	bound  address // the kernels' Tables of the current pass
	fields []int
	slopes [2]buffer // of the last Differentiate
}

type view struct {
	others               []int
	indices              []address // in each of those
	rows, given, working address
	weights              address // or 0

	starts, segments          []int // each row's first entry, and its first segment
	segmentStarts, segmentsAt address
}

// A table is a factor in row-major order.
type table struct {
	buffer
	stamp ops.Stamp
}

// List is that of sparse.Parts.
func (d *device[T]) List(x *tensor.Sparse[T], weights []T, scale float64) sparse.Entries[address] {
	order, listed := len(x.Shape()), len(x.Values())
	d.claim(float64(listed) * float64(4*order*order+d.width))
	e := &entries[T]{d: d, listed: listed, views: make([]view, order), tables: make([]table, order), bound: d.zeros(24 * order)}
	for mode := 0; mode < order && d.err == nil; mode++ {
		e.views[mode] = e.upload(sparse.NewView(x, weights, mode), scale)
	}
	return e
}

func place[T tensor.Float, E int | int32 | tensor.Float](d *device[T], numbers []E) address {
	at := d.allocate(len(hostmem.Bytes(numbers))).at
	d.send(at, hostmem.Bytes(numbers))
	return at
}

func (e *entries[T]) upload(host sparse.View[T], scale float64) view {
	d, v := e.d, view{others: host.Others, starts: host.Starts, segments: []int{0}}
	for _, index := range host.Indices {
		v.indices = append(v.indices, place(d, index))
	}
	scaled, holes := make([]T, e.listed), false
	for k, x := range host.Values {
		scaled[k], holes = T(scale*float64(x)), holes || math.IsNaN(float64(x))
	}
	if v.given = place(d, scaled); host.Weights != nil {
		v.weights = place(d, host.Weights)
	}
	if v.working = v.given; holes {
		for k, x := range scaled {
			if math.IsNaN(float64(x)) {
				scaled[k] = 0
			}
		}
		v.working = place(d, scaled)
	}

	rows, longest := make([]int32, e.listed), 0
	for i, end := range v.starts[1:] {
		longest = max(longest, end-v.starts[i])
		for k := v.starts[i]; k < end; k++ {
			rows[k] = int32(i)
		}
	}
	var starts []int
	for i, end := range v.starts[1:] {
		for k := v.starts[i]; k < end; k += max(shortestSegment, int(math.Sqrt(float64(longest)))) {
			starts = append(starts, k)
		}
		v.segments = append(v.segments, len(starts))
	}
	v.rows, v.segmentStarts, v.segmentsAt = place(d, rows), place(d, append(starts, e.listed)), place(d, v.segments)
	return v
}

// bind brings the tables of a pass up to date.
func (e *entries[T]) bind(p sparse.Pass) {
	d, v := e.d, &e.views[p.Mode]
	e.fields = e.fields[:0]
	for i, n := range v.others {
		a, t := read(p.Factors[n]), &e.tables[n]
		if t.stamp != a.stamp {
			t.stamp = a.stamp
			d.launch("tabulate", tiles(a.size(), threads), d.reserve(&t.buffer, a.size()*d.width), a.at, a.rows, a.cols)
		}
		e.fields = append(e.fields, t.at, a.cols, v.indices[i])
	}
	d.put(e.bound, hostmem.Bytes(e.fields))
}

func (e *entries[T]) Sum(dst sparse.Slab[address], p sparse.Pass, w sparse.Weight) {
	values := e.views[p.Mode].given
	if w == sparse.Working {
		values = e.views[p.Mode].working
	} else if w.Stored() {
		values, w = e.slopes[w-sparse.FirstSlope].at, sparse.Working
	}
	if e.d.err == nil {
		e.bind(p)
		e.sum(dst, p, values, w)
	}
}

func (e *entries[T]) sum(dst sparse.Slab[address], p sparse.Pass, values address, w sparse.Weight) {
	d, v, width := e.d, &e.views[p.Mode], p.Width()
	first, count := v.segments[dst.Lo], v.segments[dst.Hi]-v.segments[dst.Lo]
	sums := d.reserve(&d.scratch, count*width*d.width)
	d.launch("sparse_sums", tiles(count*width, threads), sums, v.segmentStarts+8*first, count, values, int(w),
		e.bound, len(v.others), int(p.Form), width)
	d.launch("sparse_totals", tiles((dst.Hi-dst.Lo)*width, threads), dst.At, dst.Lo, dst.Hi, dst.Pitch, dst.After, sums, v.segmentsAt, width)
}

func (e *entries[T]) Compare(tallies ops.Sums, model sparse.Slab[address], p sparse.Pass, change sparse.Change) {
	d, v := e.d, &e.views[p.Mode]
	if change != sparse.Keep && v.working == v.given {
		v.working = d.zeros(e.listed * d.width) // the slabs of this comparison write all of it
	}
	if d.err == nil {
		e.bind(p)
		e.compare(tallies, model, p, change, slopes{})
	}
}

func (e *entries[T]) compare(tallies ops.Sums, model sparse.Slab[address], p sparse.Pass, change sparse.Change, s slopes) {
	d, v := e.d, &e.views[p.Mode]
	first, end := v.starts[model.Lo], v.starts[model.Hi]
	blocks, parts := min(tiles(end-first, threads), 4*d.fill(), d.maxBlocks), 0
	if tallies.Len > 0 {
		parts = d.reserve(&d.scratch, 8*sparse.Tallies*blocks)
	}
	fields := append(d.fields[:0], parts, model.At, model.Lo, model.Hi, model.Pitch, model.After, first, end, v.rows,
		v.given, v.working, int(change), e.bound, len(v.others), int(p.Form), p.Width())
	d.launchFields("sparse_compare", blocks, len(append(fields, s[:]...)))
	if tallies.Len > 0 && blocks > 0 {
		d.reduce("reduce_sums", sumsAt(tallies), sparse.Tallies, sparse.Tallies, 1, blocks, true)
	}
}

func (e *entries[T]) Differentiate(s ops.Slopes, tallies ops.Sums, model sparse.Slab[address], p sparse.Pass) {
	d, places := e.d, [2]address{}
	for side, dst := range s.Dst {
		if dst != nil {
			places[side] = d.reserve(&e.slopes[side], max(1, e.listed)*d.width)
		}
	}
	if d.err == nil {
		e.bind(p)
		e.compare(tallies, model, p, sparse.Keep, d.newSlopes(s, e.views[p.Mode].weights, places))
	}
}

func (e *entries[T]) Pull(loss ops.Loss, dst ops.Matrix, tallies ops.Sums, p sparse.Pass) {
	d := e.d
	if e.Differentiate(ops.Slopes{Loss: loss, Dst: [2]ops.Matrix{dst}}, tallies, sparse.Whole(d.Operand(p.Factors[p.Mode])), p); d.err == nil {
		e.sum(sparse.Whole(d.Target(dst)), p, e.slopes[0].at, sparse.Working)
	}
}

// Cross is that of sparse.Parts.
func (d *device[T]) Cross(dst, a, b ops.Matrix) {
	d.Correlate(d.Target(dst), read(a).at, read(b).at, 1, read(a).rows)
}
