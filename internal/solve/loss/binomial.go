package loss

import (
	"context"
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// binomial is the likelihood of counts whose variance is m + m²/θ, the negative binomial. It is θ.
type binomial float64

func parseBinomial(theta float64) Loss {
	if theta > 0 && theta < 1e150 {
		return binomial(theta)
	}
	return nil
}

// Traits has it homogeneous, which it is if θ is scaled with the data.
func (binomial) Traits() Traits {
	return Traits{Name: "nb", Divergence: true, Homogeneous: true, Degree: 1}
}

func (b binomial) Kernel(d *observed.Data) ops.Loss {
	return ops.Loss{Kind: ops.Binomial, Parameter: min(math.Ldexp(float64(b), -d.Exponent), 1/d.Epsilon), Slack: slack(d)}
}

func (b binomial) Value(x, m float64) float64 {
	theta := float64(b)
	return kullbackLeibler{}.Value(x, m) + x - m - (x+theta)*math.Log1p((x-m)/(m+theta))
}

func (b binomial) Check(_ context.Context, d *observed.Data) error {
	// The loss is a small difference of terms that are as large as the counts.
	if typical := math.Ldexp(d.Norm, d.Exponent) / math.Sqrt(d.Count); d.Bytes == 4 && d.Epsilon*typical > 1e-3*float64(b) {
		return fmt.Errorf("counts of about %.2g are too far above θ = %g for float32 to resolve the loss nb: use `float64`", typical, float64(b))
	}
	return checkNonnegative(d, b, "counts")
}

func (b binomial) Size(d *observed.Data) float64 {
	return min(d.Moment(1), b.Kernel(d).Parameter*d.Moment(0))
}

func (b binomial) Parameter() (string, float64) { return "theta", float64(b) }

// Estimate maximises the likelihood, less Cox and Reid's allowance for the means that were fitted, as if each entry had
// the same leverage. Without a fit it takes the counts to be much like Poisson's.
func (binomial) Estimate(s Sample) (theta float64, doubt string) {
	// All that depends on θ and x alone is summed for each distinct count.
	counts, total, mean := map[float64]int{}, 0.0, 0.0
	var values, weights []float64
	for k, x := range s.X {
		if total, mean = total+s.Counts[k], mean+s.Counts[k]*x; counts[x] == 0 {
			values, weights = append(values, x), append(weights, 0)
			counts[x] = len(values)
		}
		weights[counts[x]-1] += s.Counts[k]
	}
	if mean = max(mean/total, 1e-140); s.M == nil {
		return max(10, mean), ""
	}
	likelihood := func(logTheta float64) (sum float64) {
		theta := math.Exp(logTheta)
		base, _ := math.Lgamma(theta)
		for k, x := range values {
			own, _ := math.Lgamma(x + theta)
			sum += weights[k] * (own - base - x*logTheta)
		}
		for k, m := range s.M {
			sum -= s.Counts[k] * (s.X[k] + theta - s.Leverage/2) * math.Log1p(m/theta)
		}
		return sum
	}
	top := math.Log(1e4 * max(1, mean))
	lo, hi := math.Log(1e-4*min(1, mean)), top
	for hi-lo > 1e-3 {
		if mid := (lo + hi) / 2; likelihood(mid+1e-2) > likelihood(mid-1e-2) {
			lo = mid
		} else {
			hi = mid
		}
	}
	if hi == top {
		doubt = "the counts vary no more than Poisson's do, so θ is only very large; the loss kl fits them as well, and sooner"
	}
	return math.Exp(hi), doubt
}
