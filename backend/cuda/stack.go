//go:build cuda

package cuda

import "github.com/ntf-gpu/ntf/internal/ops"

func (d *device[T]) StackGrams(dst ops.Sums, a ops.Matrix, cuts ops.Sums) {
	m := read(a)
	d.launch("stack_grams", cuts.Len-1, 0, m.at, sumsAt(dst), sumsAt(cuts), m.rows, m.cols, cuts.Len-1)
}

func (d *device[T]) StackProducts(dst, a ops.Matrix, gs, cuts ops.Sums) {
	m := d.written(dst)
	d.launch("stack_products", cuts.Len-1, m.at, read(a).at, sumsAt(gs), sumsAt(cuts), m.rows, m.cols, cuts.Len-1)
}
