package unfold

import (
	"context"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// Tensor returns the tensor of some shape that has been unfolded along a mode. The result is in memory.
func Tensor[T tensor.Float](matrix tensor.Tensor[T], shape []int, mode int) (tensor.Tensor[T], error) {
	if sparse, ok := matrix.(*tensor.Sparse[T]); ok {
		rows, indices := slices.Clone(sparse.Indices()[0]), make([][]int32, len(shape))
		for n, length := range slices.Backward(shape) {
			if indices[n] = sparse.Indices()[1]; n != mode {
				indices[n] = make([]int32, len(rows))
				for k, row := range rows {
					indices[n][k], rows[k] = row%int32(length), row/int32(length)
				}
			}
		}
		return tensor.NewSparse(shape, indices, sparse.Values(), sparse.Unlisted())
	}
	dense, err := tensor.AsDense(matrix)
	if err != nil {
		return nil, err
	}
	places, moved := append(slab.Others([]int{mode}, len(shape)), mode), []int{}
	for _, n := range places {
		moved = append(moved, shape[n])
	}
	if dense, err = tensor.NewDense(moved, dense.Data()); err != nil || slices.IsSorted(places) {
		return dense, err
	}
	return slab.Stream(slab.Repeated(slab.SourceOf[T](dense), shape, places), 0).Load(context.Background())
}
