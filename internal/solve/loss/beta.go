package loss

import (
	"context"
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// beta is the likelihood of noise whose variance is m^(2 − β).
type beta float64

func parseBeta(b float64) Loss {
	if named, ok := map[float64]Loss{0: itakuraSaito{}, 1: kullbackLeibler{}, 2: leastSquares{}}[b]; ok {
		return named
	} else if math.Abs(b) <= 4 && min(math.Abs(b), math.Abs(b-1)) >= 0.01 { // nearer, its terms cancel
		return beta(b)
	}
	return nil
}

func (b beta) Traits() Traits {
	return Traits{Name: fmt.Sprint("beta:", float64(b)), Divergence: true, Multiplies: b > 0 && b < 2, Homogeneous: true, Degree: float64(b)}
}

func (b beta) Kernel(d *observed.Data) ops.Loss {
	if b < 0 {
		return ops.Loss{Kind: ops.Beta, Parameter: float64(b)}
	}
	return ops.Loss{Kind: ops.Beta, Parameter: float64(b), Slack: slack(d)}
}

func (b beta) Value(x, m float64) float64 {
	p := float64(b)
	if x == 0 {
		return math.Pow(m, p) / p
	} else if m == 0 && p < 1 {
		return math.Inf(1)
	}
	return (math.Pow(x, p) + math.Pow(m, p-1)*((p-1)*m-p*x)) / (p * (p - 1))
}

func (b beta) Check(ctx context.Context, d *observed.Data) error {
	if b < 0 {
		return checkPositive(ctx, d, "the loss "+b.Traits().Name, float64(b))
	}
	return checkNonnegative(d, b, "nonnegative data")
}

func (b beta) Size(d *observed.Data) float64 { return d.Moment(float64(b)) }
