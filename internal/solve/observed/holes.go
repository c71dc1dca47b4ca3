package observed

import (
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/show/words"
)

// locateHoles takes how many entries are observed in each slice of each mode.
func (d *Data) locateHoles(observed [][]int) {
	d.Unobserved, d.observed = make([][]int, len(d.Shape)), observed
	for n, counts := range observed {
		for i, count := range counts {
			if count == 0 {
				d.Unobserved[n] = append(d.Unobserved[n], i)
			} else {
				d.Sparsest = min(d.Sparsest, float64(count)/min(d.Size/float64(d.Shape[n]), math.MaxInt))
			}
		}
	}
}

// Underdetermined returns the slices of a mode that have some entries observed, but fewer than unknowns.
func (d *Data) Underdetermined(mode, unknowns int) (slices []int) {
	for i := range d.Shape[mode] {
		count := d.Size / float64(d.Shape[mode])
		if d.observed != nil {
			count = float64(d.observed[mode][i])
		}
		if count > 0 && count < float64(unknowns) {
			slices = append(slices, i)
		}
	}
	return slices
}

// DescribeHoles returns a sentence for data that has some.
func (d *Data) DescribeHoles() string {
	share := 100 * d.Count / d.Size
	if share < 1 {
		return fmt.Sprintf("all but %.0f entries (%.3g%%) are missing; the fit and its error cover those", d.Count, share)
	}
	return fmt.Sprintf("%d of %.0f entries (%.3g%%) are missing; the fit and its error cover the others", d.Holes, d.Size, 100-share)
}

// ListSlices names the first few.
func ListSlices(indices []int) string {
	const most = 8
	list := words.Join(indices[:min(most, len(indices))], ", ")
	switch {
	case len(indices) == 1:
		return "slice " + list
	case len(indices) > most:
		return fmt.Sprintf("slices %s and %d more", list, len(indices)-most)
	}
	return "slices " + list
}

// Inflation returns how many entries there are for each that is observed.
func (d *Data) Inflation() float64 {
	if d.Count == d.Size {
		return 1
	}
	return d.Size / d.Count
}

// WholeNorm returns ‖X‖ in the data's units, were the holes like the rest.
func (d *Data) WholeNorm() float64 { return math.Ldexp(d.Norm, d.Exponent) * math.Sqrt(d.Inflation()) }
