package stream

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A mirrored tensor lies in Fortran order, and the machine has it with the modes reversed. For CP that only
// reverses the list of the factors.
type mirrored struct {
	image ops.Tensor
	lists [3][]ops.Matrix // of factors, for the arguments of one operation
}

func newMirrored(image ops.Tensor) *mirrored {
	return &mirrored{image: image}
}

func (m *mirrored) Shape() []int {
	shape := slices.Clone(m.image.Shape())
	slices.Reverse(shape)
	return shape
}

// asLoaded returns the arguments of an operation on a whole tensor as the machine needs them.
func asLoaded(x ops.Tensor, factors []ops.Matrix, mode int) (ops.Tensor, []ops.Matrix, int) {
	m, ok := x.(*mirrored)
	if !ok {
		return x, factors, mode
	}
	return m.image, m.reversed(0, factors), len(factors) - 1 - mode
}

func (m *mirrored) reversed(list int, factors []ops.Matrix) []ops.Matrix {
	m.lists[list] = append(m.lists[list][:0], factors...)
	slices.Reverse(m.lists[list])
	return m.lists[list]
}
