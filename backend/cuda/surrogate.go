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

// columnsOf returns 0 for nil.
func columnsOf(a ops.Matrix) int {
	if a == nil {
		return 0
	}
	return read(a).cols
}

// onSurrogate launches a kernel whose fields are a matrix that it writes, a surrogate, and some more. It has
// so many threads, each with so much work.
func (d *device[T]) onSurrogate(kernel string, count, work int, dst ops.Matrix, s ops.Surrogate, more ...int) {
	m, p := d.written(dst), newPenalty(s.Penalty)
	fields := append(d.fields[:0], m.at, sumsAt(s.G), read(s.M).at, read(s.Centre).at, orNull(s.H), m.rows, m.cols, columnsOf(s.H),
		double(s.Stiffness), p.l1, p.signed, p.least, p.most, double(ops.Negligible[T]()))
	d.launchThreads(kernel, count, work, append(fields, more...))
}

func (d *device[T]) Diagonals(dst ops.Matrix, s ops.Surrogate, times, plus float64) {
	d.onSurrogate("diagonals", read(dst).size(), 1, dst, s, double(times), double(plus))
}

func (d *device[T]) StepRows(dst, a ops.Matrix, s ops.Surrogate, metric ops.Matrix) {
	d.onSurrogate("step_rows", read(a).size(), read(a).cols, dst, s, read(a).at, read(metric).at)
}

// TradeRows gives a launch as many passes as a thread has time for, or as many entries of one.
func (d *device[T]) TradeRows(a ops.Matrix, s ops.Surrogate, most, passes int) {
	m := read(a)
	entry := m.cols * (3 + min(most, m.cols))
	together, entries := max(1, d.limit.run/(entry*m.cols)), m.cols
	if most > 0 {
		entries = min(entries, max(1, d.limit.run/entry))
	}
	for ; passes > 0; passes -= together {
		now := min(passes, together)
		for lo := 0; lo < m.cols; lo += entries {
			d.onSurrogate("trade_rows", m.rows, now*entries*entry, a, s, most, now, double(64*ops.Epsilon[T]()), lo, min(lo+entries, m.cols))
		}
	}
}

func (d *device[T]) KeepLargest(a ops.Matrix, most int) {
	m := d.written(a)
	d.launchThreads("keep_largest", m.rows, m.cols*m.cols, append(d.fields[:0], m.at, m.rows, m.cols, most))
}

func (d *device[T]) ScaleRows(dst, a, weights ops.Matrix) {
	m := d.written(dst)
	d.launch("scale_rows", tiles(m.size(), threads), m.at, read(a).at, read(weights).at, m.rows, m.cols)
}
