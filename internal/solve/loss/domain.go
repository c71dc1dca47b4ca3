package loss

import (
	"context"
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// What the divergences share.

// slack is the model's value below which an entry that lies lower still adds no more curvature. Without it, an entry
// of a factor that is nearly zero could only grow by factors.
func slack(d *observed.Data) float64 { return d.Total / d.Count }

func checkNonnegative(d *observed.Data, l Loss, purpose string) error {
	if s := d.Summary; s.Negative > 0 {
		return fmt.Errorf("the entry at %v is negative (%d in all), and the loss %s is for %s: clip such entries, or use the loss ls", s.FirstNegative, s.Negative, l.Traits().Name, purpose)
	}
	return nil
}

// checkPositive is for a β-divergence that is infinite at zero.
func checkPositive(ctx context.Context, d *observed.Data, name string, beta float64) error {
	// The kernels take m^(β − 2) to be 1/Negligible at most, which no entry may come near.
	least, advice := math.Ldexp(64*math.Pow(d.Negligible, 1/(2-beta)), d.Exponent), "raise such entries to the level of the noise"
	if d.Bytes == 4 {
		advice += ", or use `float64`"
	}
	if d.Storage.UnlistedZeros {
		return fmt.Errorf("the entries that are not listed are zero, and %s takes only positive ones: use the loss kl or, if they are unknown, `tensorio.Unlisted(\"missing\")`", name)
	} else if d.Summary.Min >= least {
		return nil
	}
	outside := func(_ []int, x float64) bool { return x < least }
	fault := "is too small beside the largest for " + name + " in this precision: " + advice
	if d.Summary.Min <= 0 {
		outside = func(_ []int, x float64) bool { return x <= 0 }
		fault = "is zero or negative, and " + name + " takes only positive ones: mark such entries as missing, raise them to the level of the noise, or use the loss kl"
	}
	found, err := d.Find(ctx, outside)
	if err != nil {
		return err
	}
	return fmt.Errorf("the entry at %v %s", found.First, fault)
}
