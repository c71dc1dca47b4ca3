package spread

import "github.com/ntf-gpu/ntf/internal/ops"

func (d *device[T]) MTTKRP(dst ops.Matrix, x ops.Tensor, factors []ops.Matrix, mode int) {
	if whole, ok := x.(common); ok {
		d.own.MTTKRP(dst, whole.Tensor, factors, mode)
		return
	}
	d.own.MTTKRP(dst, x, factors, mode)
	d.addTerms(dst)
}

func (d *device[T]) Residual(dst ops.Sums, x ops.Tensor, model ops.Model) {
	d.own.Residual(dst, x, model)
	d.addSums(dst.Slice(0, 1))
}

func (d *device[T]) Refill(dst ops.Sums, x ops.Tensor, model ops.Model) {
	d.own.Refill(dst, x, model)
	d.addSums(dst)
}

func (d *device[T]) Weights(x ops.Tensor) ops.Tensor { return d.own.Weights(x) }

func (d *device[T]) Slopes(s ops.Slopes, sums ops.Sums, x ops.Tensor, at ops.Model, mode int) {
	d.own.Slopes(s, sums, x, at, mode)
	d.addTerms(s.Dst[0])
	d.addTerms(s.Dst[1])
	d.addSums(sums)
}

func (d *device[T]) ProjectCore(dst ops.Core, x ops.Tensor, factors []ops.Matrix, next int) {
	d.own.ProjectCore(dst, x, factors, next)
	d.addTerms(dst.Matrix)
}

func (d *device[T]) ProjectFactor(dst ops.Matrix, x ops.Tensor, model ops.Model, mode int) {
	d.own.ProjectFactor(dst, x, model, mode)
	d.addTerms(dst)
}

func (d *device[T]) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	if mode != d.mode {
		b.Total = d.addEntries
	}
	d.own.RowHALS(x, factors, mode, b, passes)
}

// addTerms completes a product with the tensor, unless its rows are this slab's own.
func (d *device[T]) addTerms(a ops.Matrix) {
	if a != nil && !d.split[a] {
		rows, cols := a.Dims()
		d.addEntries(a, rows*cols)
	}
}
