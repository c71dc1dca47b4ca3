package tensorio

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// glimpse returns a tensor that is in memory, and of one on disk a vector of some entries from its start, middle and end.
func glimpse[T tensor.Float](x tensor.Tensor[T]) tensor.Tensor[T] {
	streamed, ok := x.(*slab.Streamed[T])
	if !ok {
		return x
	}
	const places, most = 3, 1 << 13
	var seen []T
	shape := x.Shape()
	for place := range places {
		box, room := slab.All(shape), most
		for _, n := range slices.Backward(streamed.Source.Order()) {
			length := min(shape[n], room)
			box.Lo[n] = (shape[n] - length) * place / (places - 1)
			box.Hi[n], room = box.Lo[n]+length, room/length
		}
		piece := make([]T, box.Size())
		if streamed.Source.Read(piece, box) == nil { // whoever reads it all reports a failure
			seen = append(seen, piece...)
		}
	}
	if seen == nil {
		seen = []T{0}
	}
	vector, _ := tensor.NewDense([]int{len(seen)}, seen)
	return vector
}
