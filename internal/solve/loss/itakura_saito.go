package loss

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// itakuraSaito is the likelihood of noise that multiplies, as in a power spectrum. It depends on x/m
// alone, so that a faint entry counts for as much as a strong one.
type itakuraSaito struct{}

func (itakuraSaito) Traits() Traits {
	return Traits{Name: "is", Help: "Itakura–Saito, for power spectra", Kernel: ops.IS, Homogeneous: true, Degree: 0}
}

func (itakuraSaito) Value(x, m float64) float64 {
	if math.IsInf(x/m, 1) {
		return x / m
	}
	return x/m - math.Log(x/m) - 1
}

func (itakuraSaito) Check(ctx context.Context, d *observed.Data) error {
	// The kernels take the model to be √Negligible at least, which has to be well below every entry.
	least, advice := math.Ldexp(64*math.Sqrt(d.Negligible), d.Exponent), "raise such entries to the level of the noise"
	if d.Bytes == 4 {
		advice += ", or use `float64`"
	}
	if d.Storage.UnlistedZeros {
		return errors.New("the entries that are not listed are zero, and Itakura–Saito takes only positive ones: use the loss kl or, if they are unknown, `tensorio.Unlisted(\"missing\")`")
	} else if d.Summary.Min >= least {
		return nil
	}
	outside := func(_ []int, x float64) bool { return x < least }
	fault := "is too small beside the largest for Itakura–Saito in this precision: " + advice
	if d.Summary.Min <= 0 {
		outside = func(_ []int, x float64) bool { return x <= 0 }
		fault = "is zero or negative, and Itakura–Saito takes only positive ones: mark such entries as missing, raise them to the level of the noise, or use the loss kl"
	}
	found, err := d.Find(ctx, outside)
	if err != nil {
		return err
	}
	return fmt.Errorf("the entry at %v %s", found.First, fault)
}

func (itakuraSaito) Size(d *observed.Data) float64 { return d.Count }
