//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// Operand returns a factor as package chain sees it.
func (*device[T]) Operand(a ops.Matrix) chain.Operand[address] {
	if a == nil {
		return chain.Operand[address]{}
	}
	m := read(a)
	return chain.Operand[address]{At: m.at, Rows: m.rows, Cols: m.cols, RowStep: 1, ColStep: m.rows, Stamp: m.stamp}
}

// Target does so for one that is about to change.
func (d *device[T]) Target(a ops.Matrix) chain.Operand[address] { return d.Operand(d.written(a)) }

// chained returns a tensor's chain, with these factors.
func (d *device[T]) chained(x ops.Tensor, factors []ops.Matrix) *chain.Chain[address] {
	c := x.(*dense).chain
	for n, a := range factors {
		c.Factors[n] = d.Operand(a)
	}
	return c
}

func (d *device[T]) ProjectCore(dst ops.Core, x ops.Tensor, factors []ops.Matrix, next int) {
	d.chained(x, factors).ProjectCore(d.written(dst.Matrix).at, next)
}

func (d *device[T]) ProjectFactor(dst ops.Matrix, x ops.Tensor, model ops.Model, mode int) {
	d.chained(x, model.Factors).ProjectFactor(d.Target(dst), read(model.Core.Matrix).at, mode)
}

func (d *device[T]) TimesMatrix(dst, c ops.Core, u ops.Matrix, mode int) {
	before, after := ops.Around(c.Shape, mode)
	d.Multiply(d.written(dst.Matrix).at, read(c.Matrix).at, before, d.Operand(u), after, false)
}

func (d *device[T]) Transform(dst, c ops.Core, matrices []ops.Matrix) {
	d.operands = d.operands[:0]
	for _, m := range matrices {
		d.operands = append(d.operands, d.Operand(m))
	}
	out := d.written(dst.Matrix)
	chain.Transform(onCores[T]{d}, out.at, d.reserve(&d.spare, out.size()*d.width), read(c.Matrix).at, c.Shape, d.operands)
}

func (d *device[T]) CoreGram(dst ops.Sums, a, b ops.Core, mode int, ridge ops.Sums) {
	rank, diagonal := a.Shape[mode], 0
	if ridge.Len > 0 {
		diagonal = sumsAt(ridge)
	}
	product := d.reserve(&d.spare, rank*rank*d.width)
	before, after := ops.Around(a.Shape, mode)
	onCores[T]{d}.Correlate(chain.Operand[address]{At: product, Rows: rank, Cols: rank, ColStep: rank}, read(a.Matrix).at, read(b.Matrix).at, before, after)
	d.launch("symmetrise", tiles(rank*rank, threads), sumsAt(dst), product, diagonal, rank)
}

func (d *device[T]) SliceNorms(dst ops.Sums, c ops.Core, mode int) {
	before, after := ops.Around(c.Shape, mode)
	d.launch("peaks", c.Shape[mode], sumsAt(dst), read(c.Matrix).at, before, c.Shape[mode], after)
}

func (d *device[T]) ColumnPeaks(dst ops.Sums, a ops.Matrix) {
	m := read(a)
	d.launch("peaks", m.cols, sumsAt(dst), m.at, 1, m.cols, m.rows)
}
