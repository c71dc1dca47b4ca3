package tensorio

import (
	"encoding/json"
	"fmt"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// A Space says where the first modes of some data lie: the rows and columns of a GeoTIFF or
// ENVI scene on a map, or the voxels of NIfTI in a scanner. Its zero value says nothing.
type Space struct {
	// Shape has the lengths of those modes.
	Shape []int `json:"shape"`
	// Placement is a JSON object, which docs/files.md describes.
	Placement json.RawMessage `json:"placement"`
}

// Located has [Read] set *space to the file's, and has [Write] store it, in a format that can,
// if the tensor begins with its shape. [ModeLast] does not change it.
func Located(space *Space) Option { return func(s *settings) { s.space = space } }

func spaceOf(a *array) Space {
	if placement := a.Space.Placement(); placement != nil && a.Space.Suits(a.Shape) {
		return Space{a.Space.Shape, placement}
	}
	return Space{}
}

// decode returns nil unless it suits a shape.
func (s *Space) decode(shape []int) (*format.Space, error) {
	if s == nil {
		return nil, nil
	}
	space := &format.Space{Shape: s.Shape}
	if !space.Suits(shape) {
		return nil, nil
	} else if err := json.Unmarshal(s.Placement, space); err != nil {
		return nil, fmt.Errorf("what places it on a map or in a scanner is damaged: %w", err)
	}
	return space, nil
}
