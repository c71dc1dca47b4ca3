package loss

import (
	"context"
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// itakuraSaito is the likelihood of noise that multiplies, as in a power spectrum. It depends on x/m
// alone, so that a faint entry counts for as much as a strong one.
type itakuraSaito struct{}

func (itakuraSaito) Traits() Traits {
	return Traits{Name: "is", Divergence: true, Multiplies: true, Homogeneous: true, Degree: 0}
}

func (itakuraSaito) Kernel(*observed.Data) ops.Loss { return ops.Loss{Kind: ops.IS} }

func (itakuraSaito) Value(x, m float64) float64 {
	if math.IsInf(x/m, 1) {
		return x / m
	}
	return x/m - math.Log(x/m) - 1
}

func (itakuraSaito) Check(ctx context.Context, d *observed.Data) error {
	return checkPositive(ctx, d, "Itakura–Saito", 0)
}

func (itakuraSaito) Size(d *observed.Data) float64 { return d.Moment(0) }
