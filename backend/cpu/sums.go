package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
)

func (*device[T]) Hadamard(dst ops.Sums, grams []ops.Sums, skip int, ridge ops.Sums) {
	g, first := values(dst), true
	for n, gram := range grams {
		switch {
		case n == skip:
		case first:
			first = false
			copy(g, values(gram))
		default:
			for i, v := range values(gram)[:len(g)] {
				g[i] *= v
			}
		}
	}
	for j := range ridge.Len {
		g[j*ridge.Len+j] += values(ridge)[j]
	}
}

func (*device[T]) CombineSums(dst ops.Sums, alpha float64, a ops.Sums, beta float64, b ops.Sums) {
	out, x, y := values(dst), values(a), values(b)
	for i := range out {
		out[i] = alpha*x[i] + beta*y[i]
	}
}

func (*device[T]) Triangle(dst, g ops.Sums) {
	rank := g.Side()
	for j := range rank {
		copy(values(dst)[ops.PairCount(j):], values(g)[j*rank:][:j+1])
	}
}

func (*device[T]) StepSizes(dst, gram ops.Sums, least float64) {
	steps, g, rank := values(dst), values(gram), dst.Len
	for j := range steps {
		sum := 0.0
		for k := range rank {
			if square := g[k*(rank+1)]; square > 0 {
				sum += math.Abs(g[j*rank+k]) * math.Sqrt(g[j*(rank+1)]/square)
			}
		}
		if steps[j] = 0; sum > least {
			steps[j] = 1 / sum
		}
	}
}
