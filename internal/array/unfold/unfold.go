// Package unfold goes between a tensor and the matrix that has one of its modes
// as the columns and the others, in C order, as the rows.
package unfold

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// Matrix takes a tensor in which the given mode has been moved last. It returns
// the matrix, which shares the entries, and the shape from before the move.
func Matrix[T tensor.Float](moved tensor.Tensor[T], mode int) (matrix tensor.Tensor[T], original []int, err error) {
	shape := moved.Shape()
	if len(shape) < 2 {
		return nil, nil, errors.New("only an array of two or more modes can be unfolded")
	}
	cols := shape[len(shape)-1]
	switch x := moved.(type) {
	case *tensor.Dense[T]:
		matrix, err = tensor.NewDense([]int{len(x.Data()) / cols, cols}, x.Data())
	case *slab.Streamed[T]:
		matrix = x.From(slab.Unfolded(x.Source))
	case *tensor.Sparse[T]:
		matrix, err = sparseMatrix(x)
	}
	return matrix, slices.Insert(shape[:len(shape)-1], mode, cols), err
}

func sparseMatrix[T tensor.Float](x *tensor.Sparse[T]) (*tensor.Sparse[T], error) {
	shape, indices := x.Shape(), x.Indices()
	last, rows, row := len(shape)-1, 1, make([]int32, len(x.Values()))
	for n, index := range indices[:last] {
		if rows *= shape[n]; rows > math.MaxInt32 {
			return nil, fmt.Errorf("unfolded, it would have more than %d rows; use cp", math.MaxInt32)
		}
		for k, i := range index {
			row[k] = row[k]*int32(shape[n]) + i
		}
	}
	return tensor.NewSparse([]int{rows, shape[last]}, [][]int32{row, indices[last]}, x.Values(), x.Unlisted())
}

// Point returns the row and the column of an entry of the tensor.
func Point(point, shape []int, mode int) []int {
	row := 0
	for n, i := range point {
		if n != mode {
			row = row*shape[n] + i
		}
	}
	return []int{row, point[mode]}
}
