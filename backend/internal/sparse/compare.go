package sparse

import (
	"iter"
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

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

func (d *device[T, A]) Slopes(s ops.Slopes, sums ops.Sums, data ops.Tensor, at ops.Model, mode int) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.Slopes(s, sums, data, at, mode)
		return
	}
	var tallies ops.Sums
	if sums.Len > 0 {
		x.clearTallies()
		tallies = x.tallies
	}
	if s.Dst[0] != nil && s.Dst[1] == nil && at.Core.Matrix == nil && slices.Equal(s.With[0].Factors, at.Factors) {
		x.entries.Pull(s.Loss, s.Dst[0], tallies, Pass{mode, at.Factors, Entrywise})
	} else {
		for model, p := range x.slabsOf(at, max(0, mode)) { // a core is projected by way of mode 0
			x.entries.Differentiate(s, tallies, model, p)
		}
		x.projectSlopes(s, mode)
	}
	if sums.Len == 0 {
		return
	}
	misfit := x.misfit(at)
	value := x.fetched[Loss]
	if x.zeros { // at each of which it is m
		value += max(0, x.total(at.Factors)-x.fetched[Total])
	}
	x.fetched[0], x.fetched[1] = misfit, value
	d.Store(sums, x.fetched[:2])
}

func (x *listed[T, A]) projectSlopes(s ops.Slopes, mode int) {
	for side, dst := range s.Dst {
		if dst == nil {
			continue
		} else if x.slopes == nil {
			x.slopes = x.d.newListed(x.entries, x.shape)
		}
		x.slopes.weight = FirstSlope + Weight(side)
		x.slopes.provenance.Forget()
		ops.Project(x.d, dst, x.slopes, s.With[side], mode)
	}
}

func (x *listed[T, A]) clearTallies() {
	clear(x.fetched)
	x.d.Store(x.tallies, x.fetched)
}

// compare leaves its tallies on the device.
func (x *listed[T, A]) compare(model ops.Model, mode int, change Change) {
	x.clearTallies()
	for s, p := range x.slabsOf(model, mode) {
		x.entries.Compare(x.tallies, s, p, change)
	}
}

// slabsOf yields a model as comparisons over a mode take it.
func (x *listed[T, A]) slabsOf(model ops.Model, mode int) iter.Seq2[Slab[A], Pass] {
	return func(yield func(Slab[A], Pass) bool) {
		d := x.d
		if model.Core.Matrix == nil {
			yield(Whole(d.Operand(model.Factors[mode])), Pass{mode, model.Factors, Entrywise})
			return
		}
		p := Pass{mode, model.Factors, Kronecker}
		before, after := ops.Around(model.Core.Shape, mode)
		x.provenance.Forget()
		for s := x.firstSlab(p, after); s.Lo < s.Hi; s = x.nextSlab(s, mode) {
			d.Multiply(s.At, d.Operand(model.Core.Matrix).At, before, x.rowsOf(d.Operand(model.Factors[mode]), s).Transposed(), after, false)
			if !yield(s, p) {
				return
			}
		}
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
