package ops

import "slices"

// A dimension tree reads a tensor as a matrix: the modes before a split index
// its rows and the rest its columns. Multiplying it by the Khatri–Rao product
// of one half's factors leaves a partial product, R numbers for each index of
// the other half, from which every MTTKRP of that half follows cheaply.

// Split returns the first mode of the second half. It keeps the partial
// products small and, between equals, the matrix's rows long, unless that sets
// them so round a distance apart that they would evict each other from a cache.
func Split(shape []int) int {
	best, least := 1, 0
	for s := 1; s < len(shape); s++ {
		size := Product(shape[:s]) + Product(shape[s:])
		if s == 1 || size < least || size == least && Product(shape[best:])%roundLength == 0 {
			best, least = s, size
		}
	}
	return best
}

const roundLength = 4096

// Product returns the number of entries of a shape.
func Product(shape []int) int {
	p := 1
	for _, n := range shape {
		p *= n
	}
	return p
}

// SlabBudget is how many bytes a sparse tensor's intermediate results may take.
const SlabBudget = 32 << 20

// PartialBudget returns how many bytes a partial product may take beside a
// tensor of so many. A larger one is formed piece by piece for each mode.
func PartialBudget(tensorBytes int) int { return tensorBytes/8 + 16<<20 }

// ChainBudget is the same for all the partial products of a Tucker model together.
func ChainBudget(tensorBytes int) int { return tensorBytes/5 + 24<<20 }

// Around returns how many indices the modes before a mode have together, and
// those after it.
func Around(shape []int, mode int) (before, after int) {
	return Product(shape[:mode]), Product(shape[mode+1:])
}

// A Stamp stands for the contents of a matrix: a backend issues a new one with
// each write, so equal stamps mean equal contents.
type Stamp uint64

// Provenance records what a partial product was made from, which keeps it
// right under any order of updates. The zero value matches nothing.
type Provenance struct {
	first  int
	stamps []Stamp
}

// Forget makes it match nothing.
func (p *Provenance) Forget() { p.first = -1 }

// Renew reports whether the partial product has to be formed again to be that
// of the factors with these stamps, the first of which belongs to mode first.
// It then takes it that the caller does so.
func (p *Provenance) Renew(first int, stamps []Stamp) bool {
	if p.stamps != nil && p.first == first && slices.Equal(p.stamps, stamps) {
		return false
	}
	p.first, p.stamps = first, append(p.stamps[:0], stamps...)
	return true
}
