package tensorio

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

// This file lists the sparse arrays that a file holds as several dense ones.

// vectors loads the entries of some arrays side by side. They may have none.
func (a *archive) vectors(s settings, names ...string) ([][]float64, error) {
	v, errs := make([][]float64, len(names)), make([]error, len(names))
	s.last = nil
	parallel.For(len(names), func(i int) {
		switch member := a.find(names[i]); {
		case member == nil:
			errs[i] = fmt.Errorf("it lacks the array %q", names[i])
		case member.Sparse:
			errs[i] = errMismatch
		case !slices.Contains(member.Shape, 0):
			x, err := loadDense[float64](member, s)
			if errs[i] = err; err == nil {
				v[i] = x.Data()
			}
		}
	})
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return nil, errs[i]
	}
	return v, nil
}

// wholeNumbers converts indices, which must be from 0 to below limit.
func wholeNumbers(v []float64, limit int) ([]int32, error) {
	index, most := hostmem.Aligned[int32](len(v)), float64(limit)
	for k, i := range v {
		if index[k] = int32(i); !(i >= 0 && i < most) || float64(index[k]) != i {
			return nil, fmt.Errorf("entry %d has index %v, which is not from 0 to %d", k, i, limit-1)
		}
	}
	return index, nil
}

var errMismatch = errors.New("the parts of its sparse array do not fit together")

// listRows takes compressed rows: row i has the entries from starts[i] to starts[i+1].
func listRows(rows, cols int, index, starts, data []float64) (l *listing, err error) {
	if len(starts) != rows+1 || starts[0] != 0 || slices.ContainsFunc(starts, math.IsNaN) || !slices.IsSorted(starts) || starts[rows] > float64(min(len(index), len(data))) {
		return nil, errMismatch
	}
	listed := int(starts[rows])
	l = &listing{indices: [][]int32{hostmem.Aligned[int32](listed), nil}, values: data[:listed]}
	for i := range rows {
		for k := int(starts[i]); k < int(starts[i+1]); k++ {
			l.indices[0][k] = int32(i)
		}
	}
	l.indices[1], err = wholeNumbers(index[:listed], cols)
	return l, err
}

func listColumns(shape []int, index, starts, data []float64) (*listing, error) {
	l, err := listRows(shape[1], shape[0], index, starts, data)
	if err == nil {
		slices.Reverse(l.indices)
	}
	return l, err
}

// listPoints takes a row of indices, from 1, for each value.
func listPoints(shape []int, points, values []float64) (l *listing, err error) {
	if len(points) != len(shape)*len(values) {
		return nil, errMismatch
	}
	l, column := &listing{indices: make([][]int32, len(shape)), values: values}, make([]float64, len(values))
	for n := 0; n < len(shape) && err == nil; n++ {
		for k := range column {
			column[k] = points[k*len(shape)+n] - 1
		}
		l.indices[n], err = wholeNumbers(column, shape[n])
	}
	return l, err
}
