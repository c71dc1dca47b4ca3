package report

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html/template"
	"image"
	"image/color"
	"image/png"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A section's pictures have about so many pixels together, at most.
	mostPixels = 1_200_000
	// shortestSide is that of what may be guessed to be a picture.
	shortestSide = 8
	// mostLayers of a volume are shown side by side.
	mostLayers = 4
)

// A raster is a picture for each of count things.
type raster struct {
	height, width, count int
	signed               bool
	at                   func(k, row, column int) float64
}

// pictures returns their sections, and the modes that they are made of.
func (s *subject) pictures() (sections []section, images []Image, err error) {
	if images = s.Images; images == nil {
		if title, r, ok := s.unfoldedPicture(); ok {
			return []section{r.section(title, s.caption, false)}, []Image{{}}, nil
		}
		images = s.guess()
	}
	for _, m := range images {
		r, err := s.picture(m)
		if err != nil {
			return nil, nil, err
		}
		title, _ := s.rowsOf(m.Rows)
		if other, _ := s.rowsOf(m.Columns); m.Rows != m.Columns {
			title += " × " + other
		}
		sections = append(sections, r.section(title, s.caption, false))
	}
	return sections, images, nil
}

func (s *subject) picture(m Image) (raster, error) {
	if min(m.Rows, m.Columns) < 0 || max(m.Rows, m.Columns) >= len(s.factors) {
		return raster{}, fmt.Errorf("%w: the model has modes 0 to %d", ErrImage, len(s.factors)-1)
	}
	a, b := s.factors[m.Rows], s.factors[m.Columns]
	rows, rank := a.Dims()
	signed := mat.Min(a) < 0 || mat.Min(b) < 0
	if m.Rows == m.Columns {
		if m.Width < 1 || rows%m.Width != 0 {
			return raster{}, fmt.Errorf("%w: the %d indices of mode %d are not whole rows of %d pixels", ErrImage, rows, m.Rows, m.Width)
		}
		return raster{rows / m.Width, m.Width, rank, signed, func(j, y, x int) float64 { return a.At(y*m.Width+x, j) }}, nil
	} else if _, ok := s.model.(*tensor.CP); !ok {
		return raster{}, fmt.Errorf("%w: the components of two modes of a Tucker model do not go in pairs", ErrImage)
	}
	return raster{rows, b.RawMatrix().Rows, rank, signed, func(j, y, x int) float64 { return a.At(y, j) * b.At(x, j) }}, nil
}

// guess takes for a picture the two neighbouring modes of a CP model that are nearest to
// a square, if both vary smoothly.
func (s *subject) guess() (best []Image) {
	_, isCP := s.model.(*tensor.CP)
	shape, least := s.model.Shape(), 2.5
	spatial := func(n int) bool {
		return shape[n] >= 2*shortestSide && !named(s.labels(n)) && smoothness(s.factors[n]) > 0.5
	}
	for n := 1; isCP && len(shape) > 2 && n < len(shape); n++ {
		if aspect := float64(max(shape[n-1], shape[n])) / float64(min(shape[n-1], shape[n])); aspect < least && spatial(n-1) && spatial(n) {
			best, least = []Image{{Rows: n - 1, Columns: n}}, aspect
		}
	}
	return best
}

// unfoldedPicture folds the rows of an unfolding back. Of a volume it shows a few layers, side by side.
func (s *subject) unfoldedPicture() (title string, r raster, ok bool) {
	modes := s.dataModes(0)
	var sides []int
	for _, m := range modes {
		sides = append(sides, s.dataShape()[m])
	}
	if len(modes) < 2 || min(sides[0], sides[1]) < shortestSide || named(s.labels(modes[0])) || named(s.labels(modes[1])) {
		return "", r, false
	}
	a, depth := s.factors[0], slab.All(sides[2:]).Size()
	layers := min(depth, mostLayers)
	r = raster{sides[0], sides[1] * layers, a.RawMatrix().Cols, mat.Min(a) < 0, func(j, y, x int) float64 {
		return a.At((y*sides[1]+x%sides[1])*depth+(2*(x/sides[1])+1)*depth/(2*layers), j)
	}}
	if title, _ = s.rowsOf(0); depth > 1 {
		title += fmt.Sprintf(", in %d of %s", layers, words.Count(depth, "layer"))
	}
	return title, r, true
}

