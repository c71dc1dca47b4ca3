package loss

import (
	"context"
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// kullbackLeibler is the likelihood of Poisson counts.
type kullbackLeibler struct{}

func (kullbackLeibler) Traits() Traits {
	return Traits{Name: "kl", Divergence: true, Multiplies: true, SteadyPush: true, Homogeneous: true, Degree: 1}
}

func (kullbackLeibler) Kernel(d *observed.Data) ops.Loss {
	return ops.Loss{Kind: ops.KL, Slack: slack(d)}
}

func (kullbackLeibler) Value(x, m float64) float64 {
	if x == 0 {
		return m
	}
	return x*math.Log(x/m) - x + m
}

func (l kullbackLeibler) Check(_ context.Context, d *observed.Data) error {
	return checkNonnegative(d, l, "counts")
}

func (kullbackLeibler) Size(d *observed.Data) float64 { return d.Moment(1) }
