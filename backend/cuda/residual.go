//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

func (d *device[T]) Residual(dst ops.Sums, x ops.Tensor, model ops.Model) {
	d.compare(dst.Slice(0, 1), x.(*dense), model)
}

func (d *device[T]) Refill(dst ops.Sums, loaded ops.Tensor, model ops.Model) {
	x := loaded.(*dense)
	x.Forget()
	d.compare(dst.Slice(0, 2), x, model)
}

// compare refills if dst has room for a second sum.
func (d *device[T]) compare(dst ops.Sums, x *dense, model ops.Model) {
	if model.Core.Matrix != nil {
		d.compared = dst
		d.clear(sumsAt(dst), 8*dst.Len)
		d.chained(x, model.Factors).Compare(read(model.Core.Matrix).at)
		return
	}
	kernel := "residual"
	if x.mask != 0 {
		kernel = "residual_with_holes"
	}
	d.bind(x, model.Factors, -1)
	pick, along := x.halves()
	rank := read(model.Factors[0]).cols
	q := d.summing(tiles(x.lines, residualLines)*tiles(x.length, threads), residualLines*threads*rank)
	parts := d.partsAt(dst, dst.Len, q.parts())
	d.launchPortions(kernel, q, append(d.fields[:0], parts, x.mask, dst.Len-1, x.at, x.pitch, x.lines, x.length, rank,
		x.factorsAt(pick), pick.count(), x.factorsAt(along), along.count()))
	d.addParts(dst, dst.Len, q.parts())
}

// chainData is a tensor's chain.Data.
type chainData[T tensor.Float] struct {
	d *device[T]
	x *dense
}

func (c chainData[T]) Reserve(entries int) address {
	return c.d.reserve(&c.x.partial, entries*c.d.width)
}

func (c chainData[T]) Compare(first int, src address, before int, u chain.Operand[address], after int) {
	d, p, kernel := c.d, timesMatrix(src, before, u, after), "compare_across"
	if p.along {
		kernel = "compare_along"
	}
	mask, count := c.x.mask, d.compared.Len
	if mask != 0 {
		mask = d.Advance(mask, first)
	}
	q := d.summing(tiles(p.rows, threads)*tiles(p.columns, compareColumns), threads*compareColumns*p.depth)
	parts := d.reserve(&d.scratch, 8*count*q.parts())
	d.launchPortions(kernel, q, p.fields(append(d.fields[:0], parts, mask, count-1), d.Advance(c.x.at, first), p.depth))
	d.reduce("reduce_sums", sumsAt(d.compared), count, count, 1, q.parts(), true)
}
