//go:build cuda

package cuda

import "github.com/ntf-gpu/ntf/internal/ops"

// orNull returns where a matrix lies, or 0 for nil.
func orNull(a ops.Matrix) address {
	if a == nil {
		return 0
	}
	return read(a).at
}

// onSurrogate launches a kernel whose fields are a matrix that it writes, a surrogate, and some more.
func (d *device[T]) onSurrogate(kernel string, items int, dst ops.Matrix, s ops.Surrogate, more ...int) {
	m, p, columns := d.written(dst), newPenalty(s.Penalty), 0
	if s.H != nil {
		columns = read(s.H).cols
	}
	fields := append(d.fields[:0], m.at, sumsAt(s.G), read(s.M).at, read(s.Centre).at, orNull(s.H), m.rows, m.cols, columns,
		double(s.Stiffness), p.l1, p.signed, p.least, p.most, double(ops.Negligible[T]()))
	d.launchFields(kernel, tiles(items, threads), len(append(fields, more...)))
}

func (d *device[T]) Diagonals(dst ops.Matrix, s ops.Surrogate, times, plus float64) {
	d.onSurrogate("diagonals", read(dst).size(), dst, s, double(times), double(plus))
}

func (d *device[T]) DescendRows(a ops.Matrix, s ops.Surrogate, lo, hi, passes int) {
	d.onSurrogate("descend_rows", read(a).rows, a, s, lo, hi, passes)
}

func (d *device[T]) StepRows(dst, a ops.Matrix, s ops.Surrogate, metric ops.Matrix) {
	d.onSurrogate("step_rows", read(a).size(), dst, s, read(a).at, read(metric).at)
}

func (d *device[T]) TradeRows(a ops.Matrix, s ops.Surrogate, most, passes int) {
	d.onSurrogate("trade_rows", read(a).rows, a, s, most, passes, double(64*ops.Epsilon[T]()))
}

func (d *device[T]) KeepLargest(a ops.Matrix, most int) {
	m := d.written(a)
	d.launch("keep_largest", tiles(m.rows, threads), m.at, m.rows, m.cols, most)
}

func (d *device[T]) ScaleRows(dst, a, weights ops.Matrix) {
	m := d.written(dst)
	d.launch("scale_rows", tiles(m.size(), threads), m.at, read(a).at, read(weights).at, m.rows, m.cols)
}
