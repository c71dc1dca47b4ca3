//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// The device is a stream.Machine, together with bus.go, budget.go and lists.go.

// arrays are those of a frame, or 0 for one that it lacks.
type arrays [3]address

func (x *dense) arrays() arrays { return arrays{x.at, x.mask, x.weights} }

func (x *dense) moveTo(a arrays) { x.at, x.mask, x.weights = a[0], a[1], a[2] }

// inHome returns where a frame's arrays lie in a home, and where that ends.
func (d *device[T]) inHome(x *dense, home address) (a arrays, end address) {
	for i, own := range d.frames[x] {
		if own != 0 {
			a[i], home = home, home+roundUp(x.lines*x.pitch*d.width, lineBytes)
		}
	}
	return a, home
}

func (d *device[T]) NewFrame(shape []int, split int, as ops.Input) ops.Tensor {
	x := d.newDense(shape, d.layoutAt(shape, split), as)
	if d.frames[x] = x.arrays(); as.Tucker { // for its comparisons alone, which find the entries wherever they lie
		x.chain = chain.New(d, chainData[T]{d, x}, 0, shape, ops.Product(shape))
	}
	return x
}

func (d *device[T]) Show(frame ops.Tensor, entries address) {
	x := frame.(*dense)
	x.moveTo(d.frames[x])
	d.arrangeFrame(x, entries)
}

func (d *device[T]) arrangeFrame(x *dense, entries address) {
	size := ops.Product(x.shape)
	if d.arrangePiece(x, entries, 0, size); x.weights != 0 {
		d.arrangePiece(x.ofWeights(), d.Advance(entries, size), 0, size)
	}
}

// NewHomes makes one allocation, since each would be rounded up. The padding of the lines stays zero.
func (d *device[T]) NewHomes(frames []ops.Tensor) []address {
	homes, bytes := make([]address, len(frames)), 0
	for i, frame := range frames {
		homes[i] = bytes
		_, bytes = d.inHome(frame.(*dense), bytes)
	}
	if bytes > 0 {
		arena := d.zeros(bytes)
		for i := range homes {
			homes[i] += arena
		}
	}
	return homes
}

func (d *device[T]) Keep(frame ops.Tensor, home, entries address) {
	d.Recall(frame, home)
	d.arrangeFrame(frame.(*dense), entries)
}

func (d *device[T]) Recall(frame ops.Tensor, home address) {
	x := frame.(*dense)
	a, _ := d.inHome(x, home)
	x.moveTo(a)
}

func (*device[T]) Entries(frame ops.Tensor) (at address, scale float64) { return frame.(*dense).at, 1 }

func (d *device[T]) Contract(dst ops.Matrix, frame ops.Tensor, mask bool, factors []ops.Matrix, mode int) {
	x, m := frame.(*dense), d.written(dst)
	d.bind(x, factors, -1)
	_, summed := x.halvesOf(mode)
	from := *x
	if mask {
		from.at = x.mask
	}
	d.multiply(m.at, &from, summed, 0, m.rows, m.cols)
}

func (d *device[T]) Fold(dst, partial ops.Matrix, frame ops.Tensor, factors []ops.Matrix, mode int) {
	x, m := frame.(*dense), d.written(dst)
	d.bind(x, factors, mode)
	kept, _ := x.halvesOf(mode)
	before, after := modes{kept.first, mode}, modes{mode + 1, kept.end}
	d.fold(m, x, read(partial).at, read(partial).rows, box{na: x.size(before), ni: m.rows, nb: x.size(after)}, before, after, false)
}

func (d *device[T]) CopyRows(dst ops.Matrix, to int, src ops.Matrix, from, count int) {
	out, in := d.written(dst), read(src)
	d.launch("copy_rows", tiles(count*out.cols, threads), d.Advance(out.at, to), d.Advance(in.at, from), out.rows, in.rows, count, out.cols)
}
