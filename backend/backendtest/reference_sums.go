package backendtest

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
)

func (reference[T]) CombineSums(dst ops.Sums, alpha float64, a ops.Sums, beta float64, b ops.Sums) {
	for i := range dst.Len {
		values(dst)[i] = alpha*values(a)[i] + beta*values(b)[i]
	}
}

func (reference[T]) Triangle(dst, g ops.Sums) {
	packed := values(dst)[:0]
	for i, v := range values(g) {
		if j, k := i/g.Side(), i%g.Side(); k <= j {
			packed = append(packed, v)
		}
	}
}

func (reference[T]) StepSizes(dst, g ops.Sums, least float64) {
	at := func(j, k int) float64 { return values(g)[j*dst.Len+k] }
	for j := range dst.Len {
		cosines := 0.0
		for k := range dst.Len {
			if lengths := math.Sqrt(at(j, j)) * math.Sqrt(at(k, k)); lengths > 0 {
				cosines += math.Abs(at(j, k)) / lengths
			}
		}
		if values(dst)[j] = 0; at(j, j)*cosines > least {
			values(dst)[j] = 1 / (at(j, j) * cosines)
		}
	}
}
