package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// A shrinkage is a proximal operator as the kernels take it: the interval from
// lo to hi goes to zero, and the result is kept between least and most.
type shrinkage struct{ lo, hi, least, most float64 }

var identity = newShrinkage(ops.Linear, 1)

func newShrinkage(r ops.Penalty, curvature float64) shrinkage {
	s := shrinkage{lo: math.Inf(-1), hi: r.L1 / curvature}
	if r.Signed {
		s.lo = -s.hi
	}
	s.least, s.most = r.Bounds()
	return s
}

// prox sets dst, which may be a or b, to the image of αa + βb.
func prox[T tensor.Float](k kernels.Set[T], dst, a, b []T, alpha, beta float64, s shrinkage) {
	k.Combine(dst, a, b, alpha, beta, s.lo, s.hi)
	if s.least != identity.least || s.most != identity.most {
		k.Clamp(dst, s.least, s.most)
	}
}

// A combination is any operation that works entry by entry.
type combination[T tensor.Float] struct {
	k           kernels.Set[T]
	dst, a, b   kernels.Matrix[T]
	alpha, beta float64
	shrinkage
	scales     []float64 // if not nil, α for each column
	components cut
}

func (d *device[T]) combine(c combination[T]) {
	c.k, c.components = d.k, newCut(c.dst.Rows, grain/8/c.dst.Cols, 1)
	d.combination = c
	d.pool.run(&d.combination, c.components.count, 0)
}

func (c *combination[T]) run(piece int, _ []T) {
	for r, end := c.components.run(piece); r < end; r++ {
		alpha := c.alpha
		if c.scales != nil {
			alpha = c.scales[r]
		}
		prox(c.k, c.dst.Row(r), c.a.Row(r), c.b.Row(r), alpha, c.beta, c.shrinkage)
	}
}

func (d *device[T]) Combine(dst ops.Matrix, alpha float64, a ops.Matrix, beta float64, b ops.Matrix, r ops.Penalty) {
	d.combine(combination[T]{dst: d.write(dst), a: d.read(a), b: d.read(b), alpha: alpha, beta: beta, shrinkage: newShrinkage(r, 1)})
}

func (d *device[T]) ScaleColumns(dst, a ops.Matrix, scales ops.Sums) {
	d.combine(combination[T]{dst: d.write(dst), a: d.read(a), b: d.read(a), scales: values(scales), shrinkage: identity})
}

func (d *device[T]) Copy(dst, a ops.Matrix) {
	d.combine(combination[T]{dst: d.read(dst), a: d.read(a), b: d.read(a), alpha: 1, shrinkage: identity})
	dst.(*matrix[T]).stamp = a.(*matrix[T]).stamp
}

func (d *device[T]) CopyColumns(dst ops.Matrix, j int, a ops.Matrix, k, count int) {
	from := rowsOf(d.read(a), [2]int{k, k + count})
	d.combine(combination[T]{dst: rowsOf(d.write(dst), [2]int{j, j + count}), a: from, b: from, alpha: 1, shrinkage: identity})
}

// productCut cuts a factor's rows for multiplying by an R×R matrix.
func productCut[T tensor.Float](a kernels.Matrix[T]) cut {
	return newCut(a.Cols, max(4*tileUnit, min(grain/(a.Rows*a.Rows), 4096/a.Rows)), tileUnit)
}

// shifted returns αG + σI in working precision.
func (d *device[T]) shifted(g ops.Sums, rank int, alpha, sigma float64) kernels.Matrix[T] {
	table, entries := grow(&d.table, g.Len), values(g)
	for i, v := range entries {
		table[i] = T(alpha * v)
	}
	for i := 0; i < g.Len; i += rank + 1 {
		table[i] = T(alpha*entries[i] + sigma)
	}
	return kernels.Matrix[T]{Data: table, Rows: rank, Cols: rank, Stride: rank}
}

// gradient takes the step as prox(Â(I − G/L) + M/L).
type gradient[T tensor.Float] struct {
	k                      kernels.Set[T]
	dst, a, previous, m, h kernels.Matrix[T]
	omega, step            float64
	shrinkage
	rows cut
}

func (d *device[T]) ProxGradient(dst, factor, previous ops.Matrix, b ops.Block, omega, lipschitz float64) {
	a := d.read(factor)
	d.gradient = gradient[T]{
		d.k, d.write(dst), a, d.read(previous), d.read(b.M), d.shifted(b.G, a.Rows, -1/lipschitz, 1),
		omega, 1 / lipschitz, newShrinkage(b.Penalty, lipschitz), productCut(a),
	}
	d.pool.run(&d.gradient, d.gradient.rows.count, a.Rows*stride[T](d.gradient.rows.size))
}

