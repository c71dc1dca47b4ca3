package backendtest

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// countsAt returns c and s of an entry's majoriser.
func countsAt(a ops.Matrix, b ops.CountBlock, i, j int) (c, s float64) {
	m := dense(b.M).At(i, j)
	if c, s = dense(a).At(i, j)*m, values(b.Costs)[j]+b.L1; m > 0 {
		c = max(c, b.Floor)
	}
	if b.Exposure != nil {
		s += max(0, dense(b.Exposure).At(i, j))
	}
	return c, s
}

func (reference[T]) Apportion(dst, a ops.Matrix, b ops.CountBlock) {
	fill(dst, func(i, j int) float64 {
		c, s := countsAt(a, b, i, j)
		v, ridge := dense(a).At(i, j), values(b.Ridge)[j]
		if ridge > 0 {
			v = (math.Sqrt(s*s+4*ridge*c)-s)/(2*ridge) - ops.Vanishing[T]()
		} else if s > ops.Negligible[T]() {
			v = c/s - ops.Vanishing[T]()
		}
		return bound(max(0, v), b.Penalty)
	})
}

func (reference[T]) Stretch(dst, a, old ops.Matrix, beta float64, r ops.Penalty) {
	fill(dst, func(i, j int) float64 {
		v, o := dense(a).At(i, j), dense(old).At(i, j)
		if v > 0 {
			v *= ((1+beta)*v + (1-beta)*o) / ((1-beta)*v + (1+beta)*o)
		}
		return bound(v, r)
	})
}
