package cpu

import (
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// bind notes the factors of an operation.
func (x *tree[T]) bind(factors []ops.Matrix) {
	for n, a := range factors {
		m := a.(*matrix[T])
		x.factors[n], x.stamps[n] = m.Matrix, m.stamp
	}
}

func (d *device[T]) MTTKRP(dst ops.Matrix, data ops.Tensor, factors []ops.Matrix, mode int) {
	x := data.(*tree[T])
	x.bind(factors)
	m := d.write(dst)

	// The half that holds mode is kept and the other is contracted away.
	keepRows := mode < x.split
	kept, first, last, length := x.factors[:x.split], x.split, len(x.shape), x.Rows
	if !keepRows {
		kept, first, last, length = x.factors[x.split:], 0, x.split, x.Cols
		mode -= x.split
	}
	other := x.factors[first:last]
	if len(kept) == 1 {
		d.contract(m, x.source, other, keepRows, x.scale)
		return
	}

	// A window is as many whole fibres of the kept half as the budget allows.
	fibre, size := kept[len(kept)-1].Cols, ops.Bytes[T]()
	window := min(length, fibre*max(1, d.partialBudget(len(x.Data)*size)/(fibre*m.Rows*size)))
	grow(&x.partial, m.Rows*stride[T](window))
	if window < length {
		x.provenance.Forget()
	}
	for lo := 0; lo < length; lo += window {
		partial, _ := carve(x.partial, m.Rows, min(window, length-lo))
		if window < length || x.provenance.Renew(first, x.stamps[first:last]) {
			part := x.source
			if keepRows {
				part.Matrix = part.Block(lo, 0, partial.Cols, x.Cols)
			} else {
				part.Matrix = part.Columns(lo, lo+partial.Cols)
			}
			d.contract(partial, part, other, keepRows, 1)
		}
		d.finish(m, partial, kept, mode, lo/fibre, x.scale)
	}
}

// finish runs a fold.
func (d *device[T]) finish(dst, partial kernels.Matrix[T], kept khatriRao[T], mode, first int, scale float64) {
	d.fold = fold[T]{d.k, dst, partial, kept, mode, first, scale, newCut(dst.Rows, grain/8/partial.Cols, 1)}
	d.pool.run(&d.fold, d.fold.components.count, foldRun)
}

// foldRun fibres are folded at a time.
const foldRun = 256

// A fold finishes an MTTKRP. Row r of a partial product is a small tensor over
// the kept modes; column r of the result is that tensor times column r of each
// of their factors but one.
type fold[T tensor.Float] struct {
	k            kernels.Set[T]
	dst, partial kernels.Matrix[T]
	kept         khatriRao[T]
	mode         int // within kept
	first        int // the fibre at which partial starts; dst is added to unless it is 0
	scale        float64
	components   cut
}

func (f *fold[T]) run(piece int, scratch []T) {
	leading, last := f.kept[:len(f.kept)-1], f.kept[len(f.kept)-1]
	count := f.partial.Cols / last.Cols
	for r, end := f.components.run(piece); r < end; r++ {
		dst := f.dst.Block(r, 0, 1, f.dst.Cols)
		if f.first == 0 {
			clear(dst.Row(0))
		}
		at := leading.fibre(f.first)
		for lo := 0; lo < count; lo += foldRun {
			n := min(foldRun, count-lo)
			fibres := kernels.Matrix[T]{Data: f.partial.Row(r)[lo*last.Cols:], Rows: n, Cols: last.Cols, Stride: last.Cols}
			each := kernels.Matrix[T]{Data: scratch[:n], Rows: 1, Cols: n, Stride: n}
			if f.mode == len(leading) {
				for i := range each.Data {
					weight, _ := at.entry(r, -1)
					each.Data[i] = weight * T(f.scale)
					at.next()
				}
				f.k.Outer(dst, each, fibres, kernels.Add)
				continue
			}
			clear(each.Data)
			f.k.Inner(each, last.Block(r, 0, 1, last.Cols), fibres)
			for _, v := range each.Data {
				weight, index := at.entry(r, f.mode)
				dst.Data[index] += weight * (v * T(f.scale))
				at.next()
			}
		}
	}
}
