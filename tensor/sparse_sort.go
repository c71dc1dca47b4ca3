package tensor

import (
	"math/bits"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/bucket"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

const (
	// bucketEntries, with their indices, fit in the second-level cache.
	bucketEntries = 1 << 13
	// More than 2^bucketBits places to write to at once would not.
	bucketBits = 10
	digitBits  = 11
)

// sorted returns a copy in C order, in which entries at one place are merged. It
// deals them into buckets by the leading bits of mode 0, and sorts those by radix.
func (x *Sparse[T]) sorted() *Sparse[T] {
	y := newSparse[T](x.shape, len(x.values))
	y.unlisted = x.unlisted
	shift := max(0, indexBits(x.shape[0])-min(bucketBits, bits.Len(uint(len(x.values)/bucketEntries))))
	byLeadingBits := bucket.New(x.indices[0], shift, (x.shape[0]-1)>>shift+1)
	byLeadingBits.Deal(func(first int, places []int) {
		bucket.Move(y.values, x.values[first:], places)
		for n, index := range x.indices {
			bucket.Move(y.indices[n], index[first:], places)
		}
	})
	starts := byLeadingBits.Starts
	buckets := make([]Sparse[T], len(starts)-1)
	parallel.Each(len(buckets), func() func(int) {
		var s sorter[T]
		return func(i int) {
			buckets[i] = y.slice(starts[i], starts[i+1])
			s.sort(buckets[i], shift)
			buckets[i].merge()
		}
	})
	kept := 0
	for _, b := range buckets {
		kept += len(b.values)
	}
	parallel.For(len(x.shape)+1, func(n int) { // closing the gaps that merging has left
		at := 0
		for i := 0; i < len(buckets) && kept < len(y.values); i++ {
			if n == 0 {
				at += copy(y.values[at:], buckets[i].values)
			} else {
				at += copy(y.indices[n-1][at:], buckets[i].indices[n-1])
			}
		}
	})
	return new(y.slice(0, kept))
}

func indexBits(length int) int { return bits.Len(uint(length - 1)) }

// A sorter keeps its buffers from one bucket to the next.
type sorter[T Float] struct {
	order, next []int
	indices     []int32
	values      []T
}

// sort sorts a bucket, in which only so many bits of mode 0 vary.
func (s *sorter[T]) sort(x Sparse[T], varying int) {
	size := len(x.values)
	s.order, s.next = slices.Grow(s.order[:0], size)[:size], slices.Grow(s.next[:0], size)[:size]
	for k := range s.order {
		s.order[k] = k
	}
	for n := x.sortedFrom() - 1; n >= 0; n-- {
		width := indexBits(x.shape[n])
		if n == 0 {
			width = varying
		}
		for shift := 0; shift < width; shift += digitBits {
			s.pass(x.indices[n], shift)
		}
	}
	for _, index := range x.indices {
		s.indices = permute(index, s.indices, s.order)
	}
	s.values = permute(x.values, s.values, s.order)
}

// sortedFrom returns the first mode from which on the entries are in order
// already, as those of a matrix that is stored by columns are from mode 1 on.
func (x *Sparse[T]) sortedFrom() int {
	for from := range x.shape {
		k := 1
		for k < len(x.values) && x.compare(k-1, k, from) <= 0 {
			k++
		}
		if k >= len(x.values) {
			return from
		}
	}
	return len(x.shape)
}

func (s *sorter[T]) pass(keys []int32, shift int) {
	var starts [1 << digitBits]int
	digit := func(key int32) int32 { return key >> (shift & 31) & (1<<digitBits - 1) }
	for _, key := range keys {
		starts[digit(key)]++
	}
	total := 0
	for d, n := range starts {
		starts[d], total = total, total+n
	}
	for _, k := range s.order {
		d := digit(keys[k])
		s.next[starts[d]] = k
		starts[d]++
	}
	s.order, s.next = s.next, s.order
}

// permute makes entry k what entry order[k] was, and returns its buffer.
func permute[E any](entries, buffer []E, order []int) []E {
	buffer = append(buffer[:0], entries...)
	for k, from := range order {
		entries[k] = buffer[from]
	}
	return buffer
}
