package sparse

import (
	"math"
	"runtime"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/bucket"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// A View has the entries sorted by one mode, and that mode compressed. With one
// for each mode, every sum belongs to a single row and needs no atomics.
type View[T tensor.Float] struct {
	Mode    int
	Starts  []int     // row i has the entries from Starts[i] to Starts[i+1]
	Others  []int     // the other modes, in order
	Indices [][]int32 // in each of those
	Values  []T
	Weights []T // or nil
	Working []T // unscaled, or nil if they are the Values
	Slope   []T // unless it is nil, it stands for whichever slope a Sum asks for
}

// unsorted has the tensor's own arrays, and no Starts.
func unsorted[T tensor.Float](x *tensor.Sparse[T], weights []T, mode int) View[T] {
	v := View[T]{Mode: mode, Values: x.Values(), Weights: weights}
	for n, index := range x.Indices() {
		if n != mode {
			v.Others, v.Indices = append(v.Others, n), append(v.Indices, index)
		}
	}
	return v
}

// like returns room for so many entries.
func (v View[T]) like(entries int) View[T] {
	room := View[T]{Mode: v.Mode, Others: v.Others, Values: hostmem.Aligned[T](entries)}
	if v.Weights != nil {
		room.Weights = hostmem.Aligned[T](entries)
	}
	for range v.Indices {
		room.Indices = append(room.Indices, hostmem.Aligned[int32](entries))
	}
	return room
}

// Starts returns those of a mode's view.
func Starts[T tensor.Float](x *tensor.Sparse[T], mode int) []int {
	index, rows := x.Indices()[mode], x.Shape()[mode]
	if mode > 0 || rows > len(index)/longRow {
		return bucket.New(index, 0, rows).Starts
	}
	starts := make([]int, rows+1)
	for i := range rows { // they are in order
		rest, reach := index[starts[i]:], longRow
		for reach < len(rest) && int(rest[reach]) == i {
			reach *= 4
		}
		length, _ := slices.BinarySearch(rest[:min(reach, len(rest))], int32(i+1))
		starts[i+1] = starts[i] + length
	}
	return starts
}

// The end of a row of longRow entries is found sooner by a search than by counting.
const longRow = 64

// NewView shares the tensor's memory if the mode is 0.
func NewView[T tensor.Float](x *tensor.Sparse[T], weights []T, mode int) View[T] {
	from := unsorted(x, weights, mode)
	if mode == 0 {
		from.Starts = Starts(x, mode)
		return from
	}
	v, byRow := from.like(len(from.Values)), bucket.New(x.Indices()[mode], 0, x.Shape()[mode])
	v.Starts = byRow.Starts
	byRow.Deal(func(first int, places []int) {
		if bucket.Move(v.Values, from.Values[first:], places); weights != nil {
			bucket.Move(v.Weights, weights[first:], places)
		}
		for i, index := range from.Indices {
			bucket.Move(v.Indices[i], index[first:], places)
		}
	})
	return v
}

// Rows returns the Indices, Values and Weights of rows lo to hi−1, as a view of their own. It appends its Starts to a buffer.
func (v View[T]) Rows(lo, hi int, buffer []int) View[T] {
	first, end := v.Starts[lo], v.Starts[hi]
	part := View[T]{Mode: v.Mode, Starts: rebased(buffer, v.Starts[lo:hi+1]), Others: v.Others, Values: v.Values[first:end]}
	if v.Weights != nil {
		part.Weights = v.Weights[first:end]
	}
	for _, index := range v.Indices {
		part.Indices = append(part.Indices, index[first:end])
	}
	return part
}

func rebased(dst, starts []int) []int {
	dst = slices.Grow(dst, len(starts))
	for _, k := range starts {
		dst = append(dst, k-starts[0])
	}
	return dst
}

// A Picker makes parts of views where there is no room for them whole. Each part costs a scan of one mode's indices.
type Picker[T tensor.Float] struct {
	x       *tensor.Sparse[T]
	weights []T
	room    View[T]
	next    []int // where each row's next entry goes
}

// NewPicker is for parts of at most so many entries.
func NewPicker[T tensor.Float](x *tensor.Sparse[T], weights []T, entries int) *Picker[T] {
	return &Picker[T]{x: x, weights: weights, room: unsorted(x, weights, 0).like(entries)}
}

// Pick returns rows lo to hi−1 of the view that has these Starts, until the next call.
func (p *Picker[T]) Pick(mode int, starts []int, lo, hi int) View[T] {
	from, keys, v := unsorted(p.x, p.weights, mode), p.x.Indices()[mode], &p.room
	v.Mode, v.Others, v.Starts = mode, from.Others, rebased(v.Starts[:0], starts[lo:hi+1])
	p.next = append(p.next[:0], v.Starts...)
	parts := min(runtime.GOMAXPROCS(0), hi-lo, 1+len(keys)>>16)
	parallel.For(parts, func(part int) { // each has some rows, so that those keep their order
		first := part * (hi - lo) / parts
		next, least := p.next[first:(part+1)*(hi-lo)/parts], int32(lo+first)
		for k, key := range keys {
			if row := uint(key - least); row < uint(len(next)) {
				at := next[row]
				if next[row], v.Values[at] = at+1, from.Values[k]; from.Weights != nil {
					v.Weights[at] = from.Weights[k]
				}
				for i, index := range from.Indices {
					v.Indices[i][at] = index[k]
				}
			}
		}
	})
	return *v
}

// FirstWorking sets dst to the working values that go with these before any change, and returns it.
func FirstWorking[T tensor.Float](dst, values []T) []T {
	for k, x := range values {
		if dst[k] = x; math.IsNaN(float64(x)) {
			dst[k] = 0
		}
	}
	return dst
}
