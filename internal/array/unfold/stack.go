package unfold

import (
	"context"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// Stack returns the matrix that has the slices of a three-way tensor one below another, and the rows of each. A slice
// ends with the last row in which anything is observed, unless the rows are given.
func Stack[T tensor.Float](ctx context.Context, x tensor.Tensor[T], rows []int) (matrix tensor.Tensor[T], _ []int, err error) {
	shape := x.Shape()
	if matrix, _, err = Matrix(x, 2); err != nil {
		return nil, nil, err
	} else if rows == nil {
		rows = lengths(matrix, shape[0], shape[1])
	}
	var padding []int
	for k, length := range rows {
		if length == 0 {
			return nil, nil, fmt.Errorf("nothing is observed in slice %d: leave it out", k)
		}
		for j := length; j < shape[1]; j++ {
			padding = append(padding, k*shape[1]+j)
		}
	}
	if padding != nil {
		matrix, err = slab.Without(ctx, matrix, slab.Dropped{padding, nil})
	}
	return matrix, rows, err
}

func lengths[T tensor.Float](matrix tensor.Tensor[T], count, longest int) []int {
	rows, observed := slices.Repeat([]int{longest}, count), matrix.Observed()
	for k := 0; k < count && observed != nil; k++ {
		for rows[k] > 0 && observed[0][k*longest+rows[k]-1] == 0 {
			rows[k]--
		}
	}
	return rows
}