// section scales each picture to its own largest magnitude, or all to one.
func (r raster) section(title string, caption func(int) string, shared bool) section {
	// Each pixel that is stored is the mean of a square of so many.
	step := int(math.Ceil(max(math.Sqrt(float64(r.height)*float64(r.width)*float64(r.count)/mostPixels), float64(max(r.height, r.width))/600)))
	height, width := (r.height+step-1)/step, (r.width+step-1)/step
	pixels, peaks := make([][]float64, r.count), make([]float64, r.count)
	for k := range pixels {
		for i := range height * width {
			v := r.mean(k, i/width*step, i%width*step, step)
			pixels[k], peaks[k] = append(pixels[k], v), max(peaks[k], math.Abs(v))
		}
	}
	s, palette := section{Title: title, Note: "Each picture is scaled to its own peak.", Low: "0", High: "peak"}, sequential()
	if r.signed {
		s.Low, palette = "−peak", diverging()
	}
	if shared {
		peaks = slices.Repeat([]float64{slices.Max(peaks)}, r.count)
		s.High = svg.Number(peaks[0], 3)
		s.Low = strings.Replace(s.Low, "peak", s.High, 1)
	}
	ramp := indices(levels)
	s.Scale = encode(ramp, levels, palette, func(v float64) float64 { return v / (levels - 1) })

	shown := float64(panelWidth) // four to a row, or six, or eight
	if r.count > 24 {
		shown = 120
	} else if r.count > 4 {
		shown = 163
	}
	zoom := min(shown*max(1, min(2, float64(width)/float64(height)/1.5))/float64(width), 1.3*shown/float64(height))
	for k, own := range pixels {
		s.Figures = append(s.Figures, figure{
			Caption: caption(k), Width: max(1, int(zoom*float64(width))), Height: max(1, int(zoom*float64(height))),
			Picture: encode(own, width, palette, func(v float64) float64 {
				if v /= max(peaks[k], math.SmallestNonzeroFloat64); r.signed {
					return (v + 1) / 2
				}
				return v
			}),
		})
	}
	return s
}

// mean samples a large square at up to 4×4 places.
func (r raster) mean(k, top, left, side int) float64 {
	sum, n, stride := 0.0, 0.0, (side+3)/4
	for y := top; y < min(top+side, r.height); y += stride {
		for x := left; x < min(left+side, r.width); x += stride {
			sum, n = sum+r.at(k, y, x), n+1
		}
	}
	return sum / n
}

// levels of colour are more than an eye tells apart, and odd, so that one is the middle.
const levels = 127

// encode takes each value to a share of the palette.
func encode(values []float64, width int, palette color.Palette, share func(float64) float64) template.URL {
	picture := image.NewPaletted(image.Rect(0, 0, width, len(values)/width), palette)
	for i, v := range values {
		if v = share(v); v > 0 {
			picture.Pix[i] = uint8(math.Round(min(v, 1) * (levels - 1)))
		}
	}
	var b bytes.Buffer
	_ = png.Encode(&b, picture) // which has pixels, and goes to memory
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(b.Bytes()))
}

// sequential rises evenly in lightness, through points of van der Walt and Smith's viridis.
func sequential() color.Palette { return blend(0x440154, 0x3b528b, 0x21918c, 0x5ec962, 0xfde725) }

func diverging() color.Palette { return blend(0x08457e, 0x6ba7d0, 0xf7f7f7, 0xe58368, 0x8c1020) }

func blend(stops ...int) (palette color.Palette) {
	for level := range levels {
		at := float64(level) / (levels - 1) * float64(len(stops)-1)
		i := min(int(at), len(stops)-2)
		channel := func(shift int) uint8 {
			a, b := float64(stops[i]>>shift&0xff), float64(stops[i+1]>>shift&0xff)
			return uint8(math.Round(a + (b-a)*(at-float64(i))))
		}
		palette = append(palette, color.RGBA{channel(16), channel(8), channel(0), 0xff})
	}
	return palette
}
