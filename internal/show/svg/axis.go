package svg

import (
	"math"
	"strconv"
	"strings"
)

// Axis covers the values that are drawn, and those that it Spans.
type Axis struct {
	Title string
	Spans []float64
	Log   bool // if the values cover a factor of ten
	Whole bool // its ticks are whole numbers
}

// A scale takes values to pixels.
type scale struct {
	Axis
	lo, hi   float64 // logarithms, if the axis has them
	from, to float64
}

func newScale(a Axis, from, to float64, values ...[]float64) scale {
	s := scale{a, math.Inf(1), math.Inf(-1), from, to}
	for _, list := range append(values, a.Spans) {
		for _, v := range list {
			if s.draws(v) {
				s.lo, s.hi = min(s.lo, v), max(s.hi, v)
			}
		}
	}
	switch {
	case s.lo > s.hi:
		s.lo, s.hi, s.Log = 0, 1, false
	case s.Log && s.hi >= 10*s.lo:
		s.lo, s.hi = math.Log10(s.lo), math.Log10(s.hi)
	case s.hi-s.lo <= 1e-9*math.Abs(s.hi) || s.hi-s.lo < 1e-290:
		pad := math.Abs(s.hi) / 10
		if pad < 1e-290 {
			pad = 1
		}
		s.lo, s.hi, s.Log = s.lo-math.Abs(s.lo)/10, s.hi+pad, false
	default:
		s.Log = false
	}
	return s
}

func (s scale) draws(v float64) bool { return math.Abs(v) < 1e300 && (v > 0 || !s.Log) }

func (s scale) at(v float64) float64 {
	if s.Log {
		v = math.Log10(v)
	}
	return s.from + (v-s.lo)/(s.hi-s.lo)*(s.to-s.from)
}

// ticks returns round values that are at least so many pixels apart.
func (s scale) ticks(gap float64) (values []float64) {
	least := (s.hi - s.lo) * gap / math.Abs(s.to-s.from)
	if s.Log && least < 0.3 {
		for decade := math.Floor(s.lo); decade <= s.hi; decade++ {
			for _, digit := range []float64{1, 2, 5} {
				if v := decade + math.Log10(digit); v >= s.lo && v <= s.hi {
					values = append(values, math.Pow(10, v))
				}
			}
		}
		return values
	} else if s.Log || s.Whole {
		least = max(1, least)
	}
	step := math.Pow(10, math.Floor(math.Log10(least)))
	for _, multiple := range []float64{1, 2, 5, 10} {
		if multiple*step >= least {
			step *= multiple
			break
		}
	}
	for k := math.Ceil(s.lo/step - 1e-9); k <= s.hi/step+1e-9; k++ {
		if values = append(values, k*step); s.Log {
			values[len(values)-1] = math.Pow(10, k*step)
		}
	}
	return values
}

// Number writes a value with up to so many digits, and a short exponent.
func Number(v float64, digits int) string {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	if size := math.Abs(v); size == 0 {
		return "0"
	} else if size >= 1e-3 && size < 1e6 {
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-").Replace(strconv.FormatFloat(v, 'e', -1, 64))
}
