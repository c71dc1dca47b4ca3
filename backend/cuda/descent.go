//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// These repeat the constants of kernels/cuda/descent.cuh.
const (
	warp        = 32
	laneColumns = 8 // that a lane keeps on chip
)

// A descent is the Descent of that file. Null pointers and zeros leave things out.
type descent struct {
	kernel              string
	out, a, m           address
	count, pitch, rank  int
	g, centre, h, ridge address
	hPitch, hColumns    int
	stiffness           float64
	penalty             ops.Penalty
}

func (d *device[T]) HALS(dst, a ops.Matrix, b ops.Block, passes int) {
	if passes == 0 || read(a).cols > warp*laneColumns { // no one launch writes all of dst
		d.Copy(dst, a)
		a = dst
	}
	m := d.written(dst)
	d.descend(descent{
		kernel: "hals", out: m.at, a: read(a).at, m: read(b.M).at, count: m.rows, pitch: m.rows, rank: m.cols,
		g: sumsAt(b.G), penalty: b.Penalty,
	}, 0, m.cols, passes)
}

func (d *device[T]) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	d.SolveRows(factors[mode], sparse.Whole(d.Operand(x.(*dense).rowGrams.Form(d, x, factors, mode, b.Total))), b, passes)
}

// SolveRows is that of sparse.Parts.
func (d *device[T]) SolveRows(a ops.Matrix, s sparse.Slab[address], b ops.RowBlock, passes int) {
	m := d.written(a)
	at := d.Advance(m.at, s.Lo)
	d.descend(descent{
		kernel: "descend_rows", out: at, a: at, m: d.Advance(read(b.M).at, s.Lo), count: s.Hi - s.Lo, pitch: m.rows, rank: m.cols,
		h: s.At, hPitch: s.Pitch, hColumns: ops.PairCount(m.cols), stiffness: 1, ridge: sumsAt(b.Ridge), penalty: b.Penalty,
	}, 0, m.cols, passes)
}

func (d *device[T]) DescendRows(a ops.Matrix, s ops.Surrogate, lo, hi, passes int) {
	m := d.written(a)
	d.descend(descent{
		kernel: "descend_rows", out: m.at, a: m.at, m: read(s.M).at, count: m.rows, pitch: m.rows, rank: m.cols,
		g: sumsAt(s.G), centre: read(s.Centre).at, h: orNull(s.H), hPitch: m.rows, hColumns: columnsOf(s.H), stiffness: s.Stiffness, penalty: s.Penalty,
	}, lo, hi, passes)
}

// descend makes all the passes over columns lo to hi−1 at once, unless a warp cannot hold so many.
func (d *device[T]) descend(q descent, lo, hi, passes int) {
	const widest = warp * laneColumns
	if hi-lo > widest {
		for range passes {
			for first := lo; first < hi; first += widest {
				d.descend(q, first, min(first+widest, hi), 1)
			}
		}
	} else if hi > lo && passes > 0 {
		p, lanes := newPenalty(q.penalty), d.lanes(q.count, hi-lo)
		work := threads / lanes * (hi - lo) * (q.rank + passes*(hi-lo)) * loadCost
		d.launchPortions(q.kernel, d.portions(tiles(q.count*lanes, threads), work), append(d.fields[:0],
			q.out, q.a, q.m, q.count, q.pitch, q.rank, q.g, q.centre, q.h, q.ridge, q.hPitch, q.hColumns, double(q.stiffness),
			p.l1, p.signed, p.least, p.most, double(ops.Negligible[T]()), lo, hi, passes, lanes))
	}
}

// lanes returns how many threads share a row. That has no bearing on the bits of the result.
func (p planner) lanes(rows, columns int) int {
	lanes := warp
	for ; lanes > 1; lanes /= 2 {
		blocks := tiles(rows*lanes/2, threads)
		idle := columns <= lanes/2 && (blocks >= p.processors || rows*warp < p.processors*threads) // and not needed to reach every multiprocessor
		if plenty := blocks >= p.fill() && columns <= lanes/2*laneColumns; !idle && !plenty {
			break
		}
	}
	return lanes
}
