package sparse

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// Both projections come from Y, the tensor times every factor but one. That has a
// slice of the core's size for each row of the mode, so it is formed in slabs.

func (d *device[T, A]) ProjectCore(dst ops.Core, data ops.Tensor, factors []ops.Matrix, next int) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.ProjectCore(dst, data, factors, next)
		return
	}
	p, out := Pass{next, factors, Kronecker}, d.Target(dst.Matrix)
	before, after := ops.Around(dst.Shape, next)
	for s := x.firstSlab(p, after); s.Lo < s.Hi; s = x.nextSlab(s, next) {
		x.project(s, p, before)
		d.Multiply(out.At, s.At, before, x.rowsOf(d.Operand(factors[next]), s), after, s.Lo > 0)
	}
}

func (d *device[T, A]) ProjectFactor(dst ops.Matrix, data ops.Tensor, model ops.Model, mode int) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.ProjectFactor(dst, data, model, mode)
		return
	}
	p, out := Pass{mode, model.Factors, Kronecker}, d.Target(dst)
	before, after := ops.Around(model.Core.Shape, mode)
	for s := x.firstSlab(p, after); s.Lo < s.Hi; s = x.nextSlab(s, mode) {
		x.project(s, p, before)
		d.Correlate(x.rowsOf(out, s), s.At, d.Operand(model.Core.Matrix).At, before, after)
	}
}

// project forms a slab of Y, unless that is all of it and is there already.
func (x *listed[T, A]) project(s Slab[A], p Pass, before int) {
	d := x.d
	x.stamps = x.stamps[:0]
	for n, a := range p.Factors {
		if n != p.Mode {
			x.stamps = append(x.stamps, d.Operand(a).Stamp)
		}
	}
	if s.Pitch < x.shape[p.Mode] {
		x.provenance.Forget()
	} else if !x.provenance.Renew(p.Mode, x.stamps) {
		return
	}
	x.entries.Sum(s, p, x.weight)

	// Of the background C ×ₘ Fₘ, Y is C ×ₘ AₘᵀFₘ ×ₙ Fₙ.
	b := x.background
	if b.Factors == nil {
		return
	}
	if s.Lo == 0 {
		for n, a := range p.Factors {
			if x.matrices[n] = nil; n != p.Mode {
				x.matrices[n] = x.cross(n, a)
			}
		}
		x.transformed(b.Core)
	}
	h := x.small(forCore, 0, ops.Product(b.Core.Shape), 1)
	d.Multiply(s.At, d.Operand(h.Matrix).At, before, x.rowsOf(d.Operand(b.Factors[p.Mode]), s).Transposed(), s.After, true)
}

func (x *listed[T, A]) rowsOf(u chain.Operand[A], s Slab[A]) chain.Operand[A] {
	u.At, u.Rows = x.d.Advance(u.At, s.Lo*u.RowStep), s.Hi-s.Lo
	return u
}
