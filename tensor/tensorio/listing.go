package tensorio

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// A listing is the entries of a sparse array as its file has them: in any order,
// and perhaps several at one place. Indices count from 0.
type listing struct {
	indices  [][]int32
	values   []float64
	unlisted tensor.Unlisted // unless the caller says otherwise
	whole    *extent         // of the file, if these are only a part of its entries
}

// newListing has room for so many entries.
func newListing(order, room int) (*listing, error) {
	l := &listing{indices: make([][]int32, order)}
	return l, l.reserve(room)
}

func (l *listing) reserve(more int) error {
	if len(l.values)+more <= cap(l.values) {
		return nil
	}
	more = max(more, len(l.values)/2)
	if err := hostmem.Check(float64(len(l.values)+more) * float64(4*len(l.indices)+8)); err != nil {
		return fmt.Errorf("listing %d entries %w", len(l.values)+more, err)
	}
	l.values = append(hostmem.Aligned[float64](len(l.values) + more)[:0], l.values...)
	for n := range l.indices {
		l.indices[n] = append(hostmem.Aligned[int32](cap(l.values))[:0], l.indices[n]...)
	}
	return nil
}

func (l *listing) append(other *listing) error {
	if err := l.reserve(len(other.values)); err != nil {
		return err
	}
	l.values = append(l.values, other.values...)
	for n, index := range other.indices {
		l.indices[n] = append(l.indices[n], index...)
	}
	return nil
}

// promised holds the entries against a header's count.
func (l *listing) promised(entries int) error {
	found := len(l.values)
	if l.whole != nil {
		found = l.whole.Entries
	}
	if found < entries {
		return fmt.Errorf("it is cut short: its header promises %d entries, but %d follow; copy or save it again", entries, found)
	} else if found > entries {
		return fmt.Errorf("its header promises %d entries, but %d follow", entries, found)
	}
	return nil
}

// sparseArray is an array whose listing has been read.
func sparseArray(shape []int, kind string, l *listing) array {
	return array{Array: Array{Type: kind, Shape: shape, Sparse: true}, list: func(settings) (*listing, error) { return l, nil }}
}

func loadSparse[T tensor.Float](a *array, s settings, order []int) (*tensor.Sparse[T], error) {
	l, err := a.list(s)
	if err != nil {
		return nil, err
	}
	for n, places := range a.places {
		for k := 0; places != nil && k < len(l.values); k++ {
			l.indices[n][k] = places[l.indices[n][k]]
		}
	}
	shape := a.Shape
	if l.whole != nil {
		if shape, err = s.pool.Deal(shape, l.whole.Entries, l.indices, &l.values); err != nil {
			return nil, err
		}
	}
	values, err := raster.Narrow[T](l.values)
	if l.whole != nil && errors.Is(err, raster.ErrTooSmall) { // which a part cannot show
		_, err = raster.Narrow[T]([]float64{l.whole.Largest})
	}
	if err != nil {
		return nil, err
	}
	return tensor.NewSparse(pick(shape, order), pick(l.indices, order), values, cmp.Or(s.unlisted, l.unlisted))
}

func pick[E any](from []E, order []int) []E {
	picked := make([]E, len(order))
	for i, k := range order {
		picked[i] = from[k]
	}
	return picked
}
