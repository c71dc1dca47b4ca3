package slab

import (
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

// Spread returns a copy in memory with so many slices along a mode. Its own go to their places, and the rest are holes.
func Spread[T tensor.Float](x tensor.Tensor[T], mode int, places []int, length int) (tensor.Tensor[T], error) {
	shape := x.Shape()
	shape[mode] = length
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		return spreadList(sparse, shape, mode, places)
	}
	own, err := tensor.AsDense(x)
	if err != nil {
		return nil, err
	}
	wide, err := tensor.NewDense[T](shape, nil)
	if err != nil {
		return nil, err
	}
	for i := range wide.Data() {
		wide.Data()[i] = T(math.NaN())
	}
	inner, run := All(shape[mode+1:]).Size(), 0
	for entries := range slices.Chunk(own.Data(), inner) {
		copy(wide.Data()[(run/len(places)*length+places[run%len(places)])*inner:], entries)
		run++
	}
	return wide, nil
}

// spreadList has to list the holes, unless all that is unlisted is missing.
func spreadList[T tensor.Float](x *tensor.Sparse[T], shape []int, mode int, places []int) (tensor.Tensor[T], error) {
	indices, values, present := make([][]int32, len(shape)), slices.Clone(x.Values()), make([]bool, shape[mode])
	for n, index := range x.Indices() {
		indices[n] = slices.Clone(index)
	}
	for k, i := range indices[mode] {
		indices[mode][k] = int32(places[i])
	}
	if x.Unlisted() == tensor.UnlistedMissing {
		return tensor.NewSparse(shape, indices, values, x.Unlisted())
	}
	holes := Size(shape) / float64(shape[mode]) * float64(shape[mode]-len(places))
	if err := hostmem.Check(4 * holes * float64(4*len(shape)+8)); err != nil {
		return nil, fmt.Errorf("listing the holes of the samples that it lacks %w", err)
	}
	for _, place := range places {
		present[place] = true
	}
	for i := range present {
		slice := All(shape).Cut(mode, i, i+1)
		for k := 0; !present[i] && k < slice.Size(); k++ {
			for n, at := range slice.Point(k) {
				indices[n] = append(indices[n], int32(at))
			}
			values = append(values, T(math.NaN()))
		}
	}
	return tensor.NewSparse(shape, indices, values, x.Unlisted())
}
