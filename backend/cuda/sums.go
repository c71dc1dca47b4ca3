//go:build cuda

package cuda

import "github.com/ntf-gpu/ntf/internal/ops"

// partsAt returns where a kernel writes the parts of a sum that is bound for
// dst: in scratch memory, or in dst itself if there is only one.
func (d *device[T]) partsAt(dst ops.Sums, count, parts int) address {
	if parts == 1 {
		return sumsAt(dst)
	}
	return d.reserve(&d.scratch, 8*count*parts)
}

// addParts is the second stage that goes with partsAt.
func (d *device[T]) addParts(dst ops.Sums, count, parts int) {
	if parts > 1 {
		d.reduce("reduce_sums", sumsAt(dst), count, count, 1, parts, false)
	}
}

// reduce adds up the rows×cols matrices in scratch memory, onto dst's own
// values if add is set. The columns of dst are pitch entries apart.
func (d *device[T]) reduce(kernel string, dst address, pitch, rows, cols, parts int, add bool) {
	width := d.reduceWidth(rows*cols, parts)
	d.launch(kernel, tiles(rows*cols, width), dst, pitch, d.scratch.at, rows, cols, parts, width, flag(add))
}

// sumRows runs a kernel that sums count numbers over the rows of a, with so
// many blocks for each span of rows. It takes as many rows at a time as the limit on work allows.
func (d *device[T]) sumRows(kernel string, dst ops.Sums, a *matrix, count, blocks, shortestSpan int) {
	most := max(shortestSpan, d.limit.work*d.processors/count)
	for first := 0; first < a.rows; first += most {
		rows := min(most, a.rows-first)
		span := d.span(rows, blocks, shortestSpan)
		parts := tiles(rows, span)
		if first == 0 {
			d.launch(kernel, blocks*parts, d.partsAt(dst, count, parts), a.at, a.rows, rows, a.cols, span)
			d.addParts(dst, count, parts)
			continue
		}
		d.launch(kernel, blocks*parts, d.reserve(&d.scratch, 8*count*parts), d.Advance(a.at, first), a.rows, rows, a.cols, span)
		d.reduce("reduce_sums", sumsAt(dst), count, count, 1, parts, true)
	}
}

func (d *device[T]) Gram(dst ops.Sums, a ops.Matrix) {
	m := read(a)
	sides := tiles(m.cols, gramSide)
	d.sumRows("gram", dst, m, m.cols*m.cols, sides*sides, 2*threads)
}

func (d *device[T]) ColumnNorms(dst ops.Sums, a ops.Matrix) {
	m := read(a)
	d.sumRows("column_norms", dst, m, 2*m.cols, m.cols, 16*threads)
}

func (d *device[T]) Quadratic(dst ops.Sums, a ops.Matrix, b ops.Block) {
	m := read(a)
	q := d.summing(tiles(m.rows, threads)*tiles(m.cols, panel), threads*panel*m.cols*8/d.width) // in float64, at any precision
	parts := d.partsAt(dst, 1, q.parts())
	d.launchPortions("quadratic", q, append(d.fields[:0], parts, m.at, sumsAt(b.G), read(b.M).at, m.rows, m.cols, q.blocks))
	d.addParts(dst, 1, q.parts())
}

// Hadamard multiplies two matrices in each step, so one does up to order 3.
func (d *device[T]) Hadamard(dst ops.Sums, grams []ops.Sums, skip int, ridge ops.Sums) {
	out, blocks := sumsAt(dst), tiles(dst.Len, threads)
	var a, b, diagonal address
	if ridge.Len > 0 {
		diagonal = sumsAt(ridge)
	}
	for n, gram := range grams {
		if n == skip {
			continue
		}
		if a != 0 {
			d.launch("hadamard", blocks, out, a, b, 0, dst.Len, 0)
			b = out
		}
		a, b = b, sumsAt(gram)
	}
	d.launch("hadamard", blocks, out, a, b, diagonal, dst.Len, ridge.Len)
}

func (d *device[T]) CombineSums(dst ops.Sums, alpha float64, a ops.Sums, beta float64, b ops.Sums) {
	d.launch("combine_sums", tiles(dst.Len, threads), sumsAt(dst), sumsAt(a), sumsAt(b), dst.Len, double(alpha), double(beta))
}

func (d *device[T]) Triangle(dst, g ops.Sums) {
	d.launch("triangle", tiles(g.Len, threads), sumsAt(dst), sumsAt(g), g.Side(), 0)
}

func (d *device[T]) StepSizes(dst, g ops.Sums, least float64) {
	d.launch("step_sizes", tiles(dst.Len, threads), sumsAt(dst), sumsAt(g), dst.Len, double(least))
}
