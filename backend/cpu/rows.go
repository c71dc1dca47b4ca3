package cpu

import (
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// The operations here are mostly plain loops: they branch entry by entry, or cost little
// beside the MTTKRP that goes before them.

type pairs[T tensor.Float] struct{ dst, a kernels.Matrix[T] }

func (d *device[T]) Pairs(dst, a ops.Matrix) {
	d.pairs = pairs[T]{d.write(dst), d.read(a)}
	d.pool.run(&d.pairs, d.pairs.a.Rows, 0)
}

func (p *pairs[T]) run(j int, _ []T) {
	u := p.a.Row(j)
	first, row := 0, ops.PairCount(j)
	if p.dst.Rows == p.a.Rows {
		first, row = j, 0
	}
	for k := first; k <= j; k++ {
		dst, v := p.dst.Row(row + k)[:len(u)], p.a.Row(k)[:len(u)]
		for i := range u {
			dst[i] = u[i] * v[i]
		}
	}
}

type rowHALS[T tensor.Float] struct {
	k           kernels.Set[T]
	a, grams, m kernels.Matrix[T]
	ridge       []float64
	penalty     ops.Penalty
	passes      int
	rows        cut
}

func (*device[T]) Stamp(a ops.Matrix) ops.Stamp { return a.(*matrix[T]).stamp }

func (d *device[T]) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	d.SolveRows(factors[mode], sparse.Whole(d.Operand(x.(*tree[T]).rowGrams.Form(d, x, factors, mode, b.Total))), b, passes)
}

// SolveRows is that of sparse.Parts.
func (d *device[T]) SolveRows(factor ops.Matrix, s sparse.Slab[[]T], b ops.RowBlock, passes int) {
	a := d.write(factor).Columns(s.Lo, s.Hi)
	grams := kernels.Matrix[T]{Data: s.At, Rows: ops.PairCount(a.Rows), Cols: a.Cols, Stride: s.Pitch}
	rows := newCut(a.Cols, min(max(32, 64*rowBytes/ops.Bytes[T]()/grams.Rows), 256), 16)
	d.rowHALS = rowHALS[T]{d.k, a, grams, d.read(b.M).Columns(s.Lo, s.Hi), values(b.Ridge), b.Penalty, passes, rows}
	d.pool.run(&d.rowHALS, rows.count, rows.size)
}

// run takes its rows side by side.
func (h *rowHALS[T]) run(piece int, scratch []T) {
	lo, hi := h.rows.run(piece)
	a, grams, pull := h.a.Columns(lo, hi), h.grams.Columns(lo, hi), scratch[:hi-lo]
	s, negligible := newShrinkage(h.penalty, 1), T(ops.Negligible[T]())
	for range h.passes {
		for j := range a.Rows {
			copy(pull, h.m.Row(j)[lo:])
			for k := range a.Rows {
				if k != j {
					h.k.Deduct(pull, grams.Row(ops.PairCount(max(j, k))+min(j, k)), a.Row(k))
				}
			}
			h.k.Combine(pull, pull, pull, 1, 0, s.lo, s.hi)
			column, ridge := a.Row(j), T(h.ridge[j])
			for i, g := range grams.Row(ops.PairCount(j) + j) {
				if g += ridge; g > negligible {
					column[i] = pull[i] / g
				} else if h.penalty.L1 > 0 {
					column[i] = 0
				}
			}
			if h.penalty.Bounded {
				h.k.Clamp(column, s.least, s.most)
			}
		}
	}
}

type ratio[T tensor.Float] struct {
	dst, a, m, p kernels.Matrix[T]
	l1           T
	components   cut
}

func (d *device[T]) Multiplicative(dst, a, m, p ops.Matrix, l1 float64) {
	out := d.write(dst)
	d.ratio = ratio[T]{out, d.read(a), d.read(m), d.read(p), T(l1), newCut(out.Rows, grain/32/out.Cols, 1)}
	d.pool.run(&d.ratio, d.ratio.components.count, 0)
}

func (q *ratio[T]) run(piece int, _ []T) {
	negligible, vanishing := T(ops.Negligible[T]()), T(ops.Vanishing[T]())
	for r, end := q.components.run(piece); r < end; r++ {
		dst, m, p := q.dst.Row(r), q.m.Row(r), q.p.Row(r)
		for i, v := range q.a.Row(r) {
			above, below := m[i], p[i]+q.l1
			if above < 0 {
				above, below = 0, below-above
			}
			if below > negligible {
				v = v * above / below
			}
			if v < vanishing {
				v = 0
			}
			dst[i] = v
		}
	}
}

type simplex[T tensor.Float] struct {
	a     kernels.Matrix[T]
	total float64
	rows  cut
}

func (d *device[T]) Simplex(factor ops.Matrix, total float64) {
	a := d.write(factor)
	d.simplex = simplex[T]{a, total, newCut(a.Cols, grain/64/a.Rows, 16)}
	d.pool.run(&d.simplex, d.simplex.rows.count, a.Rows)
}

func (s *simplex[T]) run(piece int, scratch []T) {
	row := scratch[:s.a.Rows]
	for i, end := s.rows.run(piece); i < end; i++ {
		for j := range row {
			row[j] = s.a.Data[j*s.a.Stride+i]
		}
		ontoSimplex(row, s.total)
		for j, v := range row {
			s.a.Data[j*s.a.Stride+i] = v
		}
	}
}

// ontoSimplex is Michelot's method: the threshold that suits the entries above the last
// one rises until no more drop out. Entries are taken from the largest, so that a
// total far below them is not lost to rounding.
func ontoSimplex[T tensor.Float](entries []T, total float64) {
	top, threshold := float64(slices.Max(entries)), -total
	for above := len(entries) + 1; ; {
		count, sum := 0, -total
		for _, entry := range entries {
			if v := float64(entry) - top; v > threshold {
				count, sum = count+1, sum+v
			}
		}
		if count >= above || count == 0 {
			break
		}
		above, threshold = count, sum/float64(count)
	}
	for i, entry := range entries {
		entries[i] = T(max(0, float64(entry)-top-threshold))
	}
}
