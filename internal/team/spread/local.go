package spread

import "github.com/ntf-gpu/ntf/internal/ops"

// These are the local operations that take Sums, which may still be owed. TestNoOperationMeetsADebt finds any that is missing.

func (d *device[T]) Store(dst ops.Sums, src []float64) {
	d.need(dst)
	d.own.Store(dst, src)
}

func (d *device[T]) Hadamard(dst ops.Sums, grams []ops.Sums, skip int, ridge ops.Sums) {
	d.need(dst, ridge)
	d.need(grams...)
	d.own.Hadamard(dst, grams, skip, ridge)
}

func (d *device[T]) CombineSums(dst ops.Sums, alpha float64, a ops.Sums, beta float64, b ops.Sums) {
	d.need(dst, a, b)
	d.own.CombineSums(dst, alpha, a, beta, b)
}

func (d *device[T]) Triangle(dst, g ops.Sums) {
	d.need(dst, g)
	d.own.Triangle(dst, g)
}

func (d *device[T]) StepSizes(dst, g ops.Sums, least float64) {
	d.need(dst, g)
	d.own.StepSizes(dst, g, least)
}

func (d *device[T]) ScaleColumns(dst, a ops.Matrix, scales ops.Sums) {
	d.need(scales)
	d.own.ScaleColumns(dst, a, scales)
}

func (d *device[T]) ProxGradient(dst, a, previous ops.Matrix, b ops.Block, omega, lipschitz float64) {
	d.need(b.G)
	d.own.ProxGradient(dst, a, previous, b, omega, lipschitz)
}

func (d *device[T]) HALS(dst, a ops.Matrix, b ops.Block, passes int) {
	d.need(b.G)
	d.own.HALS(dst, a, b, passes)
}

func (d *device[T]) LeastSquares(dst, a ops.Matrix, b ops.Block) {
	d.need(b.G)
	d.own.LeastSquares(dst, a, b)
}

func (d *device[T]) Product(dst, a ops.Matrix, g ops.Sums) {
	d.need(g)
	d.own.Product(dst, a, g)
}

func (d *device[T]) Mix(dst ops.Matrix, j int, a ops.Matrix, weights ops.Sums, beta float64, b ops.Matrix, k int, r ops.Penalty) {
	d.need(weights)
	d.own.Mix(dst, j, a, weights, beta, b, k, r)
}

func (d *device[T]) Apportion(dst, a ops.Matrix, b ops.CountBlock) {
	d.need(b.Costs, b.Ridge)
	d.own.Apportion(dst, a, b)
}

func (d *device[T]) CoreGram(dst ops.Sums, a, b ops.Core, mode int, ridge ops.Sums) {
	d.need(dst, ridge)
	d.own.CoreGram(dst, a, b, mode, ridge)
}

func (d *device[T]) SliceNorms(dst ops.Sums, c ops.Core, mode int) {
	d.need(dst)
	d.own.SliceNorms(dst, c, mode)
}

func (d *device[T]) Diagonals(dst ops.Matrix, s ops.Surrogate, times, plus float64) {
	d.need(s.G)
	d.own.Diagonals(dst, s, times, plus)
}

func (d *device[T]) DescendRows(a ops.Matrix, s ops.Surrogate, lo, hi, passes int) {
	d.need(s.G)
	d.own.DescendRows(a, s, lo, hi, passes)
}

func (d *device[T]) StepRows(dst, a ops.Matrix, s ops.Surrogate, metric ops.Matrix) {
	d.need(s.G)
	d.own.StepRows(dst, a, s, metric)
}

func (d *device[T]) TradeRows(a ops.Matrix, s ops.Surrogate, most, passes int) {
	d.need(s.G)
	d.own.TradeRows(a, s, most, passes)
}

func (d *device[T]) StackGrams(dst ops.Sums, a ops.Matrix, cuts ops.Sums) {
	d.need(dst, cuts)
	d.own.StackGrams(dst, a, cuts)
}

func (d *device[T]) StackProducts(dst, a ops.Matrix, gs, cuts ops.Sums) {
	d.need(gs, cuts)
	d.own.StackProducts(dst, a, gs, cuts)
}
