package cpu

import (
	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// transposeRun rows of a factor are transposed at a time, in the first-level cache.
const transposeRun = 32

// transpose sets dst to srcᵀ, or adds that.
func transpose[T tensor.Float](dst, src kernels.Matrix[T], flags kernels.Flags) {
	if flags&kernels.Add == 0 {
		bulk.Transpose(dst.Data, dst.Stride, src.Data, src.Stride, dst.Rows, dst.Cols)
		return
	}
	for i := range dst.Rows {
		row, column := dst.Row(i), src.Data[i:]
		for j := range row {
			row[j] += column[j*src.Stride]
		}
	}
}

// A transfer moves a matrix from the host's layout and precision, or to them.
type transfer[T tensor.Float] struct {
	a    kernels.Matrix[T]
	host []float64
	up   bool
	rows cut
}

func (d *device[T]) Upload(dst ops.Matrix, src []float64) { d.move(d.write(dst), src, true) }

func (d *device[T]) Download(dst []float64, src ops.Matrix) error {
	// A solver may have dropped its room to make way for dst.
	d.combination, d.gradient, d.hals, d.quadratic = combination[T]{}, gradient[T]{}, hals[T]{}, quadratic[T]{}
	d.move(d.read(src), dst, false)
	return nil
}

func (d *device[T]) move(a kernels.Matrix[T], host []float64, up bool) {
	d.transfer = transfer[T]{a, host, up, newCut(a.Cols, grain/a.Rows, transposeRun)}
	d.pool.run(&d.transfer, d.transfer.rows.count, transposeRun*a.Rows)
	d.transfer.host = nil
}

func (t *transfer[T]) run(piece int, scratch []T) {
	first, end := t.rows.run(piece)
	if t.a.Rows == 1 && t.up {
		cast(t.a.Data[first:end], t.host[first:end])
		return
	} else if t.a.Rows == 1 {
		cast(t.host[first:end], t.a.Data[first:end])
		return
	}
	for lo := first; lo < end; lo += transposeRun {
		own := t.a.Columns(lo, min(lo+transposeRun, end))
		host := t.host[lo*own.Rows:][:own.Cols*own.Rows]
		entries, same := any(&host).(*[]T)
		switch tile := whole(scratch[:len(host)], own.Cols, own.Rows); {
		case same && t.up:
			transpose(own, whole(*entries, own.Cols, own.Rows), 0)
		case same:
			transpose(whole(*entries, own.Cols, own.Rows), own, 0)
		case t.up:
			cast(tile.Data, host)
			transpose(own, tile, 0)
		default:
			transpose(tile, own, 0)
			cast(host, tile.Data)
		}
	}
}

func cast[S, T tensor.Float](dst []S, src []T) {
	dst = dst[:len(src)]
	for i, v := range src {
		dst[i] = S(v)
	}
}
