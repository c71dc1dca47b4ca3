package tensor

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// Coupled is a CP model for each of several arrays. They have the same components, and one factor in common.
// It has no values of its own: [Reconstruct] and [Predict] take one of its parts.
type Coupled struct {
	Parts  []*CP
	Shared []int // the mode of each part that has that factor
}

// Shape returns the shapes of the parts, one after another.
func (m *Coupled) Shape() (shape []int) {
	for _, part := range m.Parts {
		shape = append(shape, part.Shape()...)
	}
	return shape
}

// Validate reports a model whose parts do not fit together or are not finite.
func (m *Coupled) Validate() error {
	if m == nil || len(m.Parts) < 2 || len(m.Shared) != len(m.Parts) {
		return errors.New("a coupled model needs at least two parts, and the shared mode of each")
	}
	for k, part := range m.Parts {
		switch err := part.Validate(); {
		case err != nil:
			return fmt.Errorf("part %d: %w", k, err)
		case part.Offsets != nil:
			return fmt.Errorf("part %d has offsets, which a coupled model cannot have", k)
		case m.Shared[k] < 0 || m.Shared[k] >= len(part.Factors):
			return fmt.Errorf("part %d has no mode %d to share", k, m.Shared[k])
		case !mat.Equal(part.Factors[m.Shared[k]], m.Parts[0].Factors[m.Shared[0]]):
			return fmt.Errorf("part %d's factor of mode %d differs from part 0's of mode %d, which it shares", k, m.Shared[k], m.Shared[0])
		}
	}
	return nil
}

func (*Coupled) path() path { return path{} }
