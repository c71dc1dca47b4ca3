package prepare

import (
	"errors"
	"fmt"
	"slices"
)

// total scales each slice of a mode to one sum: the median of those that are not zero, so that counts keep their size.
type total struct {
	mode   int
	Sum    float64 `json:"sum"`
	Scales scales  `json:"scales"`
}

func newTotal(numbers []int) step {
	if len(numbers) != 1 {
		return nil
	}
	return &total{mode: numbers[0]}
}

func (t *total) run(d *data) error {
	return d.scale(t.mode, &t.Scales, func(all []moments) (scales, error) {
		var sums []float64
		for i, m := range all {
			if m.total() < 0 {
				return nil, fmt.Errorf("index %d of mode %d adds up to %g, and a sum may not be negative", i, t.mode, m.total())
			} else if m.total() > 0 && !d.ignores(t.mode, i) {
				sums = append(sums, m.total())
			}
		}
		if d.learning {
			if sums == nil {
				return nil, errors.New("every sum is zero")
			}
			slices.Sort(sums)
			t.Sum = sums[(len(sums)-1)/2]/2 + sums[len(sums)/2]/2
		}
		return towards(t.Sum, all, moments.total), nil
	})
}

func (t *total) check(shape []int) error {
	if t.Sum <= 0 {
		return errors.New("its sum is not positive")
	}
	return t.Scales.check(shape[t.mode])
}

func (t *total) rescales(mode int) bool { return mode == t.mode }
