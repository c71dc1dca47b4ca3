package job

import (
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// predict is Reconstruct.At. A table of points gives a vector, and a sparse
// tensor gives another with the same entries listed.
func predict[T tensor.Float](model tensor.Model, u *tensorio.Unfolding, clip span, path string, options []tensorio.Option) (tensor.Tensor[T], error) {
	x, err := tensorio.Read[float64](path, options...)
	if err != nil {
		return nil, err
	}
	shape := model.Shape()
	if u != nil {
		shape = u.Shape
	}
	var points [][]int
	sparse, listed := x.(*tensor.Sparse[float64])
	if listed {
		points, err = listedPoints(sparse, shape)
	} else {
		points, err = tablePoints(x.(*tensor.Dense[float64]), shape)
	}
	if err != nil {
		return nil, fmt.Errorf("%s%w", path, err)
	}
	for k := 0; u != nil && k < len(points); k++ {
		points[k] = unfold.Point(points[k], shape, u.Mode)
	}
	values, err := tensor.Predict(model, points)
	if err != nil {
		return nil, err
	}
	narrowed := make([]T, len(values))
	for i, v := range values {
		narrowed[i] = T(clip.hold(v))
	}
	if err := checkRange(narrowed, 8*ops.Bytes[T](), isSliced(model)); err != nil {
		return nil, err
	}
	if listed {
		unlisted := tensor.UnlistedZero
		if len(shape) == 2 { // whose table has a cell for every entry
			unlisted = sparse.Unlisted()
		}
		return tensor.NewSparse(shape, sparse.Indices(), narrowed, unlisted)
	}
	return tensor.NewDense([]int{len(values)}, narrowed)
}

// The errors of the next two read on from the file's name.

func listedPoints(x *tensor.Sparse[float64], shape []int) ([][]int, error) {
	if !slices.EqualFunc(x.Shape(), shape, func(have, most int) bool { return have <= most }) {
		return nil, fmt.Errorf(" is %s, which the model's %s does not cover", words.Shape(x.Shape()), words.Shape(shape))
	}
	all := make([]int, len(x.Values())*len(shape))
	for n, index := range x.Indices() {
		for k, i := range index {
			all[k*len(shape)+n] = int(i)
		}
	}
	return slices.Collect(slices.Chunk(all, len(shape))), nil
}

func tablePoints(table *tensor.Dense[float64], shape []int) ([][]int, error) {
	if have := table.Shape(); len(have) > 2 || have[len(have)-1] != len(shape) {
		return nil, fmt.Errorf(" is %s, but a point of this model takes a row of %d indices", words.Shape(have), len(shape))
	}
	all := make([]int, len(table.Data()))
	for k, v := range table.Data() {
		if n := k % len(shape); v != math.Floor(v) || v < 0 || v >= float64(shape[n]) {
			return nil, fmt.Errorf(", row %d: %v is not an index of mode %d, which runs from 0 to %d", k/len(shape), v, n, shape[n]-1)
		}
		all[k] = int(v)
	}
	return slices.Collect(slices.Chunk(all, len(shape))), nil
}
