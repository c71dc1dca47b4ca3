package stream

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// MTTKRP is that of ops.Ops.
func (d *Device[T, A]) MTTKRP(dst ops.Matrix, data ops.Tensor, factors []ops.Matrix, mode int) {
	x, skip := d.slabsOf(data)
	switch {
	case x == nil:
		d.Machine.MTTKRP(dst, data, factors, mode)
	case skip:
	case slices.Contains(x.near, mode):
		x.nearMTTKRP(dst, factors, mode)
	default:
		x.farMTTKRP(dst, factors, mode)
	}
}

func (x *slabs[T, A]) nearMTTKRP(dst ops.Matrix, factors []ops.Matrix, mode int) {
	_, rank := dst.Dims()
	perSlice := int(over(x.shape, x.near)) / x.shape[x.mode]
	partial := func(k, buffer int) ops.Matrix {
		_, height := x.rows(k)
		return x.buffer(buffer, height*perSlice, rank)
	}
	x.eachNear(factors, func(k, buffer int) {
		x.d.Contract(partial(k, buffer), x.frame(k), x.mask, factors, mode)
	}, func(k, buffer int) {
		term := partial(k, buffer)
		if len(x.near) > 1 {
			own := factors
			if term = x.term(k, mode, rank); mode != x.mode {
				own = x.cut(factors, k)
			}
			x.d.Fold(term, partial(k, buffer), x.frame(k), own, mode)
		}
		x.gather(dst, term, k, mode)
	})
}

func (x *slabs[T, A]) farMTTKRP(dst ops.Matrix, factors []ops.Matrix, mode int) {
	_, rank := dst.Dims()
	sum, rows := dst, int(over(x.shape, x.far))
	if len(x.far) > 1 {
		sum = x.buffer(forSum, rows, rank)
	}
	if len(x.far) == 1 || x.renew(&x.summedFrom, factors, x.near) {
		term := x.buffer(forPartialTerm, rows, rank)
		x.each(0, func(k int) {
			x.d.Contract(term, x.frame(k), x.mask, x.cut(factors, k), mode)
			x.gather(sum, term, k, mode)
		})
	}
	if len(x.far) > 1 {
		x.d.Fold(dst, sum, x.frame(0), factors, mode)
	}
}

// term returns a matrix for what one slab contributes to a mode's MTTKRP.
func (x *slabs[T, A]) term(k, mode, rank int) ops.Matrix {
	if _, height := x.rows(k); mode == x.mode {
		return x.buffer(forTerm, height, rank)
	}
	return x.buffer(forTerm, x.shape[mode], rank)
}

// gather takes the term of each slab in turn into dst.
func (x *slabs[T, A]) gather(dst, term ops.Matrix, k, mode int) {
	switch lo, height := x.rows(k); {
	case mode == x.mode:
		x.d.CopyRows(dst, lo, term, 0, height)
	case k == 0:
		x.d.Copy(dst, term)
	default:
		x.d.Combine(dst, 1, dst, 1, term, ops.Penalty{Signed: true})
	}
}

// Quotient is that of ops.Ops.
func (d *Device[T, A]) Quotient(dst ops.Matrix, sums ops.Sums, data ops.Tensor, factors []ops.Matrix, mode int) {
	if x, skip := d.slabsOf(data); x == nil {
		d.Machine.Quotient(dst, sums, data, factors, mode)
	} else if !skip {
		_, rank := factors[0].Dims()
		x.compare(sums, factors, func(k int, sums ops.Sums, factors []ops.Matrix) {
			if dst == nil {
				d.Machine.Quotient(nil, sums, x.frame(k), factors, mode)
				return
			}
			d.Machine.Quotient(x.term(k, mode, rank), sums, x.frame(k), factors, mode)
			x.gather(dst, x.term(k, mode, rank), k, mode)
		})
	}
}
