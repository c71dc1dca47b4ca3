package core

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// A component rests on one index if that has this share of its column.
const loneShare = 0.9

// lone warns of components that rest on one sample. A fit is not told which mode is that of the samples, and a pure
// standard or a narrow line rests on one index by right, so it looks only at long modes whose other columns look like scores.
func (r *answer) lone() (warnings []string) {
	if r.request.model == "hopca" { // whose columns are meant to be sparse
		return nil
	}
	for n, a := range slab.Factors(r.model) {
		if v := r.Spec.Vars[n]; problem.Free(v) && v.Known == nil {
			warnings = append(warnings, r.loneIn(withoutExcluded(a, n, r.options.Exclude), n)...)
		}
	}
	return warnings
}

// loneIn looks at the factor of one mode.
func (r *answer) loneIn(a *mat.Dense, mode int) []string {
	const leastLength, leastPerComponent = 15, 4
	if rows, cols := a.Dims(); rows < max(leastLength, leastPerComponent*cols) {
		return nil
	}
	// An index counts for the square of its entry under least squares, but for the entry itself among counts.
	squared := r.Spec.Data[0].Loss.Traits().Degree > 1
	var components, indices []int
	var column []float64 // one for all, since garbage would add as much as the factor to the peak of memory
	sizes := factor.ColumnSizes(a)
	for j, size := range sizes {
		if !isLone(size, squared) {
			continue
		} else if column = magnitudesOf(column, a, j); !hasShoulders(column) {
			components, indices = append(components, j), append(indices, floats.MaxIdx(column))
		}
	}
	if components == nil || !likeScores(a, sizes) {
		return nil
	}
	return []string{describeLone(mode, components, indices, r.request.model != "parafac2" && r.request.model != "coupled")}
}

// withoutExcluded has zeros for the slices that had no part in the fit.
func withoutExcluded(a *mat.Dense, mode int, excluded []Slices) *mat.Dense {
	for _, s := range excluded {
		if s.Mode == mode {
			a = mat.DenseCopyOf(a)
			for _, i := range s.Indices {
				clear(a.RawRowView(i))
			}
		}
	}
	return a
}

// isLone reports whether the largest entry has loneShare of the sum of the magnitudes, or of the squares.
func isLone(s factor.ColumnSize, squared bool) bool {
	if squared {
		return s.Largest*s.Largest/s.Squares >= loneShare
	}
	return s.Largest/s.Sum >= loneShare
}

// magnitudesOf returns those of column j, in room unless that is nil.
func magnitudesOf(room []float64, a *mat.Dense, j int) []float64 {
	column := mat.Col(room, j, a)
	for i, v := range column {
		column[i] = math.Abs(v)
	}
	return column
}

// hasShoulders reports whether a column's peak is that of a line: its two neighbours are the next largest entries.
func hasShoulders(column []float64) bool {
	peak := floats.MaxIdx(column)
	lo, hi := max(0, peak-1), min(len(column), peak+2)
	return floats.Min(column[lo:hi]) > max(floats.Norm(column[:lo], math.Inf(1)), floats.Norm(column[hi:], math.Inf(1)))
}

// likeScores reports whether some of a factor's columns are spread over many indices, unlike a few lines, and most of
// those are rough, unlike bands.
func likeScores(a *mat.Dense, sizes []factor.ColumnSize) bool {
	const leastSpread, leastShare, smooth = 5, 0.05, 0.5
	rows, _ := a.Dims()
	spread, rough := 0, 0
	column := make([]float64, rows)
	for j, size := range sizes {
		if indices := size.Sum * size.Sum / size.Squares; indices >= max(leastSpread, leastShare*float64(rows)) {
			mat.Col(column, j, a)
			if spread++; stat.Correlation(column[1:], column[:rows-1], nil) < smooth {
				rough++
			}
		}
	}
	return 2*rough > spread
}

// describeLone marks the indices as such, since the data's labels may be other numbers.
func describeLone(mode int, components, indices []int, excludes bool) string {
	format := "component %s rests on one sample, index %s of mode %d, and may describe only a fault of that; try %s"
	if len(components) > 1 {
		format = "components %s each rest on one sample, indices %s of mode %d, and may describe only faults of those; try %s"
	}
	advice, distinct := "a fit without", slices.Compact(slices.Sorted(slices.Values(indices)))
	if excludes {
		advice = fmt.Sprintf("adding `Options.Exclude = %q`", fmt.Sprint(mode, ":", label.IndexMark, words.Join(distinct, ","+label.IndexMark)))
	}
	return fmt.Sprintf(format, words.Join(components, ", "), words.Join(indices, ", "), mode, advice)
}
