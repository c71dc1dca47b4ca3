//go:build cuda

package cuda

import (
	"cmp"
	"math"

	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// The device is a stream.Machine, together with bus.go.

func (d *device[T]) Card() stream.Card { return d }

// Free leaves a margin, because a driver rounds allocations up.
func (d *device[T]) Free() float64 {
	free := min(d.freeBytes(), cmp.Or(d.gpu.share, math.Inf(1)))
	if d.err != nil { // which the first Fetch will report
		return math.Inf(1)
	}
	return free * 31 / 32
}

// Overhead is the padding of the lines, and the parts of split sums or, before them, a piece on its way up.
func (d *device[T]) Overhead(entries float64, rank int) float64 {
	parts := float64(rank) * (min(entries/leastSpan, float64(2*d.fill()*threads)) + entries/longestSum)
	return 3*lineBytes*math.Sqrt(entries) + float64(d.width)*max(2*parts, min(entries, pieceEntries))
}

func (d *device[T]) Refuse(need, have float64) error { return noRoom(need, have) }

func (d *device[T]) NewFrame(shape []int, split int, as ops.Input) ops.Tensor {
	x := d.newDense(shape, d.layoutAt(shape, split), as)
	if as.Tucker { // for its comparisons alone
		x.chain = chain.New(d, chainData[T]{d, x}, x.at, shape, ops.Product(shape))
	}
	return x
}

func (d *device[T]) Show(frame ops.Tensor, entries address) {
	x, size := frame.(*dense), ops.Product(frame.Shape())
	if d.arrangePiece(x, entries, 0, size); x.weights != 0 {
		d.arrangePiece(x.ofWeights(), d.Advance(entries, size), 0, size)
	}
	d.consumed(entries)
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
