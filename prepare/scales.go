package prepare

import (
	"fmt"
	"math"
	"slices"
)

// scales multiply the slices of a mode.
type scales []float64

// towards returns those that bring some measure of each slice to a target. A slice that measures zero stays as it is.
func towards(target float64, all []moments, measure func(moments) float64) scales {
	s := make(scales, len(all))
	for i, m := range all {
		if s[i] = 1; measure(m) != 0 {
			s[i] = target / measure(m)
		}
	}
	return s
}

func (s scales) check(length int) error {
	if len(s) != length {
		return fmt.Errorf("it has %d scales for %d indices", len(s), length)
	} else if i := slices.IndexFunc(s, func(v float64) bool { return !(v > 0 && v <= math.MaxFloat64) }); i >= 0 {
		return fmt.Errorf("index %d would be multiplied by %g", i, s[i])
	}
	return nil
}

// scale multiplies the slices of a mode by what has been learnt or, if they are new, by what follows from their moments.
func (d *data) scale(mode int, learnt *scales, from func([]moments) (scales, error)) error {
	by := *learnt
	if d.learning || mode == d.samples {
		all, err := d.measure(mode)
		if err != nil {
			return err
		} else if by, err = from(all); err != nil {
			return err
		} else if err := by.check(len(all)); err != nil {
			return err
		}
	}
	if d.learning {
		*learnt = by
	}
	return d.edit(func(index []int, x float64) float64 { return x * by[index[mode]] })
}
