package loss

import (
	"context"
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// bernoulli is the likelihood of a 1 at odds of m to one, and else a 0.
type bernoulli struct{}

func (bernoulli) Traits() Traits { return Traits{Name: "bernoulli", Divergence: true, Odds: true} }

func (bernoulli) Kernel(d *observed.Data) ops.Loss {
	return ops.Loss{Kind: ops.Bernoulli, Slack: slack(d)}
}

func (bernoulli) Value(x, m float64) float64 {
	if x == 0 {
		return math.Log1p(m)
	}
	return math.Log1p(m) - x*math.Log(m)
}

func (bernoulli) Check(ctx context.Context, d *observed.Data) error {
	found, err := d.Find(ctx, func(_ []int, x float64) bool { return x != 0 && x != 1 && !math.IsNaN(x) })
	if err == nil && found.Count > 0 {
		err = fmt.Errorf("the entry at %v is neither 0 nor 1 (%d in all), and the loss bernoulli takes only those: for counts, use the loss kl or nb", found.First, found.Count)
	}
	return err
}

func (bernoulli) Size(d *observed.Data) float64 { return d.Moment(1) }
