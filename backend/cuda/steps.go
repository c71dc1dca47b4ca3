//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/array/isotonic"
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
	d.launch("prox_gradient", tiles(m.rows, threads)*tiles(m.cols, panel), m.at, read(a).at, read(previous).at,
		sumsAt(b.G), read(b.M).at, m.rows, m.cols, p.l1, p.signed, p.least, p.most, double(omega), double(1/lipschitz))
}

func (d *device[T]) HALS(dst, a ops.Matrix, b ops.Block, passes int) {
	d.Copy(dst, a)
	m, p := d.written(dst), newPenalty(b.Penalty)
	d.launch("hals", tiles(m.rows, threads), m.at,
		sumsAt(b.G), read(b.M).at, m.rows, m.cols, p.l1, p.signed, p.least, p.most, passes, double(ops.Negligible[T]()))
}

func (d *device[T]) Pairs(dst, a ops.Matrix) {
	m := read(a)
	d.launch("pairs", tiles(m.size(), threads), d.written(dst).at, m.at, m.rows, m.cols, flag(read(dst).cols == m.cols))
}

func (*device[T]) Stamp(a ops.Matrix) ops.Stamp { return read(a).stamp }

func (d *device[T]) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	d.SolveRows(factors[mode], sparse.Whole(d.Operand(x.(*dense).rowGrams.Form(d, x, factors, mode, b.Total))), b, passes)
}

// SolveRows is that of sparse.Parts.
func (d *device[T]) SolveRows(a ops.Matrix, s sparse.Slab[address], b ops.RowBlock, passes int) {
	m, p := d.written(a), newPenalty(b.Penalty)
	d.launch("row_hals", tiles(s.Hi-s.Lo, threads), d.Advance(m.at, s.Lo), s.At, d.Advance(read(b.M).at, s.Lo), sumsAt(b.Ridge),
		s.Hi-s.Lo, s.Pitch, m.rows, m.cols, p.l1, p.signed, p.least, p.most, passes, double(ops.Negligible[T]()))
}

func (d *device[T]) Mix(dst ops.Matrix, j int, a ops.Matrix, weights ops.Sums, beta float64, b ops.Matrix, k int, r ops.Penalty) {
	m, p := read(a), newPenalty(r)
	d.launch("mix", tiles(m.rows, threads), d.Advance(d.written(dst).at, j*m.rows), m.at, d.Advance(read(b).at, k*m.rows),
		sumsAt(weights), m.rows, m.cols, double(beta), p.l1, p.signed, p.least, p.most)
}

func (d *device[T]) LeastSquares(dst, a ops.Matrix, b ops.Block) {
	d.Copy(dst, a)
	m, p := d.written(dst), newPenalty(b.Penalty)
	each := 8 * m.cols * (m.cols + 3)
	workers := min(m.rows, max(1, d.solverBytes()/each), d.maxBlocks*threads)
	d.launch("least_squares", tiles(workers, threads), m.at, sumsAt(b.G), read(b.M).at, m.rows, m.cols, p.l1, p.signed, p.least, p.most,
		double(ops.Epsilon[T]()), double(ops.Negligible[T]()), d.reserve(&d.scratch, workers*each), workers)
}

func (d *device[T]) Product(dst, a ops.Matrix, g ops.Sums) {
	m := d.written(dst)
	d.launch("times_g", tiles(m.rows, threads)*tiles(m.cols, panel), m.at, read(a).at, sumsAt(g), 0, m.rows, m.cols)
}

func (d *device[T]) Multiplicative(dst, a, m, p ops.Matrix, l1 float64) {
	out := d.written(dst)
	d.launch("multiplicative", tiles(out.size(), threads), out.at, read(a).at, read(m).at, read(p).at, out.size(),
		double(l1), double(ops.Negligible[T]()), double(ops.Vanishing[T]()))
}

func (d *device[T]) Simplex(a ops.Matrix, total float64) {
	m := d.written(a)
	d.launch("simplex", tiles(m.rows, threads), m.at, m.rows, m.cols, double(total))
}

func (d *device[T]) ProjectColumns(a, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	m, weights, pools, cuts, matrices := d.written(a), 0, 0, 0, 1
	if set.Cuts.Len > 0 {
		cuts, matrices = sumsAt(set.Cuts), set.Cuts.Len-1
	}
	blocks := (hi - lo) * matrices
	if metric != nil {
		weights = d.Advance(read(metric).at, lo*m.rows)
	}
	if each := 8 * isotonic.Room * m.rows; set.Kind >= ops.Unimodal {
		blocks = min(blocks, max(1, d.solverBytes()/each))
		pools = d.reserve(&d.scratch, blocks*each)
	}
	d.launch("project_columns", blocks, d.Advance(m.at, lo*m.rows), weights, m.rows, hi-lo, int(set.Kind), double(set.Size), double(ops.Negligible[T]()), pools, cuts, matrices)
}
