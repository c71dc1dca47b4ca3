package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
)

// Operand returns a factor as package chain sees it.
func (*device[T]) Operand(a ops.Matrix) chain.Operand[[]T] {
	if a == nil {
		return chain.Operand[[]T]{}
	}
	m := a.(*matrix[T])
	return chain.Operand[[]T]{At: m.Data, Rows: m.Cols, Cols: m.Rows, RowStep: 1, ColStep: m.Stride, Stamp: m.stamp}
}

// Target does so for one that is about to change.
func (d *device[T]) Target(a ops.Matrix) chain.Operand[[]T] {
	d.write(a)
	return d.Operand(a)
}

// chained returns a tensor whose chain has these factors.
func (d *device[T]) chained(data ops.Tensor, factors []ops.Matrix) *tree[T] {
	x := data.(*tree[T])
	for n, a := range factors {
		x.chain.Factors[n] = d.Operand(a)
	}
	return x
}

func (d *device[T]) ProjectCore(dst ops.Core, data ops.Tensor, factors []ops.Matrix, next int) {
	x, m := d.chained(data, factors), d.write(dst.Matrix)
	x.chain.ProjectCore(m.Data, next)
	d.scaleAll(m, x.scale)
}

func (d *device[T]) ProjectFactor(dst ops.Matrix, data ops.Tensor, model ops.Model, mode int) {
	x, m := d.chained(data, model.Factors), d.write(dst)
	x.chain.ProjectFactor(d.Operand(dst), d.read(model.Core.Matrix).Data, mode)
	d.scaleAll(m, x.scale)
}

func (d *device[T]) scaleAll(m kernels.Matrix[T], by float64) {
	if by != 1 {
		d.combine(combination[T]{dst: m, a: m, b: m, alpha: by, shrinkage: identity})
	}
}

func (d *device[T]) TimesMatrix(dst, c ops.Core, u ops.Matrix, mode int) {
	before, after := ops.Around(c.Shape, mode)
	d.Multiply(d.write(dst.Matrix).Data, d.read(c.Matrix).Data, before, d.Operand(u), after, false)
}

func (d *device[T]) Transform(dst, c ops.Core, matrices []ops.Matrix) {
	d.operands = d.operands[:0]
	for _, m := range matrices {
		d.operands = append(d.operands, d.Operand(m))
	}
	out := d.write(dst.Matrix)
	chain.Transform(d, out.Data, grow(&d.spare, out.Cols), d.read(c.Matrix).Data, c.Shape, d.operands)
}

func (d *device[T]) CoreGram(dst ops.Sums, a, b ops.Core, mode int, ridge ops.Sums) {
	rank := a.Shape[mode]
	product, g := grow(&d.spare, rank*rank), values(dst)
	before, after := ops.Around(a.Shape, mode)
	d.Correlate(chain.Operand[[]T]{At: product, Rows: rank, Cols: rank, RowStep: 1, ColStep: rank},
		d.read(a.Matrix).Data, d.read(b.Matrix).Data, before, after)
	for j := range rank {
		for k := range rank {
			g[j*rank+k] = float64(product[k*rank+j])
			if ridge.Len > 0 {
				g[j*rank+k] = (float64(product[j*rank+k]) + g[j*rank+k]) / 2
			}
		}
		if ridge.Len > 0 {
			g[j*rank+j] += values(ridge)[j]
		}
	}
}

func (d *device[T]) SliceNorms(dst ops.Sums, c ops.Core, mode int) {
	before, after := ops.Around(c.Shape, mode)
	entries, rank := d.read(c.Matrix).Data, c.Shape[mode]
	clear(values(dst))
	for b := range before {
		peaks(values(dst), kernels.Matrix[T]{Data: entries[b*rank*after:], Rows: rank, Cols: after, Stride: after})
	}
}

func (d *device[T]) ColumnPeaks(dst ops.Sums, a ops.Matrix) {
	clear(values(dst))
	peaks(values(dst), d.read(a))
}

// peaks takes the magnitudes in each row of m into its sum and its maximum.
func peaks[T kernels.Float](dst []float64, m kernels.Matrix[T]) {
	for j := range m.Rows {
		sum, peak := dst[j], dst[m.Rows+j]
		for _, entry := range m.Row(j) {
			v := math.Abs(float64(entry))
			if sum += v; v > peak {
				peak = v
			}
		}
		dst[j], dst[m.Rows+j] = sum, peak
	}
}
