package backendtest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

func fromCore(c ops.Core) *scaledTensor {
	return &scaledTensor{shape: c.Shape, data: dense(c.Matrix).RawMatrix().Data}
}

// unfolding returns X₍ₙ₎, with the other modes in C order.
func (x *scaledTensor) unfolding(mode int) *mat.Dense {
	rows := make([][]float64, x.shape[mode])
	x.each(func(index []int, v float64) { rows[index[mode]] = append(rows[index[mode]], v) })
	return mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...))
}

// times returns X ×ₙ Uᵀ.
func (x *scaledTensor) times(u mat.Matrix, mode int) *scaledTensor {
	var product mat.Dense
	product.Mul(u.T(), x.unfolding(mode))
	y := &scaledTensor{shape: slices.Clone(x.shape)}
	y.shape[mode], _ = product.Dims()
	y.data = make([]float64, ops.Product(y.shape))
	taken, offset := make([]int, y.shape[mode]), 0
	y.each(func(index []int, _ float64) {
		y.data[offset] = product.At(index[mode], taken[index[mode]])
		taken[index[mode]]++
		offset++
	})
	return y
}

// timesAll leaves out mode skip and nil matrices.
func (x *scaledTensor) timesAll(matrices []ops.Matrix, skip int) *scaledTensor {
	for n, u := range matrices {
		if n != skip && u != nil {
			x = x.times(dense(u), n)
		}
	}
	return x
}

func (reference[T]) ProjectCore(dst ops.Core, x ops.Tensor, factors []ops.Matrix, _ int) {
	copy(fromCore(dst).data, x.(*scaledTensor).timesAll(factors, -1).data)
}

func (reference[T]) ProjectFactor(dst ops.Matrix, x ops.Tensor, model ops.Model, mode int) {
	dense(dst).Mul(x.(*scaledTensor).timesAll(model.Factors, mode).unfolding(mode), fromCore(model.Core).unfolding(mode).T())
}

func (reference[T]) Hold(x *tensor.Dense[T]) ops.Core {
	c := ops.Core{Matrix: mat.NewDense(len(x.Data()), 1, nil), Shape: x.Shape()}
	fill(c.Matrix, func(i, _ int) float64 { return float64(x.Data()[i]) })
	return c
}

func (reference[T]) TimesMatrix(dst, c ops.Core, u ops.Matrix, mode int) {
	copy(fromCore(dst).data, fromCore(c).times(dense(u), mode).data)
}

func (reference[T]) Transform(dst, c ops.Core, matrices []ops.Matrix) {
	copy(fromCore(dst).data, fromCore(c).timesAll(matrices, -1).data)
}

func (reference[T]) CoreGram(dst ops.Sums, a, b ops.Core, mode int, ridge ops.Sums) {
	var product mat.Dense
	product.Mul(fromCore(a).unfolding(mode), fromCore(b).unfolding(mode).T())
	g := mat.NewDense(a.Shape[mode], a.Shape[mode], values(dst))
	if g.Copy(&product); ridge.Len == 0 {
		return
	}
	g.Add(&product, product.T())
	g.Scale(0.5, g)
	g.Add(g, mat.NewDiagDense(ridge.Len, values(ridge)))
}

func (ref reference[T]) SliceNorms(dst ops.Sums, c ops.Core, mode int) {
	ref.ColumnPeaks(dst, mat.DenseCopyOf(fromCore(c).unfolding(mode).T()))
}

func (reference[T]) ColumnPeaks(dst ops.Sums, a ops.Matrix) {
	_, rank := a.Dims()
	for j := range rank {
		column := dense(a).ColView(j)
		values(dst)[j], values(dst)[rank+j] = mat.Norm(column, 1), mat.Norm(column, math.Inf(1))
	}
}
