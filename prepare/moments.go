package prepare

import (
	"cmp"
	"fmt"
	"math"
	"slices"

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
	listed, holes, count float64
	sum, absolute        float64
	// Welford's mean, and the root of his sum of squares, which cannot overflow where the entries do not.
	mean, spread float64
}

func (t *tally) add(x float64) {
	if t.listed++; math.IsNaN(x) {
		t.holes++
	} else if x != 0 {
		t.count, t.sum, t.absolute = t.count+1, t.sum+x, t.absolute+math.Abs(x)
		t.spread = math.Hypot(t.spread, (x-t.mean)*math.Sqrt(1-1/t.count))
		t.mean += (x - t.mean) / t.count
	}
}

// moments adds the zeros among so many observed entries.
func (t *tally) moments(size, observed, epsilon float64) moments {
	m := moments{size: size, observed: observed, nonzero: t.count, sum: t.sum}
	if t.count > 0 {
		m.magnitude = t.absolute / observed
		m.deviation = math.Hypot(t.spread, t.mean*math.Sqrt(t.count*(1-t.count/observed))) / math.Sqrt(observed)
	}
	if m.deviation <= 4*epsilon*m.magnitude { // an earlier step's rounding of a constant
		m.deviation = 0
	}
	return m
}

// measure returns the moments of each slice of a mode, without the entries that are ignored along the others.
func (d *data) measure(mode int) ([]moments, error) {
	shape, size := d.shape(), 1.0
	if err := hostmem.Check(128 * float64(shape[mode])); err != nil {
		return nil, fmt.Errorf("measuring mode %d %w", mode, err)
	}
	var ignoring []int
	for n, length := range shape {
		if n == mode {
			continue
		} else if size *= float64(length - len(d.ignored[n])); len(d.ignored[n]) > 0 {
			ignoring = append(ignoring, n)
		}
	}
	tallies := make([]tally, shape[mode])
	err := d.visit(func(index []int, x float64) {
		if !slices.ContainsFunc(ignoring, func(n int) bool { return d.ignores(n, index[n]) }) {
			tallies[index[mode]].add(x)
		}
	})
	if err != nil {
		return nil, err
	}
	all := make([]moments, len(tallies))
	for i, t := range tallies {
		if math.IsInf(t.absolute, 1) {
			_, infinite := d.summary()
			return nil, cmp.Or(infinite, fmt.Errorf("index %d of mode %d adds up to more than float64 holds", i, mode))
		}
		observed := size - t.holes
		if d.listsOnlyObserved() {
			observed = t.listed
		}
		all[i] = t.moments(size, observed, d.epsilon())
	}
	return all, nil
}
