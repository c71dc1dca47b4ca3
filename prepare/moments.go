package prepare

import (
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
)

// moments describe the observed entries of one slice.
type moments struct {
	size, observed, nonzero float64 // how many entries
	sum                     float64
	magnitude               float64 // the mean of |x|
	deviation               float64 // the root of the mean of (x − mean)²
}

// total and norm take a hole to be like the observed entries, or a slice would grow for having holes.

func (m moments) total() float64 { return m.sum * (m.size / max(1, m.observed)) }

func (m moments) norm() float64 {
	return math.Sqrt(m.size) * math.Hypot(m.sum/max(1, m.observed), m.deviation)
}

// dispersion is the variance over the mean size. For counts that vary only by chance it is 1, however large they are.
func (m moments) dispersion() float64 {
	if m.magnitude == 0 {
		return 0
	}
	return m.deviation * (m.deviation / m.magnitude)
}

// A tally takes the entries of a slice that are not zero, so that a sparse tensor gives the bits of its dense twin.
type tally struct {
	holes, count, sum, absolute float64
	mean, squares               float64 // Welford's
}

func (t *tally) add(x float64) {
	t.count, t.sum, t.absolute = t.count+1, t.sum+x, t.absolute+math.Abs(x)
	step := x - t.mean
	t.mean += step / t.count
	t.squares += step * (x - t.mean)
}

// measure returns the moments of each slice of a mode, without the entries that are ignored along the others.
func (d *data) measure(mode int) ([]moments, error) {
	s, err := d.summary()
	if err != nil {
		return nil, err
	}
	shape, size := d.shape(), 1.0
	if err := hostmem.Check(128 * float64(shape[mode])); err != nil {
		return nil, fmt.Errorf("measuring mode %d %w", mode, err)
	}
	var ignoring []int
	for n, length := range shape {
		if n != mode {
			if size *= float64(length - len(d.ignored[n])); len(d.ignored[n]) > 0 {
				ignoring = append(ignoring, n)
			}
		}
	}
	_, exponent := math.Frexp(max(s.Max, -s.Min))
	unit := math.Ldexp(1, exponent-1) // in which no square overflows
	tallies, listed := make([]tally, shape[mode]), make([]float64, shape[mode])
	err = d.visit(func(index []int, x float64) {
		for _, n := range ignoring {
			if d.ignores(n, index[n]) {
				return
			}
		}
		if listed[index[mode]]++; math.IsNaN(x) {
			tallies[index[mode]].holes++
		} else if x != 0 {
			tallies[index[mode]].add(x / unit)
		}
	})
	all := make([]moments, len(tallies))
	for i, t := range tallies {
		m := moments{size: size, observed: size - t.holes, nonzero: t.count, sum: t.sum * unit}
		if d.listsOnlyObserved() {
			m.observed = listed[i]
		}
		if t.count > 0 {
			squares := t.squares + t.mean*t.mean*t.count*(1-t.count/m.observed) // with the zeros
			m.magnitude, m.deviation = t.absolute/m.observed*unit, math.Sqrt(squares/m.observed)*unit
		}
		if m.deviation <= 4*d.epsilon()*m.magnitude { // an earlier step's rounding of a constant
			m.deviation = 0
		}
		all[i] = m
	}
	return all, err
}
