package stream

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

func (d *device[T, A]) MTTKRP(dst ops.Matrix, data ops.Tensor, factors []ops.Matrix, mode int) {
	x, skip := d.slabsOf(data)
	switch {
	case x == nil:
		data, factors, mode = asLoaded(data, factors, mode)
		d.machine.MTTKRP(dst, data, factors, mode)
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
			if term = x.term(forTerm, k, mode, rank); mode != x.mode {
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
func (x *slabs[T, A]) term(use, k, mode, rank int) ops.Matrix {
	if _, height := x.rows(k); mode == x.mode {
		return x.buffer(use, height, rank)
	}
	return x.buffer(use, x.shape[mode], rank)
}

// gather takes the term of each slab in turn into dst.
func (x *slabs[T, A]) gather(dst, term ops.Matrix, k, mode int) {
	switch lo, height := x.rows(k); {
	case mode == x.mode:
		x.d.CopyRows(dst, lo, term, 0, height)
	case k == 0:
		x.d.Copy(dst, term)
	default:
		x.d.Combine(dst, 1, dst, 1, term, ops.Linear)
	}
}
