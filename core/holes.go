package core

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// noteHoles records where entries are missing, and tells the user.
func (f *fit) noteHoles(observed [][]int) {
	if share := 100 * f.observed / f.size; share < 1 {
		f.warn(fmt.Sprintf("all but %.0f entries (%.3g%%) are missing; the fit and its error cover those", f.observed, share))
	} else {
		f.warn(fmt.Sprintf("%d of %.0f entries (%.3g%%) are missing; the fit and its error cover the others", f.holes, f.size, 100-share))
	}
	f.unobserved = make([][]int, len(f.shape))
	for n, counts := range observed {
		for i, count := range counts {
			if count == 0 {
				f.unobserved[n] = append(f.unobserved[n], i)
			} else {
				f.sparsest = min(f.sparsest, float64(count)/min(f.size/float64(f.shape[n]), math.MaxInt))
			}
		}
		if empty := f.unobserved[n]; empty != nil && !slices.Contains(f.Fixed, n) {
			f.warn(fmt.Sprintf("nothing is observed in %s of mode %d, so the model cannot predict there", listSlices(empty), n))
		}
	}
}

func listSlices(indices []int) string {
	const most = 8
	list := strings.ReplaceAll(strings.Trim(fmt.Sprint(indices[:min(most, len(indices))]), "[]"), " ", ", ")
	switch {
	case len(indices) == 1:
		return "slice " + list
	case len(indices) > most:
		return fmt.Sprintf("slices %s and %d more", list, len(indices)-most)
	}
	return "slices " + list
}

// inflation returns how many entries there are for each that is observed.
func (f *fit) inflation() float64 {
	if f.observed == f.size {
		return 1
	}
	return f.size / f.observed
}

// wholeNorm returns ‖X‖ in the data's units, were the holes like the rest.
func (f *fit) wholeNorm() float64 { return math.Ldexp(f.norm, f.exponent) * math.Sqrt(f.inflation()) }

// wantsRowGrams chooses between refilling and a G for each row. A sweep with those
// costs about 0.3(R + 1) times as much, and refilling takes about 1/2p times the sweeps
// to settle a slice of which a share p is observed. They may also take only so much
// memory that a dense fit stays within 2½ times the tensor.
func (f *fit) wantsRowGrams(rank int) bool {
	fits := f.sparse && !f.unlistedZeros || !f.sparse && f.rowGramBytes(rank) <= f.size*float64(f.bytes)/5+24<<20
	return f.holes > 0 && f.Loss == LeastSquares && f.Method == Auto && f.Order != Greedy &&
		!slices.Contains(f.Constraints, Simplex) && f.sparsest*float64(rank+1) < 1.6 && fits
}

// rowGramBytes is what they take for a dense tensor.
func (f *fit) rowGramBytes(rank int) float64 {
	const padding = 256 // rows that a backend may add to a factor
	return 2 * (f.rows() + padding*float64(len(f.shape))) * float64(rank) * float64(rank+1) / 2 * float64(f.bytes)
}
