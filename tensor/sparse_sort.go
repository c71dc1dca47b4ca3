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
	bucketBits = 9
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
	// A key has an entry's place in its low bits, and above those its indices in as many modes as fit.
	keys, next []uint64
	indices    []int32
	values     []T
}

// sort sorts a bucket, in which only so many bits of mode 0 vary.
func (s *sorter[T]) sort(x Sparse[T], varying int) {
	size := len(x.values)
	s.keys, s.next = slices.Grow(s.keys[:0], size)[:size], slices.Grow(s.next[:0], size)[:size]
	for k := range s.keys {
		s.keys[k] = uint64(k)
	}
	low := indexBits(max(1, size))
	used, place := low, uint64(1)<<low-1
	for n := x.sortedFrom() - 1; n >= 0; n-- {
		width := indexBits(x.shape[n])
		if n == 0 {
			width = varying
		}
		if used+width > 64 {
			s.byBits(low, used)
			used = low
		}
		pack(s.keys, x.indices[n], place, used, width)
		used += width
	}
	s.byBits(low, used)
	for _, index := range x.indices {
		s.indices = permute(index, s.indices, s.keys, place)
	}
	s.values = permute(x.values, s.values, s.keys, place)
}

// pack replaces the bits of each key from some on by the last few of its entry's index.
func pack(keys []uint64, index []int32, place uint64, from, width int) {
	below, last := uint64(1)<<from-1, uint64(1)<<width-1
	for k, key := range keys {
		keys[k] = key&below | uint64(index[key&place])&last<<(from&63)
	}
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

// byBits sorts the keys by their bits from lo to hi−1, and is stable.
func (s *sorter[T]) byBits(lo, hi int) {
	for passes := (hi - lo + digitBits - 1) / digitBits; passes > 0; passes-- {
		width := (hi - lo) / passes
		byDigit(s.next, s.keys, lo, 1<<width-1)
		s.keys, s.next, lo = s.next, s.keys, lo+width
	}
}

func byDigit(dst, keys []uint64, shift int, mask uint64) {
	var starts [1 << digitBits]int
	mask &= 1<<digitBits - 1
	for _, key := range keys {
		starts[key>>(shift&63)&mask]++
	}
	total := 0
	for d, n := range starts[:mask+1] {
		starts[d], total = total, total+n
	}
	for _, key := range keys {
		at := &starts[key>>(shift&63)&mask]
		dst[*at] = key
		*at++
	}
}

// permute makes entry k what the entry of key k was, and returns its buffer.
func permute[E any](entries, buffer []E, keys []uint64, place uint64) []E {
	buffer = append(buffer[:0], entries...)
	for k, key := range keys {
		entries[k] = buffer[key&place]
	}
	return buffer
}
