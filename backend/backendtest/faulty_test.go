package backendtest

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// off is how wrong a fault is: far below what a fit would show.
const off = 1 + 1e-11

// faulty is the reference, with the result of one operation slightly off.
type faulty struct {
	reference[float64]
	operation string
}

func (faulty) Info() backend.Info { return backend.Info{} }
func (faulty) Close() error       { return nil }

func (f faulty) Run(_ ops.Job, work func(ops.Device[float64]) error) error { return work(f) }

func (f faulty) spoil(operation string, results ...any) {
	for _, result := range results {
		var v []float64
		switch result := result.(type) {
		case []float64:
			v = result
		case ops.Sums:
			v = values(result)
		case *scaledTensor:
			v = result.data
		case ops.Core:
			v = fromCore(result).data
		case ops.Matrix:
			v = dense(result).RawMatrix().Data
		}
		if operation == f.operation {
			floats.Scale(off, v)
		}
	}
}

func (f faulty) NewMatrix(rows, cols int) ops.Matrix {
	a := f.reference.NewMatrix(rows, cols)
	if f.operation == "NewMatrix" {
		dense(a).Set(0, 0, off-1)
	}
	return a
}

func (f faulty) NewSums(n int) ops.Sums {
	s := f.reference.NewSums(n)
	if f.operation == "NewSums" {
		values(s)[n/2] = off - 1
	}
	return s
}

func (f faulty) Store(dst ops.Sums, src []float64) {
	f.reference.Store(dst, src)
	f.spoil("Store", dst)
}

func (f faulty) Hadamard(dst ops.Sums, grams []ops.Sums, skip int, ridge ops.Sums) {
	f.reference.Hadamard(dst, grams, skip, ridge)
	f.spoil("Hadamard", dst)
}

func (f faulty) Copy(dst, a ops.Matrix) {
	f.reference.Copy(dst, a)
	f.spoil("Copy", dst)
}

func (f faulty) CopyColumns(dst ops.Matrix, j int, a ops.Matrix, k, count int) {
	f.reference.CopyColumns(dst, j, a, k, count)
	f.spoil("CopyColumns", dst)
}

func (f faulty) ScaleColumns(dst, a ops.Matrix, scales ops.Sums) {
	f.reference.ScaleColumns(dst, a, scales)
	f.spoil("ScaleColumns", dst)
}

func (f faulty) Combine(dst ops.Matrix, alpha float64, a ops.Matrix, beta float64, b ops.Matrix, r ops.Penalty) {
	f.reference.Combine(dst, alpha, a, beta, b, r)
	f.spoil("Combine", dst)
}

func (f faulty) ProxGradient(dst, a, previous ops.Matrix, b ops.Block, omega, lipschitz float64) {
	f.reference.ProxGradient(dst, a, previous, b, omega, lipschitz)
	f.spoil("ProxGradient", dst)
}

func (f faulty) HALS(dst, a ops.Matrix, b ops.Block, passes int) {
	f.reference.HALS(dst, a, b, passes)
	f.spoil("HALS", dst)
}

func (f faulty) LeastSquares(dst, a ops.Matrix, b ops.Block) {
	f.reference.LeastSquares(dst, a, b)
	f.spoil("LeastSquares", dst)
}

func (f faulty) Product(dst, a ops.Matrix, g ops.Sums) {
	f.reference.Product(dst, a, g)
	f.spoil("Product", dst)
}

func (f faulty) Multiplicative(dst, a, m, p ops.Matrix, l1 float64) {
	f.reference.Multiplicative(dst, a, m, p, l1)
	f.spoil("Multiplicative", dst)
}

func (f faulty) Simplex(a ops.Matrix, total float64) {
	f.reference.Simplex(a, total)
	f.spoil("Simplex", a)
}

func (f faulty) Mix(dst ops.Matrix, j int, a ops.Matrix, weights ops.Sums, beta float64, b ops.Matrix, k int, r ops.Penalty) {
	f.reference.Mix(dst, j, a, weights, beta, b, k, r)
	f.spoil("Mix", dst)
}

func (f faulty) Apportion(dst, a ops.Matrix, b ops.CountBlock) {
	f.reference.Apportion(dst, a, b)
	f.spoil("Apportion", dst)
}

func (f faulty) Stretch(dst, a, old ops.Matrix, beta float64, r ops.Penalty) {
	f.reference.Stretch(dst, a, old, beta, r)
	f.spoil("Stretch", dst)
}

func (f faulty) TimesMatrix(dst, c ops.Core, u ops.Matrix, mode int) {
	f.reference.TimesMatrix(dst, c, u, mode)
	f.spoil("TimesMatrix", dst)
}

func (f faulty) Transform(dst, c ops.Core, matrices []ops.Matrix) {
	f.reference.Transform(dst, c, matrices)
	f.spoil("Transform", dst)
}

func (f faulty) CoreGram(dst ops.Sums, a, b ops.Core, mode int, ridge ops.Sums) {
	f.reference.CoreGram(dst, a, b, mode, ridge)
	f.spoil("CoreGram", dst)
}

func (f faulty) SliceNorms(dst ops.Sums, c ops.Core, mode int) {
	f.reference.SliceNorms(dst, c, mode)
	f.spoil("SliceNorms", dst)
}

func (f faulty) Upload(dst ops.Matrix, src []float64) {
	f.reference.Upload(dst, src)
	f.spoil("Upload", dst)
}

func (f faulty) SetColumn(dst ops.Matrix, j int, src []float64) {
	f.reference.SetColumn(dst, j, src)
	f.spoil("SetColumn", dst)
}

