package loss

import (
	"context"
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// kullbackLeibler is the likelihood of Poisson counts.
type kullbackLeibler struct{}

func (kullbackLeibler) Traits() Traits {
	return Traits{Name: "kl", Help: "Kullback–Leibler, for counts", Kernel: ops.KL, SteadyPush: true, Homogeneous: true, Degree: 1}
}

func (kullbackLeibler) Value(x, m float64) float64 {
	if x == 0 {
		return m
	}
	return x*math.Log(x/m) - x + m
}

func (kullbackLeibler) Check(_ context.Context, d *observed.Data) error {
	if s := d.Summary; s.Negative > 0 {
		return fmt.Errorf("the entry at %v is negative (%d in all), and the loss kl is for counts: clip such entries, or use the loss ls", s.FirstNegative, s.Negative)
	}
	return nil
}

func (kullbackLeibler) Size(d *observed.Data) float64 { return d.Total }
