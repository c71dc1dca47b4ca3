package cpu

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// The device is a chain.Machine.

func (*device[T]) Advance(at []T, entries int) []T { return at[entries:] }

// longDot terms make inner products worth their final sums across the lanes.
const longDot = 48

// A batch is a tensor times a matrix along one mode, as count matrix products
// C = AB that share A, and whose Bs and Cs follow each other in memory.
type batch[T tensor.Float] struct {
	k       kernels.Set[T]
	c, a, b kernels.Matrix[T]
	flags   kernels.Flags
	dots    bool // b holds Bᵀ

	each, rows, cols cut
}

func whole[T tensor.Float](data []T, rows, cols int) kernels.Matrix[T] {
	return kernels.Matrix[T]{Data: data, Rows: rows, Cols: cols, Stride: cols}
}

// stored returns an operand as it lies in memory, and whether that is its transpose.
func stored[T tensor.Float](u chain.Operand[[]T]) (m kernels.Matrix[T], transposed bool) {
	if u.RowStep == 1 {
		return kernels.Matrix[T]{Data: u.At, Rows: u.Cols, Cols: u.Rows, Stride: u.ColStep}, true
	}
	return kernels.Matrix[T]{Data: u.At, Rows: u.Rows, Cols: u.Cols, Stride: u.RowStep}, false
}

// newBatch runs the vectors along the modes after this one, if there are any.
// A piece of the result has about height rows and width columns, or more of
// either if that is too little work.
func (d *device[T]) newBatch(dst, src []T, before int, u chain.Operand[[]T], after, height, width int) batch[T] {
	p, count := batch[T]{k: d.k}, before
	m, transposed := stored(u)
	switch {
	case after > 1:
		p.c, p.a, p.b = whole(dst, u.Cols, after), m, whole(src, u.Rows, after)
		if !transposed {
			p.flags = kernels.TransposeA
		}
	case transposed && u.Rows < longDot:
		rowMajor := whole(grow(&d.table, u.Rows*u.Cols), u.Rows, u.Cols)
		transpose(rowMajor, m, 0)
		m, transposed = rowMajor, false
		fallthrough
	default:
		p.c, p.a, p.b, p.dots, count = whole(dst, before, u.Cols), whole(src, before, u.Rows), m, transposed, 1
	}
	p.cols = newCut(p.c.Cols, width, tileUnit)
	work := u.Rows * p.cols.size
	p.rows = newCut(p.c.Rows, max(height, min(grain/work, 16*height)), 8)
	p.each = newCut(count, grain/(work*p.rows.size), 1)
	return p
}

func (p *batch[T]) pieces() int { return p.each.count * p.rows.count * p.cols.count }

// locate returns a piece's products, and its block of each.
func (p *batch[T]) locate(piece int) (first, end, i, j, rows, cols int) {
	j, right := p.cols.run(piece % p.cols.count)
	i, bottom := p.rows.run(piece / p.cols.count % p.rows.count)
	first, end = p.each.run(piece / p.cols.count / p.rows.count)
	return first, end, i, j, bottom - i, right - j
}

// form sets c to the block at (i, j) of product n.
func (p *batch[T]) form(c kernels.Matrix[T], n, i, j int, scratch []T) {
	if p.dots {
		ct, _ := carve(scratch, c.Cols, c.Rows)
		clear(ct.Data)
		for k, run := 0, rowBytes/ops.Bytes[T](); k < p.a.Cols; k += run {
			depth := min(run, p.a.Cols-k)
			p.k.Inner(ct, p.b.Block(j, k, c.Cols, depth), p.a.Block(i, k, c.Rows, depth))
		}
		transpose(c, ct, p.flags)
		return
	}
	a := p.a
	if p.flags&kernels.TransposeA != 0 {
		a = a.Columns(i, i+c.Rows)
	} else {
		a = a.Block(i, 0, c.Rows, a.Cols)
	}
	p.k.Outer(c, a, p.b.Block(n*p.b.Rows, j, p.b.Rows, c.Cols), p.flags)
}

func (p *batch[T]) run(piece int, scratch []T) {
	first, end, i, j, rows, cols := p.locate(piece)
	for n := first; n < end; n++ {
		p.form(p.c.Block(n*p.c.Rows+i, j, rows, cols), n, i, j, scratch)
	}
}

func (d *device[T]) Multiply(dst, src []T, before int, u chain.Operand[[]T], after int, add bool) {
	if m, transposed := stored(u); before == 1 && transposed && !add && u.Rows >= leastSplit {
		d.lone[0] = m // a long sum has to be split
		d.contract(whole(dst, u.Cols, after), source[T]{Matrix: whole(src, u.Rows, after)}, d.lone[:], false, 1)
		return
	}
	size := ops.Bytes[T]()
	height := 128
	d.batch = d.newBatch(dst, src, before, u, after, height, min(rowBytes/size, blockBytes/size/min(height, u.Cols)))
	if add {
		d.batch.flags |= kernels.Add
	}
	scratch := 0
	if d.batch.dots {
		scratch = d.batch.cols.size * stride[T](d.batch.rows.size)
	}
	d.pool.run(&d.batch, d.batch.pieces(), scratch)
}

// A correlation is cut along the rows of its result, which is stored transposed.
type correlation[T tensor.Float] struct {
	k             kernels.Set[T]
	dst           kernels.Matrix[T]
	y, c          []T
	before, after int
	rows          cut
}

func (d *device[T]) Correlate(dst chain.Operand[[]T], y, c []T, before, after int) {
	m, _ := stored(dst)
	if before == 1 {
		d.lone[0] = whole(c, dst.Cols, after)
		d.contract(m, source[T]{Matrix: whole(y, dst.Rows, after)}, d.lone[:], true, 1)
		return
	}
	unit := 8
	if after == 1 {
		unit = tileUnit
	}
	rows := newCut(dst.Rows, min(max(4*unit, grain/(before*after*dst.Cols)), blockBytes/ops.Bytes[T]()/dst.Cols), unit)
	d.correlation = correlation[T]{d.k, m, y, c, before, after, rows}
	d.pool.run(&d.correlation, rows.count, 0)
}

func (p *correlation[T]) run(piece int, _ []T) {
	lo, hi := p.rows.run(piece)
	dst, rank, length := p.dst.Columns(lo, hi), p.dst.Rows, p.dst.Cols
	if p.after == 1 {
		p.k.Outer(dst, whole(p.c, p.before, rank), whole(p.y, p.before, length).Columns(lo, hi), kernels.TransposeA)
		return
	}
	for r := range rank {
		clear(dst.Row(r))
	}
	c, y := whole(p.c, p.before*rank, p.after), whole(p.y, p.before*length, p.after)
	for b := range p.before {
		for a, run := 0, rowBytes/ops.Bytes[T](); a < p.after; a += run {
			depth := min(run, p.after-a)
			p.k.Inner(dst, c.Block(b*rank, a, rank, depth), y.Block(b*length+lo, a, hi-lo, depth))
		}
	}
}