func (f faulty) Download(dst []float64, src ops.Matrix) error {
	result := f.reference.Download(dst, src)
	f.spoil("Download", dst)
	return result
}

func (f faulty) Fetch(dst []float64, src ops.Sums) error {
	result := f.reference.Fetch(dst, src)
	f.spoil("Fetch", dst)
	return result
}

func (f faulty) Gram(dst ops.Sums, a ops.Matrix) {
	f.reference.Gram(dst, a)
	f.spoil("Gram", dst)
}

func (f faulty) ColumnNorms(dst ops.Sums, a ops.Matrix) {
	f.reference.ColumnNorms(dst, a)
	f.spoil("ColumnNorms", dst)
}

func (f faulty) ColumnPeaks(dst ops.Sums, a ops.Matrix) {
	f.reference.ColumnPeaks(dst, a)
	f.spoil("ColumnPeaks", dst)
}

func (f faulty) Quadratic(dst ops.Sums, a ops.Matrix, b ops.Block) {
	f.reference.Quadratic(dst, a, b)
	f.spoil("Quadratic", dst)
}

func (f faulty) ProjectColumns(a, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	f.reference.ProjectColumns(a, metric, lo, hi, set)
	f.spoil("ProjectColumns", a)
}

func (f faulty) MTTKRP(dst ops.Matrix, x ops.Tensor, factors []ops.Matrix, mode int) {
	f.reference.MTTKRP(dst, x, factors, mode)
	f.spoil("MTTKRP", dst)
}

func (f faulty) Weights(x ops.Tensor) ops.Tensor {
	result := f.reference.Weights(x)
	f.spoil("Weights", result)
	return result
}

func (f faulty) Residual(dst ops.Sums, x ops.Tensor, model ops.Model) {
	f.reference.Residual(dst, x, model)
	f.spoil("Residual", dst)
}

func (f faulty) Refill(dst ops.Sums, x ops.Tensor, model ops.Model) {
	f.reference.Refill(dst, x, model)
	f.spoil("Refill", dst)
}

func (f faulty) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	f.reference.RowHALS(x, factors, mode, b, passes)
	f.spoil("RowHALS", factors[mode])
}

func (f faulty) ProjectCore(dst ops.Core, x ops.Tensor, factors []ops.Matrix, next int) {
	f.reference.ProjectCore(dst, x, factors, next)
	f.spoil("ProjectCore", dst)
}

func (f faulty) ProjectFactor(dst ops.Matrix, x ops.Tensor, model ops.Model, mode int) {
	f.reference.ProjectFactor(dst, x, model, mode)
	f.spoil("ProjectFactor", dst)
}

func (f faulty) Slopes(s ops.Slopes, sums ops.Sums, x ops.Tensor, at ops.Model, mode int) {
	f.reference.Slopes(s, sums, x, at, mode)
	f.spoil("Slopes", s.Dst[0], s.Dst[1])
}

func (f faulty) Load(x tensor.Tensor[float64], as ops.Input) ops.Tensor {
	result := f.reference.Load(x, as)
	f.spoil("Load", result)
	return result
}

func (f faulty) Hold(x *tensor.Dense[float64]) ops.Core {
	result := f.reference.Hold(x)
	f.spoil("Hold", result)
	return result
}

func (f faulty) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	f.reference.ApportionColumns(dst, a, b, total)
	f.spoil("ApportionColumns", dst)
}

func (f faulty) Pairs(dst, a ops.Matrix) {
	f.reference.Pairs(dst, a)
	f.spoil("Pairs", dst)
}

func (f faulty) Diagonals(dst ops.Matrix, s ops.Surrogate, times, plus float64) {
	f.reference.Diagonals(dst, s, times, plus)
	f.spoil("Diagonals", dst)
}

func (f faulty) DescendRows(a ops.Matrix, s ops.Surrogate, lo, hi, passes int) {
	f.reference.DescendRows(a, s, lo, hi, passes)
	f.spoil("DescendRows", a)
}

func (f faulty) StepRows(dst, a ops.Matrix, s ops.Surrogate, metric ops.Matrix) {
	f.reference.StepRows(dst, a, s, metric)
	f.spoil("StepRows", dst)
}

func (f faulty) TradeRows(a ops.Matrix, s ops.Surrogate, most, passes int) {
	f.reference.TradeRows(a, s, most, passes)
	f.spoil("TradeRows", a)
}

func (f faulty) CombineSums(dst ops.Sums, alpha float64, a ops.Sums, beta float64, b ops.Sums) {
	f.reference.CombineSums(dst, alpha, a, beta, b)
	f.spoil("CombineSums", dst)
}

func (f faulty) Triangle(dst, g ops.Sums) {
	f.reference.Triangle(dst, g)
	f.spoil("Triangle", dst)
}

func (f faulty) StepSizes(dst, g ops.Sums, least float64) {
	f.reference.StepSizes(dst, g, least)
	f.spoil("StepSizes", dst)
}

func (f faulty) StackGrams(dst ops.Sums, a ops.Matrix, cuts ops.Sums) {
	f.reference.StackGrams(dst, a, cuts)
	f.spoil("StackGrams", dst)
}

func (f faulty) StackProducts(dst, a ops.Matrix, gs, cuts ops.Sums) {
	f.reference.StackProducts(dst, a, gs, cuts)
	f.spoil("StackProducts", dst)
}

func (f faulty) KeepLargest(a ops.Matrix, most int) {
	f.reference.KeepLargest(a, most)
	f.spoil("KeepLargest", a)
}

func (f faulty) ScaleRows(dst, a, weights ops.Matrix) {
	f.reference.ScaleRows(dst, a, weights)
	f.spoil("ScaleRows", dst)
}
