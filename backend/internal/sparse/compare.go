package sparse

import "github.com/ntf-gpu/ntf/internal/ops"

// Residual is that of ops.Ops.
func (d *Device[T, A]) Residual(dst ops.Sums, data ops.Tensor, model ops.Model) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.Machine.Residual(dst, data, model)
		return
	}
	x.compare(model, 0, Keep)
	x.fetched[0] = x.misfit(model)
	d.Store(dst, x.fetched[:1])
}

// Refill is that of ops.Ops. To fill the unlisted entries, it keeps the model as the
// background and leaves the listed ones less the model.
func (d *Device[T, A]) Refill(dst ops.Sums, data ops.Tensor, model ops.Model) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.Machine.Refill(dst, data, model)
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

// Quotient is that of ops.Ops.
func (d *Device[T, A]) Quotient(dst ops.Matrix, sums ops.Sums, data ops.Tensor, factors []ops.Matrix, mode int) {
	x, ok := data.(*listed[T, A])
	p := Pass{mode, factors, Entrywise}
	switch {
	case !ok:
		d.Machine.Quotient(dst, sums, data, factors, mode)
		return
	case sums.Len == 0:
		x.entries.Quotient(dst, sums, p)
		return
	}
	x.clearTallies()
	x.entries.Quotient(dst, x.tallies, p)
	misfit := x.misfit(ops.Model{Factors: factors})
	divergence := x.fetched[Divergence]
	if x.zeros {
		divergence += max(0, x.total(factors)-x.fetched[Total])
	}
	x.fetched[0], x.fetched[1] = misfit, divergence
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
