package format

import (
	"errors"
	"fmt"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Listing is the entries of a sparse array as its file has them: in any order,
// and perhaps several at one place. Indices count from 0.
type Listing struct {
	Indices  [][]int32
	Values   []float64
	Unlisted tensor.Unlisted // unless the caller says otherwise
	Whole    *Extent         // of the file, if these are only a part of its entries
}

// An Extent is what a reader needs to know of all of a file's entries.
type Extent struct {
	Entries int
	HasZero bool    // as an index
	Most    []int32 // of each mode's indices
	Largest float64 // finite magnitude; only a pool finds it
}

// ErrMismatch is for a sparse array that a file holds as several dense ones.
var ErrMismatch = errors.New("the parts of its sparse array do not fit together")

// NewListing has room for so many entries.
func NewListing(order, room int) (*Listing, error) {
	l := &Listing{Indices: make([][]int32, order)}
	return l, l.Reserve(room)
}

// Reserve makes room for more entries, if there is the memory.
func (l *Listing) Reserve(more int) error {
	if len(l.Values)+more <= cap(l.Values) {
		return nil
	}
	more = max(more, len(l.Values)/2)
	if err := hostmem.Check(float64(len(l.Values)+more) * float64(4*len(l.Indices)+8)); err != nil {
		return fmt.Errorf("listing %d entries %w", len(l.Values)+more, err)
	}
	l.Values = append(hostmem.Aligned[float64](len(l.Values) + more)[:0], l.Values...)
	for n := range l.Indices {
		l.Indices[n] = append(hostmem.Aligned[int32](cap(l.Values))[:0], l.Indices[n]...)
	}
	return nil
}

// Append copies the entries of another listing.
func (l *Listing) Append(other *Listing) error {
	if err := l.Reserve(len(other.Values)); err != nil {
		return err
	}
	l.Values = append(l.Values, other.Values...)
	for n, index := range other.Indices {
		l.Indices[n] = append(l.Indices[n], index...)
	}
	return nil
}
