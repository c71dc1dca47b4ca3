package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// A loss is the kernel of an ops.Loss, on a run of entries whose values are scale·given, or NaN for a hole.
type loss[T tensor.Float] interface {
	// slope sets dst to the pull or the push at the model's values m.
	slope(k kernels.Set[T], dst, given, m []T, scale float64, push bool)
	// add returns a sum plus their losses. It may spoil m, and excess, which holds m − x and 0 for a hole.
	add(k kernels.Set[T], sum float64, given, m, excess []T, scale float64) float64
}

func lossKernel[T tensor.Float](l ops.Loss) loss[T] {
	return [ops.Losses]loss[T]{
		ops.KL: kullbackLeibler[T]{},
		ops.IS: itakuraSaito[T]{},
	}[l]
}

type kullbackLeibler[T tensor.Float] struct{}

func (kullbackLeibler[T]) slope(k kernels.Set[T], dst, given, m []T, scale float64, push bool) {
	if push {
		clear(dst)
		k.Fill(dst, given, dst, 0, 1)
		return
	}
	k.Divide(dst, given, m, scale, ops.Negligible[T]())
}

func (kullbackLeibler[T]) add(k kernels.Set[T], sum float64, given, m, excess []T, scale float64) float64 {
	if all := k.SumAbs(excess); 16*all < k.SumAbs(m) {
		// So close a fit would be lost in the rounding of q = x/m. That cancels if m − x is taken as m(1 − q).
		q := excess
		k.Clamp(m, ops.Negligible[T](), math.Inf(1))
		k.Fill(q, given, m, scale, 0)
		k.Divide(q, q, m, 1, ops.Negligible[T]())
		k.Fill(q, q, q, -1, 1)
		sum += k.Dot(m, q)
	} else { // the differences are summed as their positive part less their negative part
		k.Clamp(excess, 0, math.Inf(1))
		sum += 2*k.SumAbs(excess) - all
	}

	x := excess
	k.Fill(x, given, m, scale, 0)
	k.Divide(m, x, m, 1, ops.Negligible[T]())
	k.Log(m)
	return sum + k.Dot(x, m)
}

type itakuraSaito[T tensor.Float] struct{}

func (itakuraSaito[T]) slope(k kernels.Set[T], dst, given, m []T, scale float64, push bool) {
	least := math.Sqrt(ops.Negligible[T]())
	if push {
		k.Fill(dst, given, given, 0, 1)
	} else {
		k.Divide(dst, given, m, scale, least)
	}
	k.Divide(dst, dst, m, 1, least)
}

func (itakuraSaito[T]) add(k kernels.Set[T], sum float64, given, m, room []T, scale float64) float64 {
	k.Clamp(m, math.Sqrt(ops.Negligible[T]()), math.Inf(1))
	k.Fill(room, given, m, scale, 0)
	k.Divide(m, room, m, 1, 0)
	k.Fill(room, m, m, 1, -1)
	k.Log(m)
	k.Combine(room, room, m, 1, -1, 0, 0)
	return sum + k.SumAbs(room)
}
