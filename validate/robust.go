package validate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// quantile interpolates between the values, which need not be in order.
func quantile(p float64, values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	below, part := math.Modf(p * float64(len(sorted)-1))
	return (1-part)*sorted[int(below)] + part*sorted[min(int(below)+1, len(sorted)-1)]
}

// robust returns the median, and the standard deviation of a Gaussian with the same median distance from that.
func robust(values []float64) (centre, spread float64) {
	const gaussian = 1.4826
	centre = quantile(0.5, values)
	distances := make([]float64, len(values))
	for k, v := range values {
		distances[k] = math.Abs(v - centre)
	}
	return centre, gaussian * quantile(0.5, distances)
}

// trend returns how the logarithm of the residual follows the samples' sizes, but for a constant. Noise may be the same
// for all, grow as a power of the signal up to the first, or do that only above a floor. Of the curves p·log(floor² + size²)/2
// it takes that with the least absolute deviations, which a few bad samples hardly move.
func trend(sizes, logResiduals []float64) (best []float64) {
	const powers = 8
	best, least := make([]float64, len(sizes)), math.Inf(1)
	curve, rest := make([]float64, len(sizes)), make([]float64, len(sizes))
	for _, floor := range []float64{1e-3 * quantile(0.5, sizes), quantile(0.25, sizes), quantile(0.5, sizes), quantile(0.75, sizes), quantile(0.9, sizes)} {
		for step := range powers + 1 {
			for k, size := range sizes {
				curve[k] = float64(step) / powers * math.Log(math.Hypot(floor, size))
			}
			floats.SubTo(rest, logResiduals, curve)
			floats.AddConst(-quantile(0.5, rest), rest)
			if sum := floats.Norm(rest, 1); sum < least {
				least = sum
				copy(best, curve)
			}
		}
	}
	return best
}
