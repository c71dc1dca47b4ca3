package tensorio

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/slab"
)

// A sifter drops the entries of sparse text that a slab.Sieve does not want.
type sifter struct {
	*slab.Sieve
	oneIn, seen int
	// An entry that sets a record in some mode is kept, so that the shape and the
	// first index of a file with no header come out as they would from all.
	least, most []int32
}

// newSifter returns nil if all must be read. The text has about so many entries.
func newSifter(s settings, order int, entries int64) *sifter {
	if s.sieve == nil || s.last != nil || s.maskPath != "" || s.axes != nil && slices.ContainsFunc(s.axes.labels, func(l Labels) bool { return l.Names != nil }) {
		return nil
	}
	f := &sifter{Sieve: s.sieve, oneIn: int(entries) / s.sieve.Sample, least: make([]int32, order), most: make([]int32, order)}
	if f.Hi == 0 && f.oneIn < 2 {
		return nil
	}
	return f
}

func (f *sifter) sift(l *listing) {
	kept := 0
	for k, v := range l.values {
		// Indices may yet turn out to count from 1.
		i := int(l.indices[f.Mode][k])
		keep := f.seen == 0 || f.Hi == 0 && slab.Sampled(f.seen, f.oneIn) || f.Hi > 0 && i >= f.Lo && i <= f.Hi
		for n, index := range l.indices {
			if f.seen == 0 {
				f.least[n] = index[k]
			}
			keep = keep || index[k] < f.least[n] || index[k] > f.most[n]
			f.least[n], f.most[n], index[kept] = min(f.least[n], index[k]), max(f.most[n], index[k]), index[k]
		}
		if f.seen++; keep {
			l.values[kept] = v
			kept++
		}
	}
	l.dropped = len(l.values) - kept
	f.Dropped = f.Dropped || l.dropped > 0
	l.resize(kept)
}
