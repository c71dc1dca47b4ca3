package report

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image"
	"image/color"
	"image/png"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/show/svg"
)

const (
	// A section's pictures have about so many pixels together, at most.
	mostPixels = 1_200_000
	// levels of colour are more than an eye tells apart, and odd, so that one is the middle.
	levels = 127
	// contours is the number of steps in a contour plot's colours.
	contours = 12
)

// A raster is a picture for each of count things. NaN is a pixel without a value.
type raster struct {
	height, width, count int
	at                   func(k, row, column int) float64
	// axes, across and up, make it a contour plot.
	axes []svg.Axis
	// fine pictures are not shown small unless there are very many.
	fine bool
}

// section scales each picture to its own largest magnitude, or all to one.
func (r raster) section(title string, caption func(int) string, signed, shared bool) section {
	pixels, width := r.pixels(mostPixels)
	peaks := make([]float64, r.count)
	for k, own := range pixels {
		peaks[k] = peak(own)
	}
	key := scale{Low: "0", High: "peak", Picture: r.tint(1, signed).ramp()}
	if signed {
		key.Low = "−peak"
	}
	if shared {
		peaks = slices.Repeat([]float64{slices.Max(peaks)}, r.count)
		key.High = svg.Number(peaks[0], 3)
		key.Low = strings.Replace(key.Low, "peak", key.High, 1)
	}
	s := section{Title: title, Note: "Each picture is scaled to its own peak.", Scales: []scale{key}}
	for k, own := range pixels {
		s.Figures = append(s.Figures, r.figure(caption(k), own, width, r.tint(peaks[k], signed)))
	}
	return s
}

// pixels returns so many at most, over all the pictures. Each is the mean of a square of the raster's own.
func (r raster) pixels(most float64) (pixels [][]float64, width int) {
	step := int(math.Ceil(max(math.Sqrt(float64(r.height)*float64(r.width)*float64(r.count)/most), float64(max(r.height, r.width))/600)))
	height, width := (r.height+step-1)/step, (r.width+step-1)/step
	pixels = make([][]float64, r.count)
	for k := range pixels {
		for i := range height * width {
			pixels[k] = append(pixels[k], r.mean(k, i/width*step, i%width*step, step))
		}
	}
	return pixels, width
}

// mean samples a large square at up to 4×4 places.
func (r raster) mean(k, top, left, side int) float64 {
	sum, n, stride := 0.0, 0.0, (side+3)/4
	for y := top; y < min(top+side, r.height); y += stride {
		for x := left; x < min(left+side, r.width); x += stride {
			if v := r.at(k, y, x); !math.IsNaN(v) {
				sum, n = sum+v, n+1
			}
		}
	}
	return sum / n
}

// extent returns the least and the greatest of zero and the finite values.
func extent(values []float64) (low, high float64) {
	for _, v := range values {
		if finite(v) {
			low, high = min(low, v), max(high, v)
		}
	}
	return low, high
}

func peak(values []float64) float64 {
	low, high := extent(values)
	return max(-low, high)
}

func finite(v float64) bool { return v-v == 0 }

// figure shows one of its pictures, at a size that suits their number.
func (r raster) figure(caption string, pixels []float64, width int, t tint) figure {
	picture, shown := t.encode(pixels, width), panelWidth // four to a row, or three, six or eight
	switch {
	case r.count <= 3 && r.fine:
		shown = widePanel
	case r.axes != nil:
	case r.count > 24:
		shown = 120
	case r.count > 4 && !r.fine:
		shown = 163
	}
	if r.axes != nil {
		return chart(caption, svg.Plot{Width: shown, Height: shown * 5 / 6, X: r.axes[0], Y: r.axes[1], Picture: string(picture)})
	}
	w, h := float64(width), float64(len(pixels)/width)
	zoom := float64(shown) * min(max(1, min(2, w/h/1.5))/w, 1.3/h)
	return figure{Caption: caption, Picture: picture, Width: max(1, int(zoom*w)), Height: max(1, int(zoom*h)), Fine: r.fine}
}

// A tint takes the values from low to high to the colours of a palette.
type tint struct {
	low, high float64
	palette   color.Palette
	stepped   bool // into contours
}

// tint is for values up to a peak.
func (r raster) tint(peak float64, signed bool) tint {
	if peak = max(peak, math.SmallestNonzeroFloat64); signed {
		return tint{-peak, peak, diverging(), r.axes != nil}
	}
	return tint{0, peak, sequential(), r.axes != nil}
}

// encode makes grey what has no value.
func (t tint) encode(values []float64, width int) template.URL {
	picture := image.NewPaletted(image.Rect(0, 0, width, len(values)/width), append(slices.Clip(t.palette), color.Gray{0xd4}))
	for i, v := range values {
		share := min(1, (v-t.low)/(t.high-t.low))
		if t.stepped { // to the nearest, so that no contour runs through the noise about zero
			share = math.Round(share*contours) / contours
		}
		if math.IsNaN(v) {
			picture.Pix[i] = levels
		} else if share > 0 {
			picture.Pix[i] = uint8(math.Round(share * (levels - 1)))
		}
	}
	var b bytes.Buffer
	_ = png.Encode(&b, picture) // which has pixels, and goes to memory
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(b.Bytes()))
}

// ramp is a picture of its colours in their order.
func (t tint) ramp() template.URL {
	t.low, t.high = 0, levels-1
	return t.encode(indices(levels), levels)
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