func (g *gradient[T]) run(piece int, scratch []T) {
	lo, hi := g.rows.run(piece)
	dst, m := g.dst.Columns(lo, hi), g.m.Columns(lo, hi)
	hat, _ := carve(scratch, dst.Rows, dst.Cols)
	for r := range hat.Rows {
		g.k.Combine(hat.Row(r), g.a.Row(r)[lo:], g.previous.Row(r)[lo:], 1+g.omega, -g.omega, 0, 0)
	}
	g.k.Outer(dst, g.h, hat, 0)
	for r := range dst.Rows {
		prox(g.k, dst.Row(r), dst.Row(r), m.Row(r), 1, g.step, g.shrinkage)
	}
}

// hals takes each tile of rows through all its passes while it is in cache.
type hals[T tensor.Float] struct {
	k         kernels.Set[T]
	dst, a, m kernels.Matrix[T]
	table     []T
	penalty   ops.Penalty
	passes    int
	rows      cut
}

func (d *device[T]) HALS(dst, factor ops.Matrix, b ops.Block, passes int) {
	a, g := d.read(factor), values(b.G)
	rank := a.Rows
	table := grow(&d.table, rank*(rank+3))
	for j := range rank {
		row, curvature := table[j*(rank+3):][:rank+3], g[j*rank+j]
		if curvature <= ops.Negligible[T]() {
			clear(row)
			row[3+j] = 1
			continue
		}
		s, step := newShrinkage(b.Penalty, curvature), 1/curvature
		row[0], row[1], row[2] = T(step), T(s.lo), T(s.hi)
		for k, v := range g[j*rank:][:rank] {
			row[3+k] = T(-step * v)
		}
		row[3+j] = 0
	}
	rows := newCut(a.Cols, max(grain/(passes*rank*rank), a.Cols/(2*enoughPieces)), d.k.TileWidth())
	d.hals = hals[T]{d.k, d.write(dst), a, d.read(b.M), table, b.Penalty, passes, rows}
	d.pool.run(&d.hals, rows.count, 0)
}

func (h *hals[T]) run(piece int, _ []T) {
	lo, hi := h.rows.run(piece)
	for r := range h.dst.Rows {
		copy(h.dst.Row(r)[lo:hi], h.a.Row(r)[lo:hi])
	}
	least, most := h.penalty.Bounds()
	for width := h.k.TileWidth(); lo < hi; lo += width {
		for range h.passes {
			h.k.HALS(h.dst.Columns(lo, lo+width), h.m.Columns(lo, lo+width), h.table, least, most)
		}
	}
}

type mixture[T tensor.Float] struct {
	k          kernels.Set[T]
	dst, b     []T
	a, weights kernels.Matrix[T]
	beta       float64
	shrinkage
	rows cut
}

func (d *device[T]) Mix(dst ops.Matrix, j int, factor ops.Matrix, weights ops.Sums, beta float64, b ops.Matrix, k int, r ops.Penalty) {
	a, w := d.read(factor), grow(&d.table, weights.Len)
	for i, v := range values(weights) {
		w[i] = T(v)
	}
	rows := newCut(a.Cols, grain/4/a.Rows, tileUnit)
	d.mixture = mixture[T]{d.k, d.write(dst).Row(j), d.read(b).Row(k), a, whole(w, 1, len(w)), beta, newShrinkage(r, 1), rows}
	d.pool.run(&d.mixture, rows.count, rows.size)
}

func (m *mixture[T]) run(piece int, scratch []T) {
	lo, hi := m.rows.run(piece)
	m.k.Outer(whole(scratch, 1, hi-lo), m.weights, m.a.Columns(lo, hi), 0)
	prox(m.k, m.dst[lo:hi], scratch, m.b[lo:], 1, m.beta, m.shrinkage)
}

type product[T tensor.Float] struct {
	k         kernels.Set[T]
	dst, a, g kernels.Matrix[T]
	rows      cut
}

func (d *device[T]) Product(dst, factor ops.Matrix, g ops.Sums) {
	a := d.read(factor)
	d.product = product[T]{d.k, d.write(dst), a, d.shifted(g, a.Rows, 1, 0), productCut(a)}
	d.pool.run(&d.product, d.product.rows.count, 0)
}

func (p *product[T]) run(piece int, _ []T) {
	lo, hi := p.rows.run(piece)
	p.k.Outer(p.dst.Columns(lo, hi), p.g, p.a.Columns(lo, hi), kernels.TransposeA)
}
