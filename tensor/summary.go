package tensor

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

// Summary describes a tensor's entries. Min, Max, Sum and Norm cover the
// finite ones, and are 0 if there are none.
type Summary struct {
	Min, Max, Sum                float64
	Norm                         float64 // Frobenius
	Missing                      int     // entries that are NaN or unlisted and missing, up to math.MaxInt
	Nonzero                      int     // finite entries other than zero
	Negative                     int     // finite entries below zero
	Infinite                     int
	FirstNegative, FirstInfinite []int // the index in each mode, or nil
}

// Summary scans the entries. The result does not depend on the number of cores.
func (x *Dense[T]) Summary() Summary { return summarise(x.data, x.position) }

func summarise[T Float](data []T, position func(offset int) []int) Summary {
	const chunk = 1 << 16
	parts := make([]tally, (len(data)+chunk-1)/chunk)
	parallel.For(len(parts), func(i int) { parts[i] = scan(data[i*chunk : min((i+1)*chunk, len(data))]) })

	s := Summary{Min: math.Inf(1), Max: math.Inf(-1)}
	for i, p := range parts {
		if p.infinite > 0 && s.Infinite == 0 {
			s.FirstInfinite = position(i*chunk + p.firstInfinite)
		}
		if p.negative > 0 && s.Negative == 0 {
			s.FirstNegative = position(i*chunk + slices.IndexFunc(data[i*chunk:], func(v T) bool { return v < 0 && !math.IsInf(float64(v), 0) }))
		}
		s.Min, s.Max = min(s.Min, p.min), max(s.Max, p.max)
		s.Sum += p.sum
		s.Norm = math.Hypot(s.Norm, p.norm)
		s.Missing += p.missing
		s.Nonzero += p.nonzero
		s.Negative += p.negative
		s.Infinite += p.infinite
	}
	if s.Min > s.Max {
		s.Min, s.Max = 0, 0
	}
	return s
}

// Observed is that of [Tensor].
func (x *Dense[T]) Observed() [][]int {
	counts, index := make([][]int, len(x.shape)), make([]int, len(x.shape)-1)
	for n, length := range x.shape {
		counts[n] = make([]int, length)
	}
	last := counts[len(index)]
	for fibre := range slices.Chunk(x.data, len(last)) {
		total := 0
		for i, v := range fibre {
			c := count(!math.IsNaN(float64(v)))
			last[i], total = last[i]+c, total+c
		}
		carry := 1
		for n, i := range slices.Backward(index) {
			counts[n][i] += total
			if index[n] += carry; index[n] < x.shape[n] {
				carry = 0
			} else {
				index[n] = 0
			}
		}
	}
	return counts
}

// A tally is the summary of one chunk.
type tally struct {
	min, max, sum, norm                                 float64
	missing, nonzero, negative, infinite, firstInfinite int
}

// scan takes the short way for ordinary numbers and leaves the rest to scanWithCare.
func scan[T Float](data []T) tally {
	all, missing := bulk.Scan(data), 0
	if math.IsNaN(all.Squares) {
		all, missing = scanObserved(data)
	}
	if ordinary := all.Squares < 1e280 && (all.Squares > 1e-280 || all.Nonzero == 0); !ordinary {
		return scanWithCare(data)
	}
	return tally{min: all.Min, max: all.Max, sum: all.Sum, norm: math.Sqrt(all.Squares), missing: missing, nonzero: all.Nonzero, negative: all.Negative}
}

// scanObserved passes over the entries that are NaN, and counts them.
func scanObserved[T Float](data []T) (all bulk.Tally, missing int) {
	var observed [1 << 10]T
	all = bulk.Tally{Min: math.Inf(1), Max: math.Inf(-1)}
	for run := range slices.Chunk(data, len(observed)) {
		n := 0
		for _, v := range run {
			observed[n] = v
			n += count(!math.IsNaN(float64(v)))
		}
		if missing += len(run) - n; n > 0 {
			all = all.With(bulk.Scan(observed[:n]))
		}
	}
	return all, missing
}

// scanWithCare copes with Inf and numbers whose squares are out of range.
func scanWithCare[T Float](data []T) tally {
	t := tally{min: math.Inf(1), max: math.Inf(-1)}
	for i, entry := range data {
		switch v := float64(entry); {
		case math.IsNaN(v):
			t.missing++
		case math.IsInf(v, 0):
			if t.infinite++; t.infinite == 1 {
				t.firstInfinite = i
			}
		default:
			t.min, t.max = min(t.min, v), max(t.max, v)
			t.sum += v
			t.nonzero += count(v != 0)
			t.negative += count(v < 0)
		}
	}
	if largest := max(-t.min, t.max); largest > 0 {
		var squares float64
		for _, entry := range data {
			if v := float64(entry) / largest; math.Abs(v) <= 1 {
				squares += v * v
			}
		}
		t.norm = largest * math.Sqrt(squares)
	}
	return t
}

// count compiles to a flag, not a branch: the sign of noise is unpredictable.
func count(b bool) int {
	if b {
		return 1
	}
	return 0
}
