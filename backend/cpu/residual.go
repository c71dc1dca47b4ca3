package cpu

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// The model is formed modelRows×modelCols entries at a time, or as many in
// longer columns if the tensor's rows are short.
const (
	modelRows = 32
	modelCols = 384
)

// A comparison measures a tensor against a model, block by block.
type comparison[T tensor.Float] struct {
	x      *tree[T]
	refill bool
	// These are for Slopes, which measures a loss. Its two tensors are nil unless they are wanted.
	measures, curved, score bool
	loss                    ops.Loss
	slopes                  [2][]T

	sums  []float64 // of each piece: the misfit, and the squared norm after refilling or the loss
	total [2]float64
}

func (d *device[T]) Residual(dst ops.Sums, data ops.Tensor, model ops.Model) {
	d.compare(dst.Slice(0, 1), comparison[T]{x: data.(*tree[T])}, model)
}

func (d *device[T]) Refill(dst ops.Sums, data ops.Tensor, model ops.Model) {
	x := data.(*tree[T])
	x.Forget()
	d.compare(dst, comparison[T]{x: x, refill: true}, model)
}

func (d *device[T]) compare(dst ops.Sums, c comparison[T], model ops.Model) {
	x := c.x
	d.comparison = c
	if model.Core.Matrix != nil {
		d.chained(x, model.Factors).chain.Compare(d.read(model.Core.Matrix).Data)
	} else {
		x.bind(model.Factors)
		cols := newCut(x.Cols, modelCols, tileUnit)
		height := min(modelRows*min(8, max(1, modelCols/cols.size)), roundUp(x.Rows, modelRows))
		rows, rank := newCut(x.Rows, 8*height, 8), x.factors[0].Rows
		d.cpBlocks = cpBlocks[T]{&d.comparison, rows, cols, height}
		d.comparison.over(&d.cpBlocks, rows.count*cols.count, rank*(stride[T](height)+stride[T](cols.size))+2*height*cols.size)
	}
	if dst.Len > 0 {
		copy(values(dst), d.comparison.total[:])
	}
}

// over runs a task that passes its blocks to measure.
func (c *comparison[T]) over(blocks task[T], pieces, scratch int) {
	c.sums = grow(&c.x.d.partials, 2*(pieces+1))
	clear(c.sums)
	copy(c.sums[2*pieces:], c.total[:])
	c.x.d.pool.run(blocks, pieces, scratch+lossRoom)
	addParts(c.total[:], c.sums)
}

// measure takes a contiguous block of the model, which it spoils, and as much
// room again behind it. In the tensor, the block's rows start at offset and
// are stride apart.
func (c *comparison[T]) measure(piece int, model kernels.Matrix[T], offset, stride int) {
	x, k, size := c.x, c.x.d.k, model.Rows*model.Cols
	if model.Cols == stride { // whole rows are one run
		model = whole(model.Data, 1, size)
	}
	for i := range model.Rows {
		row, at := model.Row(i), offset+i*stride
		if c.measures {
			c.measureLoss(piece, row, at, model.Data[size:])
			continue
		}
		data := x.Data[at:][:len(row)]
		if x.given != nil {
			if !c.refill {
				data = model.Data[size:][:len(row)]
			}
			k.Fill(data, x.given[at:], row, x.givenScale, 0)
		}
		if c.refill {
			c.sums[2*piece+1] += k.Dot(data, data)
		}
		k.Combine(row, row, data, -1, x.scale, 0, 0)
	}
	if !c.measures {
		c.sums[2*piece] += k.Dot(model.Data[:size], model.Data)
	}
}

type cpBlocks[T tensor.Float] struct {
	*comparison[T]
	rows, cols cut
	height     int
}

func (e *cpBlocks[T]) run(piece int, scratch []T) {
	x, k, rank := e.x, e.x.d.k, e.x.factors[0].Rows
	lo, hi := e.cols.run(piece % e.cols.count)
	right := x.factors[x.split:].panel(k, scratch, lo, hi)
	scratch = scratch[rank*stride[T](e.cols.size):]
	for i, end := e.rows.run(piece / e.cols.count); i < end; i += e.height {
		left := x.factors[:x.split].panel(k, scratch, i, min(i+e.height, end))
		model := whole(scratch[rank*stride[T](e.height):], left.Cols, right.Cols)
		k.Outer(model, left, right, kernels.TransposeA)
		e.measure(piece, model, i*x.Stride+lo, x.Stride)
	}
}

type tuckerBlocks[T tensor.Float] struct {
	*comparison[T]
	batch[T]
	first int
}

// Compare is that of chain.Data.
func (x *tree[T]) Compare(first int, src []T, before int, u chain.Operand[[]T], after int) {
	d := x.d
	e := &d.tuckerBlocks
	*e = tuckerBlocks[T]{&d.comparison, d.newBatch(nil, src, before, u, after, 8*modelRows, modelCols), first}
	e.over(e, e.pieces(), 2*modelRows*e.cols.size)
}

func (e *tuckerBlocks[T]) run(piece int, scratch []T) {
	first, end, top, j, rows, cols := e.locate(piece)
	for n := first; n < end; n++ {
		for i := top; i < top+rows; i += modelRows {
			model := whole(scratch, min(modelRows, top+rows-i), cols)
			e.form(model, n, i, j, nil)
			e.measure(piece, model, e.first+(n*e.c.Rows+i)*e.c.Cols+j, e.c.Cols)
		}
	}
}
