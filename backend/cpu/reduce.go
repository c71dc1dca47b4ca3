package cpu

import (
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// addParts sets dst to the sum of the parts, each as long as dst, in order.
func addParts(dst, parts []float64) {
	for parts = parts[copy(dst, parts):]; len(parts) > 0; parts = parts[len(dst):] {
		for i, v := range parts[:len(dst)] {
			dst[i] += v
		}
	}
}

const (
	// gramRun rows of a factor are summed in working precision.
	gramRun = 256
	// gramBand columns of a Gram matrix are formed at a time, down to the diagonal.
	gramBand = 8
)

type gram[T tensor.Float] struct {
	k     kernels.Set[T]
	a     kernels.Matrix[T]
	rows  cut
	parts []float64 // upper triangles
}

func (d *device[T]) Gram(dst ops.Sums, factor ops.Matrix) {
	a := d.read(factor)
	rank := a.Rows
	rows := newCut(a.Cols, max(2*grain/(rank*rank), 8*rank, a.Cols/enoughPieces), 16)
	d.gram = gram[T]{d.k, a, rows, grow(&d.partials, rows.count*dst.Len)}
	d.pool.run(&d.gram, rows.count, rank*stride[T](rank))
	addParts(values(dst), d.gram.parts)
	mirror(values(dst), rank)
}

// mirror completes a symmetric matrix from its upper triangle.
func mirror(g []float64, rank int) {
	for i := range rank {
		for j := range i {
			g[i*rank+j] = g[j*rank+i]
		}
	}
}

func (g *gram[T]) run(piece int, scratch []T) {
	size := g.a.Rows * g.a.Rows
	upperGram(g.k, g.parts[piece*size:][:size], g.a.Columns(g.rows.run(piece)), scratch)
}

func upperGram[T tensor.Float](k kernels.Set[T], part []float64, factor kernels.Matrix[T], scratch []T) {
	rank := factor.Rows
	clear(part)
	c, _ := carve(scratch, rank, rank)
	for lo := 0; lo < factor.Cols; lo += gramRun {
		a := factor.Columns(lo, min(lo+gramRun, factor.Cols))
		clear(c.Data)
		for j := 0; j < rank; j += gramBand {
			n := min(gramBand, rank-j)
			k.Inner(c.Block(0, j, j+n, n), a.Block(0, 0, j+n, a.Cols), a.Block(j, 0, n, a.Cols))
		}
		for i := range rank {
			sums := part[i*rank+i : (i+1)*rank]
			for j, v := range c.Row(i)[i:][:len(sums)] {
				sums[j] += float64(v)
			}
		}
	}
}

type norms[T tensor.Float] struct {
	k          kernels.Set[T]
	a          kernels.Matrix[T]
	dst        []float64
	components cut
}

func (d *device[T]) ColumnNorms(dst ops.Sums, factor ops.Matrix) {
	a := d.read(factor)
	d.norms = norms[T]{d.k, a, values(dst), newCut(a.Rows, grain/4/a.Cols, 1)}
	d.pool.run(&d.norms, d.norms.components.count, 0)
}

func (n *norms[T]) run(piece int, _ []T) {
	for r, end := n.components.run(piece); r < end; r++ {
		column := n.a.Row(r)
		n.dst[r], n.dst[n.a.Rows+r] = n.k.SumAbs(column), n.k.Dot(column, column)
	}
}

// quadratic sums A ∘ (AG/2 − M).
type quadratic[T tensor.Float] struct {
	k       kernels.Set[T]
	a, m, g kernels.Matrix[T]
	rows    cut
	sums    []float64
}

func (d *device[T]) Quadratic(dst ops.Sums, factor ops.Matrix, b ops.Block) {
	a := d.read(factor)
	rows := productCut(a)
	d.quadratic = quadratic[T]{d.k, a, d.read(b.M), d.shifted(b.G, a.Rows, 0.5, 0), rows, grow(&d.partials, rows.count)}
	d.pool.run(&d.quadratic, rows.count, a.Rows*stride[T](rows.size))
	addParts(values(dst), d.quadratic.sums)
}

func (q *quadratic[T]) run(piece int, scratch []T) {
	lo, hi := q.rows.run(piece)
	a, m := q.a.Columns(lo, hi), q.m.Columns(lo, hi)
	product, _ := carve(scratch, a.Rows, a.Cols)
	q.k.Outer(product, q.g, a, 0)
	sum := 0.0
	for r := range a.Rows {
		q.k.Combine(product.Row(r), product.Row(r), m.Row(r), 1, -1, 0, 0)
		sum += q.k.Dot(product.Row(r), a.Row(r))
	}
	q.sums[piece] = sum
}
