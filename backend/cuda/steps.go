//go:build cuda

package cuda

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/array/isotonic"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// A penalty is the fields of the kernels' Penalty.
type penalty struct{ l1, signed, least, most int }

func newPenalty(r ops.Penalty) penalty {
	least, most := r.Bounds()
	return penalty{double(r.L1), flag(r.Signed), double(least), double(most)}
}

func (d *device[T]) ScaleColumns(dst, a ops.Matrix, scales ops.Sums) {
	m := d.written(dst)
	d.launch("scale_columns", tiles(m.size(), threads), m.at, read(a).at, sumsAt(scales), m.rows, m.cols)
}

func (d *device[T]) Combine(dst ops.Matrix, alpha float64, a ops.Matrix, beta float64, b ops.Matrix, r ops.Penalty) {
	m, p := d.written(dst), newPenalty(r)
	d.launch("combine", tiles(m.size(), threads), m.at, read(a).at, read(b).at, m.size(),
		double(alpha), double(beta), p.l1, p.signed, p.least, p.most)
}

func (d *device[T]) ProxGradient(dst, a, previous ops.Matrix, b ops.Block, omega, lipschitz float64) {
	m, p := d.written(dst), newPenalty(b.Penalty)
	d.launchPortions("prox_gradient", d.portions(tiles(m.rows, threads)*tiles(m.cols, panel), threads*panel*m.cols), append(d.fields[:0], m.at, read(a).at, read(previous).at,
		sumsAt(b.G), read(b.M).at, m.rows, m.cols, p.l1, p.signed, p.least, p.most, double(omega), double(1/lipschitz)))
}

func (d *device[T]) Pairs(dst, a ops.Matrix) {
	m := read(a)
	d.launch("pairs", tiles(m.size(), threads), d.written(dst).at, m.at, m.rows, m.cols, flag(read(dst).cols == m.cols))
}

func (*device[T]) Stamp(a ops.Matrix) ops.Stamp { return read(a).stamp }

func (d *device[T]) Mix(dst ops.Matrix, j int, a ops.Matrix, weights ops.Sums, beta float64, b ops.Matrix, k int, r ops.Penalty) {
	m, p := read(a), newPenalty(r)
	d.launch("mix", tiles(m.rows, threads), d.Advance(d.written(dst).at, j*m.rows), m.at, d.Advance(read(b).at, k*m.rows),
		sumsAt(weights), m.rows, m.cols, double(beta), p.l1, p.signed, p.least, p.most)
}

// LeastSquares takes as long as its rows need. Unless that is surely short, each launch gives a thread so much
// fuel, and the host asks whether another is needed.
func (d *device[T]) LeastSquares(dst, a ops.Matrix, b ops.Block) {
	const progress = 5 * 8 // bytes of a worker's
	d.Copy(dst, a)
	m, p := d.written(dst), newPenalty(b.Penalty)
	each := 8 * m.cols * (m.cols + 3)
	workers := min(m.rows, max(1, d.solverBytes()/each), d.maxBlocks*threads)
	scratch := d.reserve(&d.scratch, workers*(each+progress)+8)
	unfinished, fuel := scratch+workers*(each+progress), d.limit.run/16
	short := tiles(m.rows, max(1, workers))*4*m.cols*m.cols*m.cols <= d.limit.run // as for two dozen factorizations a row
	if short {
		fuel = math.MaxInt
	}
	for resumes := false; ; resumes = true {
		d.clear(unfinished, 8*flag(!short))
		d.launch("least_squares", tiles(workers, threads), m.at, sumsAt(b.G), read(b.M).at, m.rows, m.cols, p.l1, p.signed, p.least, p.most,
			double(ops.Epsilon[T]()), double(ops.Negligible[T]()), scratch, workers, fuel, flag(resumes), scratch+workers*each, unfinished)
		if answer := d.staging(1); short || d.receive(hostmem.Bytes(answer), unfinished) != nil || hostmem.Bytes(answer)[0] == 0 {
			return
		}
	}
}

func (d *device[T]) Product(dst, a ops.Matrix, g ops.Sums) {
	m := d.written(dst)
	q := d.portions(tiles(m.rows, threads)*tiles(m.cols, panel), threads*panel*m.cols)
	d.launchPortions("times_g", q, append(d.fields[:0], m.at, read(a).at, sumsAt(g), 0, m.rows, m.cols))
}

func (d *device[T]) Multiplicative(dst, a, m, p ops.Matrix, l1 float64) {
	out := d.written(dst)
	d.launch("multiplicative", tiles(out.size(), threads), out.at, read(a).at, read(m).at, read(p).at, out.size(),
		double(l1), double(ops.Negligible[T]()), double(ops.Vanishing[T]()))
}

func (d *device[T]) Simplex(a ops.Matrix, total float64) {
	m := d.written(a)
	d.launchThreads("simplex", m.rows, m.cols*min(m.cols, 16), append(d.fields[:0], m.at, m.rows, m.cols, double(total))) // its rounds are few
}

// ProjectColumns pools as many columns at once as it has room for, a stretch of their rows in each launch.
func (d *device[T]) ProjectColumns(a, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	m, pools, cuts, matrices := d.written(a), 0, 0, 1
	if set.Cuts.Len > 0 {
		cuts, matrices = sumsAt(set.Cuts), set.Cuts.Len-1
	}
	together, turns, stretch := hi-lo, 1, max(1, d.limit.run/4)
	if each := 8 * isotonic.Room * m.rows; set.Kind >= ops.Unimodal {
		together, turns = min(together, max(1, d.solverBytes()/each)), 2*m.rows
		pools = d.reserve(&d.scratch, together*each)
	}
	for ; lo < hi; lo += together {
		count, weights := min(together, hi-lo), 0
		if metric != nil {
			weights = d.Advance(read(metric).at, lo*m.rows)
		}
		for turn := 0; turn < turns; turn += stretch {
			d.launch("project_columns", count*matrices, d.Advance(m.at, lo*m.rows), weights, m.rows, count, int(set.Kind), double(set.Size),
				double(ops.Negligible[T]()), pools, cuts, matrices, turn, turn+stretch)
			if m.rows > d.limit.run/1024 { // a batch has room for a few dozen, which together must stay short
				d.ready()
			}
		}
	}
}
