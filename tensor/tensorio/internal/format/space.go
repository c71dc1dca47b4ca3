package format

import (
	"encoding/json"
	"slices"
)

// A Space says where the leading modes of an array lie: the rows and columns of a scene on a map, or the three
// of a volume in a scanner. It has what any format of scenes can use, and each one's own header as it was.
type Space struct {
	Shape []int `json:"-"` // of those modes

	// Transform is in GDAL's order. The corner of a pixel is at x = T₀ + T₁·column + T₂·row, y = T₃ + T₄·column + T₅·row.
	Transform []float64 `json:"transform,omitempty"`
	EPSG      int       `json:"epsg,omitempty"`
	WKT       string    `json:"wkt,omitempty"`

	GeoTIFF     map[int][]float64    `json:"geotiff,omitempty"` // by tag
	GeoTIFFText string               `json:"geotiff_text,omitempty"`
	ENVI        map[string]string    `json:"envi,omitempty"`
	NIfTI       map[string][]float64 `json:"nifti,omitempty"`
}

// Placement returns all but the shape, or nil if it says nothing, or has a number that is not finite.
func (s *Space) Placement() json.RawMessage {
	if text, err := json.Marshal(s); err == nil && s != nil && string(text) != "{}" {
		return text
	}
	return nil
}

// Suits reports whether an array begins with its modes.
func (s *Space) Suits(shape []int) bool {
	return s != nil && len(s.Shape) > 0 && len(s.Shape) <= len(shape) && slices.Equal(s.Shape, shape[:len(s.Shape)])
}
