//go:build cuda

package cuda

import "github.com/ntf-gpu/ntf/backend/internal/chain"

// The device is a chain.Machine.

func (d *device[T]) Advance(at address, entries int) address { return at + entries*d.width }

// An axis puts index k at k/run·jump + k%run·step.
type axis struct{ run, step, jump int }

func even(length, step int) axis { return axis{length, step, 0} }

// A modeProduct is the Multiply of kernels/cuda/chain.cuh.
type modeProduct struct {
	x, u                           address
	rows, depth, columns           int
	xRows, xDepth, uDepth, outRows axis
	uColumn, outColumn             int
	along                          bool
}

func timesMatrix(src address, before int, u chain.Operand[address], after int) modeProduct {
	p := modeProduct{
		x: src, u: u.At, rows: before * after, depth: u.Rows, columns: u.Cols,
		xRows: axis{after, 1, u.Rows * after}, xDepth: even(u.Rows, after), uDepth: even(u.Rows, u.RowStep),
		outRows: axis{after, 1, u.Cols * after}, uColumn: u.ColStep, outColumn: after, along: after == 1,
	}
	if p.along {
		p.xRows = even(before, u.Rows)
	}
	return p
}

func (d *device[T]) Multiply(dst, src address, before int, u chain.Operand[address], after int, add bool) {
	d.form(dst, timesMatrix(src, before, u, after), add)
}

func correlation(dst chain.Operand[address], y, c address, before, after int) modeProduct {
	p := modeProduct{
		x: y, u: c, rows: dst.Rows, depth: before * after, columns: dst.Cols,
		xRows: even(dst.Rows, after), xDepth: axis{after, 1, dst.Rows * after}, uDepth: axis{after, 1, dst.Cols * after},
		outRows: even(dst.Rows, 1), uColumn: after, outColumn: dst.Rows, along: after > 1,
	}
	if !p.along {
		p.xDepth, p.uDepth = even(before, dst.Rows), even(before, dst.Cols)
	}
	return p
}

func (d *device[T]) Correlate(dst chain.Operand[address], y, c address, before, after int) {
	p := correlation(dst, y, c, before, after)
	if dst.ColStep == dst.Rows {
		d.form(dst.At, p, false)
		return
	}
	// Some rows of a larger matrix take the parts' sum.
	plan := d.forProducts().product(chainKernels, p.rows, p.depth, p.columns, p.along)
	parts := d.reserve(&d.scratch, plan.parts*p.rows*p.columns*d.width)
	d.launchPortions(plan.kernel, plan.portions, p.fields(d.fields[:0], parts, plan.span))
	d.reduce("mttkrp_reduce", dst.At, dst.ColStep, p.rows, p.columns, plan.parts, false)
}

func (d *device[T]) form(dst address, p modeProduct, add bool) {
	plan, out, size := d.forProducts().product(chainKernels, p.rows, p.depth, p.columns, p.along), dst, p.rows*p.columns
	if plan.parts > 1 || add {
		out = d.reserve(&d.scratch, plan.parts*size*d.width)
	}
	d.launchPortions(plan.kernel, plan.portions, p.fields(d.fields[:0], out, plan.span))
	if plan.parts > 1 || add {
		d.reduce("mttkrp_reduce", dst, size, size, 1, plan.parts, add)
	}
}

func (p modeProduct) fields(f []int, out address, span int) []int {
	f = append(f, out, p.x, p.u, p.rows, p.depth, p.columns, span)
	for _, a := range [...]axis{p.xRows, p.xDepth, p.uDepth, p.outRows} {
		f = append(f, a.run, a.step, a.jump)
	}
	return append(f, p.uColumn, p.outColumn)
}
