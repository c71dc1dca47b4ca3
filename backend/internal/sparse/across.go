package sparse

import (
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// The device has every row of a factor, so these are the machine's own.

func (d *device[T, A]) Upload(dst ops.Matrix, src []float64) { d.machine.Upload(dst, src) }

func (d *device[T, A]) SetColumn(dst ops.Matrix, j int, src []float64) {
	d.machine.SetColumn(dst, j, src)
}

func (d *device[T, A]) Download(dst []float64, src ops.Matrix) error {
	return d.machine.Download(dst, src)
}

func (d *device[T, A]) Fetch(dst []float64, src ops.Sums) error { return d.machine.Fetch(dst, src) }

func (d *device[T, A]) Gram(dst ops.Sums, a ops.Matrix) { d.machine.Gram(dst, a) }

func (d *device[T, A]) ColumnNorms(dst ops.Sums, a ops.Matrix) { d.machine.ColumnNorms(dst, a) }

func (d *device[T, A]) ColumnPeaks(dst ops.Sums, a ops.Matrix) { d.machine.ColumnPeaks(dst, a) }

func (d *device[T, A]) Quadratic(dst ops.Sums, a ops.Matrix, b ops.Block) {
	d.machine.Quadratic(dst, a, b)
}

func (d *device[T, A]) ProjectColumns(a, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	d.machine.ProjectColumns(a, metric, lo, hi, set)
}

func (d *device[T, A]) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	d.machine.ApportionColumns(dst, a, b, total)
}

func (d *device[T, A]) Hold(x *tensor.Dense[T]) ops.Core { return d.machine.Hold(x) }
