package suspect

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// rounding is the share by which a printed total may differ from the sum of its printed parts.
	rounding = 5e-3
	// A total is compared with its parts in about mostFibres places, and must be more than any one of them in leastFibres.
	mostFibres  = 1 << 10
	leastFibres = 3
)

// A fibre sums up the entries along a mode at one place. Holes count as 0.
type fibre struct {
	sum, size float64
	nonzero   int
}

func (f *fibre) add(v float64) {
	if v != 0 && !math.IsNaN(v) {
		f.sum, f.size, f.nonzero = f.sum+v, f.size+math.Abs(v), f.nonzero+1
	}
}

// has reports whether an entry may be the total of the others.
func (f fibre) has(v float64) bool {
	return math.IsNaN(v) || math.Abs(2*v-f.sum) <= rounding*f.size/2
}

// shows reports whether that says much: a total of one part is only a copy.
func (f fibre) shows(v float64) bool { return f.nonzero > 2 && v != 0 && !math.IsNaN(v) }

// denseTotal returns the index whose slice is the sum of the others, or -1.
func denseTotal[T tensor.Float](x *tensor.Dense[T], mode int) int {
	data, length, inner := x.Data(), x.Shape()[mode], 1
	for _, n := range x.Shape()[mode+1:] {
		inner *= n
	}
	fibres := len(data) / length
	if length < 3 || fibres < leastFibres {
		return -1
	}
	type candidate struct{ index, shown int }
	var left []candidate
	for k, tried := 0, min(fibres, mostFibres); k < tried; k++ {
		place := k * fibres / tried
		along := data[place/inner*inner*length+place%inner:]
		var f fibre
		for i := range length {
			f.add(float64(along[i*inner]))
		}
		if f.nonzero == 0 {
			continue
		} else if left == nil {
			left = []candidate{}
			for i := range length {
				if (i == 0 || i == length-1 || !math.IsNaN(float64(along[i*inner]))) && f.has(float64(along[i*inner])) {
					left = append(left, candidate{index: i})
				}
			}
		}
		if left = slices.DeleteFunc(left, func(c candidate) bool { return !f.has(float64(along[c.index*inner])) }); len(left) == 0 {
			return -1
		}
		for j, c := range left {
			if f.shows(float64(along[c.index*inner])) {
				left[j].shown++
			}
		}
	}
	if j := slices.IndexFunc(left, func(c candidate) bool { return c.shown >= leastFibres }); j >= 0 {
		return left[j].index
	}
	return -1
}

// sparseTotal is likewise. Only an index that has half of the whole sum can be the total.
func sparseTotal[T tensor.Float](x *tensor.Sparse[T], mode int, heavy []int) int {
	values, indices, length := x.Values(), x.Indices(), x.Shape()[mode]
	if length < 3 || length > len(values) || !hasMajor(indices[mode], heavy) {
		return -1
	}
	var whole fibre
	sums := make([]float64, length)
	for k, v := range values {
		if whole.add(float64(v)); !math.IsNaN(float64(v)) {
			sums[indices[mode][k]] += float64(v)
		}
	}
	total := slices.IndexFunc(sums, whole.has)
	if total < 0 {
		return -1
	}
	type place struct {
		fibre
		own float64
	}
	places, every := map[uint64]place{}, uint64(1+len(values)/(length*mostFibres))
	for k, v := range values {
		var key uint64
		for n, index := range indices {
			if n != mode {
				key = (key + uint64(index[k]) + 1) * 0x9e3779b97f4a7c15
				key ^= key >> 32
			}
		}
		if p := places[key]; key%every == 0 && (p.nonzero > 0 || len(places) < 64*mostFibres) {
			if p.add(float64(v)); int(indices[mode][k]) == total {
				p.own = float64(v)
			}
			places[key] = p
		}
	}
	shown := 0
	for _, p := range places {
		if !p.has(p.own) {
			return -1
		} else if p.shows(p.own) {
			shown++
		}
	}
	if shown < leastFibres {
		return -1
	}
	return total
}

// byWeight returns entries at equal steps of the sum of many values that are finite and nonnegative, or else nil.
func byWeight[T tensor.Float](values []T) (places []int) {
	const count, run = 256, 512
	if len(values) < 1<<16 {
		return nil
	}
	all, sum := bulk.Scan(values), 0.0
	step := all.Sum / count
	for lo, next := 0, step/2; lo < len(values) && all.Min >= 0 && step > 0 && !math.IsInf(step, 1); lo += run {
		some := values[lo:min(lo+run, len(values))]
		if past := sum + bulk.Scan(some).Sum; past <= next {
			sum = past
			continue
		}
		for k, v := range some {
			for sum += float64(v); sum > next; next += step {
				places = append(places, lo+k)
			}
		}
	}
	return places
}

// hasMajor reports whether one index may have a large share of the sum, by such entries. It spares most data a slow pass.
func hasMajor(index []int32, places []int) bool {
	counts := map[int32]int{}
	return places == nil || slices.ContainsFunc(places, func(k int) bool {
		counts[index[k]]++
		return counts[index[k]] > len(places)/8
	})
}
