package stream

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A mirrored tensor lies in Fortran order, and the machine has it with the modes reversed. For CP that only
// reverses the list of the factors.
type mirrored struct {
	image   ops.Tensor
	factors []ops.Matrix
}

func newMirrored(image ops.Tensor) *mirrored {
	return &mirrored{image, make([]ops.Matrix, len(image.Shape()))}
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
	copy(m.factors, factors)
	slices.Reverse(m.factors)
	return m.image, m.factors, len(factors) - 1 - mode
}
