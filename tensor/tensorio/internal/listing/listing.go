// Package listing lists the entries of a sparse array that a file holds as several dense
// ones, as SciPy, MATLAB and HDF5 do. It trusts none of their numbers.
package listing

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// Indices converts some, which must be from 0 to below limit.
func Indices(v []float64, limit int) ([]int32, error) {
	index, most := hostmem.Aligned[int32](len(v)), float64(limit)
	errs := make([]error, len(v)/run+1)
	parallel.For(len(errs), func(part int) {
		lo, hi := part*run, min((part+1)*run, len(v))
		dst := index[lo:hi]
		for k, i := range v[lo:hi] {
			if dst[k] = int32(i); !(i >= 0 && i < most) || float64(dst[k]) != i {
				errs[part] = fmt.Errorf("entry %d has index %v, which is not from 0 to %d", lo+k, i, limit-1)
				return
			}
		}
	})
	return index, cmp.Or(errs...)
}

// run entries are worth a goroutine's while.
const run = 1 << 17

// FromRows takes compressed rows: row i has the entries from starts[i] to starts[i+1].
func FromRows(rows, cols int, index, starts, data []float64) (l *format.Listing, err error) {
	if len(starts) != rows+1 || starts[0] != 0 || slices.ContainsFunc(starts, math.IsNaN) || !slices.IsSorted(starts) || starts[rows] > float64(min(len(index), len(data))) {
		return nil, format.ErrMismatch
	}
	listed := int(starts[rows])
	l = &format.Listing{Indices: [][]int32{hostmem.Aligned[int32](listed), nil}, Values: data[:listed]}
	parts := listed/run + 1
	parallel.For(parts, func(part int) {
		for i := part * rows / parts; i < (part+1)*rows/parts; i++ {
			row := l.Indices[0][int(starts[i]):int(starts[i+1])]
			for k := range row {
				row[k] = int32(i)
			}
		}
	})
	l.Indices[1], err = Indices(index[:listed], cols)
	return l, err
}

// FromColumns takes compressed columns, in the same way.
func FromColumns(shape []int, index, starts, data []float64) (*format.Listing, error) {
	l, err := FromRows(shape[1], shape[0], index, starts, data)
	if err == nil {
		slices.Reverse(l.Indices)
	}
	return l, err
}

// FromPoints takes a row of indices, from 1, for each value.
func FromPoints(shape []int, points, values []float64) (l *format.Listing, err error) {
	if len(points) != len(shape)*len(values) {
		return nil, format.ErrMismatch
	}
	l, column := &format.Listing{Indices: make([][]int32, len(shape)), Values: values}, make([]float64, len(values))
	for n := 0; n < len(shape) && err == nil; n++ {
		for k := range column {
			column[k] = points[k*len(shape)+n] - 1
		}
		l.Indices[n], err = Indices(column, shape[n])
	}
	return l, err
}

// Shape converts one that a file has as numbers.
func Shape(lengths []float64) (shape []int, err error) {
	for _, n := range lengths {
		if shape = append(shape, int(n)); !(n >= 1 && n <= math.MaxInt32) || n != math.Floor(n) || len(shape) > format.MaxOrder {
			shape = nil
			break
		}
	}
	if shape == nil {
		return nil, fmt.Errorf("its shape must be up to %d lengths from 1 to %d", format.MaxOrder, math.MaxInt32)
	}
	return shape, nil
}
