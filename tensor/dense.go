package tensor

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
)

// Dense is a tensor that stores every entry. NaN marks a missing one.
type Dense[T Float] struct {
	shape []int
	data  []T
}

// NewDense returns a tensor that shares data, which is in C order. If data is
// nil the tensor is all zeros.
func NewDense[T Float](shape []int, data []T) (*Dense[T], error) {
	size := 1
	for _, n := range shape {
		if n < 1 {
			return nil, fmt.Errorf("shape %s has no entries", formatShape(shape))
		}
		if size > math.MaxInt/n {
			return nil, fmt.Errorf("shape %s has too many entries for a dense tensor", formatShape(shape))
		}
		size *= n
	}
	if data == nil {
		var err error
		if data, err = hostmem.Make[T](size); err != nil {
			return nil, fmt.Errorf("a tensor of shape %s %w", formatShape(shape), err)
		}
	}
	if len(data) != size {
		return nil, fmt.Errorf("shape %s has %d entries, but the data has %d", formatShape(shape), size, len(data))
	}
	return &Dense[T]{slices.Clone(shape), data}, nil
}

// FromMatrix copies a gonum matrix into a tensor of order 2.
func FromMatrix[T Float](m mat.Matrix) (*Dense[T], error) {
	if v := reflect.ValueOf(m); m == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		return nil, errors.New("the matrix is nil")
	}
	rows, cols := m.Dims()
	x, err := NewDense[T]([]int{rows, cols}, nil)
	if err != nil {
		return nil, err
	}
	for i := range rows {
		for j := range cols {
			x.data[i*cols+j] = T(m.At(i, j))
		}
	}
	return x, nil
}

// Shape returns a copy of the length of each mode.
func (x *Dense[T]) Shape() []int {
	if x == nil {
		return nil
	}
	return slices.Clone(x.shape)
}

// Data returns the entries in C order. They are the tensor's own, not a copy.
func (x *Dense[T]) Data() []T { return x.data }

func (*Dense[T]) holds(T) {}

// position turns an offset into Data into one index per mode.
func (x *Dense[T]) position(offset int) []int {
	index := make([]int, len(x.shape))
	for n, length := range slices.Backward(x.shape) {
		index[n], offset = offset%length, offset/length
	}
	return index
}
