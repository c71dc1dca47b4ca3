package loss

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// huber is least squares for residuals up to δ, and grows only in proportion beyond. It is δ.
type huber float64

func parseHuber(delta float64) Loss {
	if delta > 0 && delta < 1e150 {
		return huber(delta)
	}
	return nil
}

// Traits has it homogeneous, which it is if δ is scaled with the data.
func (huber) Traits() Traits { return Traits{Name: "huber", Homogeneous: true, Degree: 2} }

func (h huber) Kernel(d *observed.Data) ops.Loss {
	kind, delta := ops.Huber, math.Ldexp(float64(h), -d.Exponent)
	if d.Sigma {
		kind, delta = ops.StandardHuber, delta/math.Sqrt(d.Level)
	}
	return ops.Loss{Kind: kind, Parameter: min(max(delta, math.Sqrt(d.Negligible)), 1/d.Epsilon)}
}

func (h huber) Value(x, m float64) float64 {
	bend := min(math.Abs(x-m), float64(h))
	return bend * (math.Abs(x-m) - bend/2)
}

func (huber) Check(context.Context, *observed.Data) error { return nil }

func (h huber) Size(d *observed.Data) float64 {
	return min(d.Moment(2), h.Kernel(d).Parameter*math.Sqrt(d.Moment(2)*d.Moment(0)))
}

func (h huber) Parameter() (string, float64) { return "delta", float64(h) }

// Estimate returns 1.345 times the noise, at which Gaussian noise costs it 5% of its efficiency. The noise follows from
// the median residual or, without a fit, the median entry. It is taken to be a thousandth of that entry at least.
func (huber) Estimate(s Sample) (delta float64, _ string) {
	// Entries that are zero in the data and in the model tell nothing of it.
	median := func(of func(k int) float64) float64 {
		var sizes, counts []float64
		for k := range s.X {
			if size := math.Abs(of(k)) * s.Scales[k]; size > 0 {
				sizes, counts = append(sizes, size), append(counts, s.Counts[k])
			}
		}
		if sizes == nil {
			return 0
		}
		stat.SortWeighted(sizes, counts)
		return stat.Quantile(0.5, stat.Empirical, sizes, counts)
	}
	typical := median(func(k int) float64 { return s.X[k] })
	if typical == 0 {
		return floats.Max(s.Scales), ""
	} else if s.M == nil {
		return typical, ""
	}
	const gaussian = 1.4826 // its deviation over its median magnitude
	noise := gaussian * median(func(k int) float64 { return s.X[k] - s.M[k] }) / math.Sqrt(1-s.Leverage)
	return 1.345 * max(noise, 1e-3*typical), ""
}
