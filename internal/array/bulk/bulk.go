// Package bulk has the loops that move and survey whole arrays. Each has a form in
// AVX2, and one in plain Go that gives the same bits.
package bulk

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

// lanes entries are taken at a time, each into sums of its own.
const lanes = 8

// A Tally sums up some numbers. If one is NaN so are the sums, and the rest means nothing.
type Tally struct {
	Min, Max, Sum, Squares float64
	Nonzero, Negative      int
}

// With returns that of both lots.
func (t Tally) With(u Tally) Tally {
	return Tally{min(t.Min, u.Min), max(t.Max, u.Max), t.Sum + u.Sum, t.Squares + u.Squares, t.Nonzero + u.Nonzero, t.Negative + u.Negative}
}

// tallies has one for each lane, as the assembly lays them out.
type tallies struct {
	min, max, sum, squares [lanes]float64
	zeros, negatives       [lanes]int64
}

// Scan takes at least one number.
func Scan[T float32 | float64](v []T) Tally {
	var t tallies
	for i := range lanes {
		t.min[i], t.max[i] = math.Inf(1), math.Inf(-1)
	}
	scan(&t, v[scanFast(&t, v):])
	all := Tally{Min: t.min[0], Max: t.max[0], Nonzero: len(v)}
	for i := range lanes {
		all = all.With(Tally{t.min[i], t.max[i], t.sum[i], t.squares[i], -int(t.zeros[i]), int(t.negatives[i])})
	}
	return all
}

func scan[T float32 | float64](t *tallies, v []T) {
	for k, entry := range v {
		x, i := float64(entry), k%lanes
		if x < t.min[i] {
			t.min[i] = x
		}
		if x > t.max[i] {
			t.max[i] = x
		}
		var zero, negative int64 // as flags, not branches: the sign of noise is unpredictable
		if x == 0 {
			zero = 1
		}
		if x < 0 {
			negative = 1
		}
		t.negatives[i] += negative
		t.sum[i], t.squares[i], t.zeros[i] = t.sum[i]+x, t.squares[i]+float64(x*x), t.zeros[i]+zero
	}
}

// offset, added and taken away, leaves a multiple of 2⁻⁵¹.
const offset = 4

// Rounded returns a multiple of 2⁻⁵¹, since products of smaller entries would be denormal in float32, and slow.
func Rounded(v float64) float64 { return float64(float64(v)+offset) - offset }

// Convert sets dst to src times a scale that brings it near 1, and Rounded.
func Convert[S, T float32 | float64](dst []S, src []T, scale float64) {
	dst = dst[:len(src)]
	for i := convertFast(dst, src, scale); i < len(src); i++ {
		dst[i] = S(Rounded(float64(src[i]) * scale))
	}
}

// ConvertAll is Convert on all cores.
func ConvertAll[S, T float32 | float64](dst []S, src []T, scale float64) {
	const piece = 1 << 19 // a huge page of float32
	parallel.For((len(src)+piece-1)/piece, func(i int) { Convert(dst[i*piece:], src[i*piece:min(len(src), (i+1)*piece)], scale) })
}

// Scale multiplies in place.
func Scale[T float32 | float64](v []T, by float64) {
	if wide, ok := any(v).([]float64); ok {
		floats.Scale(by, wide)
		return
	}
	for i := range v {
		v[i] *= T(by)
	}
}
