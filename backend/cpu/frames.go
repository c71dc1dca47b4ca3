package cpu

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
)

// The device is a stream.Machine, which works on a slab where it lies.

func (*device[T]) Card() stream.Card      { return nil }
func (*device[T]) Buffer(entries int) []T { return hostmem.Aligned[T](entries) }
func (*device[T]) Pass(entries []T) []T   { return entries }
func (*device[T]) Drain()                 {}

func (*device[T]) NewHomes(frames []ops.Tensor) (homes [][]T) {
	for _, frame := range frames {
		size := ops.Product(frame.Shape())
		if frame.(*tree[T]).weighted {
			size *= 2
		}
		homes = append(homes, hostmem.Aligned[T](size))
	}
	return homes
}

func (d *device[T]) Keep(frame ops.Tensor, home, entries []T) {
	copy(home, entries)
	d.Show(frame, home)
}

func (d *device[T]) Recall(frame ops.Tensor, home []T) { d.Show(frame, home) }

func (d *device[T]) NewFrame(shape []int, split int, as ops.Input) ops.Tensor {
	x := d.newFrame(shape, split, as)
	if as.Tucker { // for its comparisons alone
		x.chain = chain.New(d, x, nil, shape, ops.Product(shape))
	}
	return x
}

func (d *device[T]) Entries(frame ops.Tensor) (at []T, scale float64) {
	x := frame.(*tree[T])
	return x.Data, x.scale
}

func (d *device[T]) Contract(dst ops.Matrix, frame ops.Tensor, mask bool, factors []ops.Matrix, mode int) {
	x := frame.(*tree[T])
	x.bind(factors)
	from, scale := x.source, x.scale
	if mask {
		from.Data, from.mask, scale = x.given, true, 1
	}
	if mode < x.split {
		d.contract(d.write(dst), from, x.factors[x.split:], true, scale)
	} else {
		d.contract(d.write(dst), from, x.factors[:x.split], false, scale)
	}
}

func (d *device[T]) Fold(dst, partial ops.Matrix, frame ops.Tensor, factors []ops.Matrix, mode int) {
	x := frame.(*tree[T])
	x.bind(factors)
	// The factor of mode gives the fold no more than its length.
	x.factors[mode] = d.read(dst)
	kept := x.factors[:x.split]
	if mode >= x.split {
		kept, mode = x.factors[x.split:], mode-x.split
	}
	d.finish(d.write(dst), d.read(partial), kept, mode, 0, 1)
}

func (d *device[T]) CopyRows(dst ops.Matrix, to int, src ops.Matrix, from, count int) {
	copyMatrix(d.write(dst).Columns(to, to+count), d.read(src).Columns(from, from+count))
}

func copyMatrix[T kernels.Float](dst, src kernels.Matrix[T]) {
	for r := range dst.Rows {
		copy(dst.Row(r), src.Row(r))
	}
}
