package spread

import "github.com/ntf-gpu/ntf/internal/ops"

func (d *device[T]) MTTKRP(dst ops.Matrix, x ops.Tensor, factors []ops.Matrix, mode int) {
	matrix, ok := x.(along)
	if !ok {
		d.own.MTTKRP(dst, x, factors, mode)
		d.addTerms(dst)
	} else if d.own.MTTKRP(dst, matrix.Tensor, factors, mode); mode == 0 && d.cell.Cuts(matrix.mode) {
		d.addEntries(dst, size(dst), d.team.Link, d.cell.Speaks(matrix.mode))
	}
}

func (d *device[T]) Residual(dst ops.Sums, x ops.Tensor, model ops.Model) {
	d.need(dst)
	d.own.Residual(dst, x, model)
	d.owe(dst.Slice(0, 1), !d.cell.Idle(), 0)
}

func (d *device[T]) Refill(dst ops.Sums, x ops.Tensor, model ops.Model) {
	d.need(dst)
	d.own.Refill(dst, x, model)
	d.owe(dst, !d.cell.Idle(), 0)
}

func (d *device[T]) Weights(x ops.Tensor) ops.Tensor { return d.own.Weights(x) }

func (d *device[T]) Slopes(s ops.Slopes, sums ops.Sums, x ops.Tensor, at ops.Model, mode int) {
	d.need(sums)
	d.own.Slopes(s, sums, x, at, mode)
	d.owe(sums, !d.cell.Idle(), 0)
	d.addTerms(s.Dst[0])
	d.addTerms(s.Dst[1])
}

func (d *device[T]) ProjectCore(dst ops.Core, x ops.Tensor, factors []ops.Matrix, next int) {
	d.own.ProjectCore(dst, x, factors, next)
	d.addTerms(dst.Matrix)
}

func (d *device[T]) ProjectFactor(dst ops.Matrix, x ops.Tensor, model ops.Model, mode int) {
	d.own.ProjectFactor(dst, x, model, mode)
	d.addTerms(dst)
}

// RowHALS may form the Grams a run of rows at a time, and a layer with more rows than another has more runs.
// The whole team begins each exchange, so those that have finished attend until all have.
func (d *device[T]) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	d.need(b.Ridge)
	layer := d.cell.Grid.Layer(mode)
	uneven := layer != nil && d.cell.Cuts(mode)
	if layer != nil {
		b.Total = func(grams ops.Matrix, entries int) {
			if uneven {
				d.Total(1)
			}
			d.addEntries(grams, entries, layer, !d.cell.Idle())
		}
	}
	d.own.RowHALS(x, factors, mode, b, passes)
	for uneven && d.Total(0) > 0 && d.err == nil {
		d.meet(d.own.Fetch(nil, b.Ridge)) // for the device's failure, which may be why this member has no more
		d.repay()
	}
}

// addTerms completes a product with the tensor, over the members that have its rows.
func (d *device[T]) addTerms(a ops.Matrix) {
	if mode, split := d.split[a]; a != nil && !split {
		d.addEntries(a, size(a), d.team.Link, !d.cell.Idle())
	} else if split && d.cell.Grid.Layer(mode) != nil {
		d.addEntries(a, size(a), d.cell.Grid.Layer(mode), !d.cell.Idle())
	}
}

func size(a ops.Matrix) int {
	rows, cols := a.Dims()
	return rows * cols
}
