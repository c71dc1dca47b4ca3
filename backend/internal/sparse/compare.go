package sparse

import "github.com/ntf-gpu/ntf/internal/ops"

func (d *device[T, A]) Residual(dst ops.Sums, data ops.Tensor, model ops.Model) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.Residual(dst, data, model)
		return
	}
	x.compare(model, 0, Keep)
	x.fetched[0] = x.misfit(model)
	d.Store(dst, x.fetched[:1])
}

// Refill fills the unlisted entries too: it keeps the model as the
// background and leaves the listed ones less the model.
func (d *device[T, A]) Refill(dst ops.Sums, data ops.Tensor, model ops.Model) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.Refill(dst, data, model)
		return
	}
	change := FillHoles
	if x.provenance.Forget(); x.missing {
		change = Subtract
		ops.CopyModel(d, &x.background, model)
	}
	for mode := range x.shape {
		x.compare(model, mode, change)
	}
	misfit, filled := x.misfit(model), x.fetched[HoleSquares]
	if x.missing {
		filled = x.unlistedSquares(model)
	}
	x.fetched[0], x.fetched[1] = misfit, x.energy+filled
	d.Store(dst, x.fetched[:2])
}

func (d *device[T, A]) Slopes(loss ops.Loss, pull, push ops.Matrix, sums ops.Sums, data ops.Tensor, factors []ops.Matrix, mode int) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.Slopes(loss, pull, push, sums, data, factors, mode)
		return
	}
	p := Pass{mode, factors, Entrywise}
	if push != nil {
		x.entries.Slope(loss, true, push, ops.Sums{}, p)
	}
	if sums.Len == 0 {
		x.entries.Slope(loss, false, pull, sums, p)
		return
	}
	x.clearTallies()
	x.entries.Slope(loss, false, pull, x.tallies, p)
	misfit := x.misfit(ops.Model{Factors: factors})
	value := x.fetched[Loss]
	if x.zeros { // at each of which it is m
		value += max(0, x.total(factors)-x.fetched[Total])
	}
	x.fetched[0], x.fetched[1] = misfit, value
	d.Store(sums, x.fetched[:2])
}

func (x *listed[T, A]) clearTallies() {
	clear(x.fetched)
	x.d.Store(x.tallies, x.fetched)
}

// compare leaves its tallies on the device.
func (x *listed[T, A]) compare(model ops.Model, mode int, change Change) {
	d := x.d
	x.clearTallies()
	if model.Core.Matrix == nil {
		x.entries.Compare(x.tallies, Whole(d.Operand(model.Factors[mode])), Pass{mode, model.Factors, Entrywise}, change)
		return
	}
	p := Pass{mode, model.Factors, Kronecker}
	before, after := ops.Around(model.Core.Shape, mode)
	x.provenance.Forget()
	for s := x.firstSlab(p, after); s.Lo < s.Hi; s = x.nextSlab(s, mode) {
		d.Multiply(s.At, d.Operand(model.Core.Matrix).At, before, x.rowsOf(d.Operand(model.Factors[mode]), s).Transposed(), after, false)
		x.entries.Compare(x.tallies, s, p, change)
	}
}

// misfit fetches the tallies, and returns Σ (x − m)² over the observed entries.
func (x *listed[T, A]) misfit(model ops.Model) float64 {
	if _ = x.d.Fetch(x.fetched, x.tallies); x.zeros {
		return x.fetched[Misfit] + x.unlistedSquares(model)
	}
	return x.fetched[Misfit]
}

// unlistedSquares is a difference, and so right only to some epsilons of ‖model‖².
func (x *listed[T, A]) unlistedSquares(model ops.Model) float64 {
	return max(0, x.squaredNorm(model)-x.fetched[Squares])
}
