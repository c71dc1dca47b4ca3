package raster

import (
	"math"
	"slices"
)

// A Recoding is what a header says to do to each stored number. Its zero value does nothing.
type Recoding struct {
	// Missing has the ranges, with their ends, of the stored numbers that become NaN.
	Missing [][2]float64
	// Lines has a slope and an intercept for all, or for each index of Mode. It may be empty.
	Lines [][2]float64
	Mode  int
}

// Nearest returns what a header's number is once it is stored in the type.
func (t Type) Nearest(v float64) float64 {
	if t.String() == "float32" && !math.IsInf(v, 0) {
		return float64(float32(min(max(v, -math.MaxFloat32), math.MaxFloat32)))
	}
	return v
}

// Ignore makes a value missing.
func (r *Recoding) Ignore(v float64, stored Type) {
	v, within := stored.Nearest(v), 0.0
	if size := math.Abs(v); size > 1e30 && size <= math.MaxFloat64 { // the end of the type's range, printed with six digits
		within = 1e-5 * size
	}
	if !math.IsNaN(v) {
		r.Missing = append(r.Missing, [2]float64{max(v-within, min(v, -math.MaxFloat64)), min(v+within, max(v, math.MaxFloat64))})
	}
}

// OrNil returns nil for one that does nothing, which is faster.
func (r Recoding) OrNil() *Recoding {
	if r.Missing == nil && !slices.ContainsFunc(r.Lines, func(line [2]float64) bool { return line != [2]float64{1, 0} }) {
		return nil
	}
	return &r
}

// Varies reports whether it depends on where a number lies.
func (r *Recoding) Varies() bool { return r != nil && len(r.Lines) > 1 }

// Apply recodes the stored entries from number first on. The index of Mode moves on after each run of so many.
func (r *Recoding) Apply(v []float64, first, run int) {
	for _, missing := range r.Missing {
		for i, x := range v {
			if x >= missing[0] && x <= missing[1] {
				v[i] = math.NaN()
			}
		}
	}
	if !r.Varies() {
		first, run = 0, max(1, len(v))
	}
	for k, left := first/run, run-first%run; len(v) > 0 && len(r.Lines) > 0; k, left = k+1, run {
		line, part := r.Lines[k%len(r.Lines)], v[:min(left, len(v))]
		for i, x := range part {
			part[i] = line[0]*x + line[1]
		}
		v = v[len(part):]
	}
}

// run is that of Apply.
func (l Layout) run() int {
	run := 1
	if l.Recoding.Varies() {
		for _, n := range l.Order[slices.Index(l.Order, l.Recoding.Mode)+1:] {
			run *= l.Shape[n]
		}
	}
	return run
}
