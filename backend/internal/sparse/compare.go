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
	x.compare(x.tallies, model, 0, Keep)
	x.conclude(dst.Slice(0, 1), model, Conclusion{})
}

// Refill fills the unlisted entries too: it keeps the model as the
// background and leaves the listed ones less the model.
func (d *device[T, A]) Refill(dst ops.Sums, data ops.Tensor, model ops.Model) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.Refill(dst, data, model)
		return
	}
	change, filled := FillHoles, HoleSquares
	if x.provenance.Forget(); x.missing {
		change, filled = Subtract, Squares
		ops.CopyModel(d, &x.background, model)
	}
	last := len(x.shape) - 1
	for mode := range last {
		x.compare(ops.Sums{}, model, mode, change)
	}
	x.compare(x.tallies, model, last, change)
	x.conclude(dst.Slice(0, 2), model, Conclusion{Second: filled, Plus: x.energy})
}

func (d *device[T, A]) Slopes(s ops.Slopes, sums ops.Sums, data ops.Tensor, at ops.Model, mode int) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.Slopes(s, sums, data, at, mode)
		return
	}
	var tallies ops.Sums
	if sums.Len > 0 {
		tallies = x.tallies
	}
	switch {
	case s.Again:
		x.projectSlopes(s, mode)
	case s.Dst[0] != nil && !s.Forms(1) && at.Core.Matrix == nil && slices.Equal(s.With[0].Factors, at.Factors):
		x.entries.Pull(s.Loss, Whole(d.Target(s.Dst[0])), tallies, Whole(d.Operand(at.Factors[mode])), Pass{mode, at.Factors, Entrywise})
	default:
		for model, p := range x.slabsOf(at, max(0, mode)) { // a core is projected by way of mode 0
			x.entries.Differentiate(s, tallies, model, p)
		}
		x.projectSlopes(s, mode)
	}
	if sums.Len > 0 {
		x.conclude(sums.Slice(0, 2), at, Conclusion{Second: Loss})
	}
}

// projectSlopes has the tensor stand for each of them in turn.
func (x *listed[T, A]) projectSlopes(s ops.Slopes, mode int) {
	weight, background := x.weight, x.background
	for side, dst := range s.Dst {
		if dst != nil {
			x.weight, x.background = FirstSlope+Weight(side), ops.Model{}
			x.provenance.Forget()
			if s.Again {
				s.ProjectAgain(x.d, x, mode, x.along)
			} else {
				ops.Project(x.d, dst, x, s.With[side], mode)
				x.along = mode
			}
		}
	}
	x.weight, x.background = weight, background
	x.provenance.Forget()
}

func (x *listed[T, A]) compare(tallies ops.Sums, model ops.Model, mode int, change Change) {
	for s, p := range x.slabsOf(model, mode) {
		x.entries.Compare(tallies, s, p, change)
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

// conclude finds the moments that a conclusion needs, and draws it.
func (x *listed[T, A]) conclude(dst ops.Sums, model ops.Model, c Conclusion) {
	if c.Zeros = x.zeros; x.zeros || c.Second == Squares {
		c.Squares = x.squaredNorm(model)
	}
	if x.zeros && c.Second == Loss {
		c.Total = x.total(model.Factors)
	}
	x.d.Conclude(dst, x.tallies, c)
}
