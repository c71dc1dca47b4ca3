//go:build cuda

package cuda

import "github.com/ntf-gpu/ntf/internal/ops"

func (d *device[T]) Apportion(dst, a ops.Matrix, b ops.CountBlock) {
	d.apportion("apportion", tiles(read(a).size(), threads), dst, a, b, 0)
}

func (d *device[T]) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	d.apportion("apportion_columns", read(a).cols, dst, a, b, total)
}

func (d *device[T]) apportion(kernel string, blocks int, dst, a ops.Matrix, b ops.CountBlock, total float64) {
	m, p := d.written(dst), newPenalty(b.Penalty)
	d.launch(kernel, blocks, m.at, read(a).at, read(b.M).at, orNull(b.Exposure), sumsAt(b.Costs), sumsAt(b.Ridge),
		m.rows, m.cols, double(b.Floor), p.l1, p.signed, p.least, p.most, double(ops.Negligible[T]()), double(ops.Vanishing[T]()), double(total))
}

func (d *device[T]) Stretch(dst, a, old ops.Matrix, beta float64, r ops.Penalty) {
	m, p := d.written(dst), newPenalty(r)
	d.launch("stretch", tiles(m.size(), threads), m.at, read(a).at, read(old).at, m.size(), double(beta),
		p.l1, p.signed, p.least, p.most, double(ops.Negligible[T]()))
}
