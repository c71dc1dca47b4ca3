// Package picture reads the stored samples of PGM, PPM, PNG, JPEG and TIFF images, and writes TIFF.
// Gamma and orientation are ignored, and so is alpha unless it is asked for.
package picture

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"io"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// maxInflation pixels for each byte of a file is beyond what any of the formats achieves on a real image.
const maxInflation = 1 << 13

// The other ways to read a picture.
const (
	WithAlpha = "bands"
	AsStored  = "stored"
)

// A Picture is one image, or one page or frame of a file.
type Picture struct {
	Height, Width, Channels int
	Type                    raster.Type
	Remarks                 []string // what the user should know
	// Tiles passes it to put in boxes of rows × columns × channels. It may open the file anew.
	// Those of a file are called in order.
	Tiles func(r *io.SectionReader, put func(raster.Tile) error) error

	Ways  map[string]Picture // those that it has
	Bands []string           // the names of the channels, or nil
	Space *format.Space      // or nil

	number int // of its directory in a TIFF
}

// A File has at least one picture.
type File struct {
	Pictures    []Picture
	Hyperstacks []Hyperstack
}

// Recognise reports whether a file that begins so is an image.
func Recognise(head []byte) bool { return reader(head) != nil }

func reader(head []byte) func(*io.SectionReader) (File, error) {
	starts := func(prefixes ...string) bool {
		for _, prefix := range prefixes {
			if bytes.HasPrefix(head, []byte(prefix)) {
				return true
			}
		}
		return false
	}
	switch {
	case starts(pngSignature):
		// Byte 24 has the bits of a sample, and byte 25 is 0 for grey and 4 for grey with alpha.
		c := decoder{png.DecodeConfig, png.Decode, len(head) > 25 && head[25] == 4, 1, true}
		if len(head) > 25 && head[25] == 0 && head[24] > 0 && head[24] < 8 {
			c.stretch = 255 / (1<<head[24] - 1)
		}
		return c.read
	case starts("\xff\xd8\xff"):
		return decoder{jpeg.DecodeConfig, jpeg.Decode, false, 1, false}.read
	case starts("II*\x00", "MM\x00*", "II+\x00", "MM\x00+"):
		return readTIFF
	case netpbmHeader().Match(head):
		return readNetpbm
	}
	return nil
}

// Read describes the pictures of a file.
func Read(r *io.SectionReader) (File, error) {
	head, _ := io.ReadAll(io.NewSectionReader(r, 0, netpbmLongest))
	read := reader(head)
	if read == nil {
		return File{}, errors.New("it is not a PGM, PPM, PNG, JPEG or TIFF image")
	}
	f, err := read(r)
	samples := 0.0
	for _, p := range f.Pictures {
		if samples += float64(p.Height) * float64(p.Width) * float64(p.Channels); min(p.Height, p.Width, p.Channels) < 1 {
			return File{}, errors.New("it has an image without pixels")
		}
	}
	if samples > maxInflation*float64(r.Size()) {
		return File{}, fmt.Errorf("it is cut short: its header promises %.0f samples, which it is too small to hold; copy or save it again", samples)
	}
	return f, err
}

func fromStart(r *io.SectionReader) io.Reader { return io.NewSectionReader(r, 0, r.Size()) }

// A decoder is a format of the standard library.
type decoder struct {
	describe func(io.Reader) (image.Config, error)
	decode   func(io.Reader) (image.Image, error)
	grey     bool // although it is decoded as colour
	stretch  byte // what decoding multiplies samples of a few bits by
	animates bool
}

func (f decoder) read(r *io.SectionReader) (File, error) {
	grey := f.grey
	damaged := func(err error) error { return fmt.Errorf("it cannot be decoded (%w); copy or save it again", err) }
	c, err := f.describe(fromStart(r))
	if err != nil {
		return File{}, damaged(err)
	}
	p := Picture{Height: c.Height, Width: c.Width, Channels: 3, Type: raster.Type{Kind: raster.Uint, Size: 1, BigEndian: true}}
	if palette, ok := c.ColorModel.(color.Palette); ok {
		grey = true
		for _, entry := range palette {
			r, g, b, _ := entry.RGBA()
			grey = grey && r == g && g == b
		}
	} else if grey = grey || c.ColorModel == color.GrayModel || c.ColorModel == color.Gray16Model; c.ColorModel == color.Gray16Model ||
		c.ColorModel == color.RGBA64Model || c.ColorModel == color.NRGBA64Model {
		p.Type.Size = 2
	}
	if grey {
		p.Channels = 1
	}
	p.Tiles = func(r *io.SectionReader, put func(raster.Tile) error) error {
		if err := hostmem.Check(16 * float64(p.Height) * float64(p.Width)); err != nil {
			return fmt.Errorf("decoding it %w", err)
		}
		m, err := f.decode(fromStart(r))
		if err != nil {
			return damaged(err)
		}
		return p.rows(m, f.stretch, put)
	}
	if !f.animates {
		return File{Pictures: []Picture{p}}, nil
	}
	frames, err := readAnimation(r, p, f.stretch)
	if frames == nil {
		frames = []Picture{p}
	}
	return File{Pictures: frames}, err
}

// rows passes a decoded image to put.
func (p Picture) rows(m image.Image, stretch byte, put func(raster.Tile) error) (err error) {
	var row []byte
	for y := 0; y < p.Height && err == nil; y++ {
		row = p.appendRow(row[:0], m, y)
		for i := 0; stretch > 1 && i < len(row); i++ {
			row[i] /= stretch
		}
		err = put(raster.Tile{Origin: []int{y, 0, 0}, Shape: []int{1, p.Width, p.Channels}, Type: p.Type, Data: row})
	}
	return err
}

func (p Picture) appendRow(row []byte, m image.Image, y int) []byte {
	switch m := m.(type) {
	case *image.Gray:
		return append(row, m.Pix[y*m.Stride:][:p.Width]...)
	case *image.Gray16:
		return append(row, m.Pix[y*m.Stride:][:2*p.Width]...)
	}
	for x := range p.Width {
		c := straight(m.At(x, y))
		for _, v := range []uint16{c.R, c.G, c.B}[:p.Channels] {
			row = append(row, []byte{byte(v >> 8), byte(v)}[:p.Type.Size]...)
		}
	}
	return row
}

// straight takes a colour with alpha as it is stored, and not multiplied by that.
func straight(c color.Color) color.NRGBA64 {
	switch c := c.(type) {
	case color.NRGBA:
		return color.NRGBA64{R: 0x101 * uint16(c.R), G: 0x101 * uint16(c.G), B: 0x101 * uint16(c.B), A: 0x101 * uint16(c.A)}
	case color.NRGBA64:
		return c
	}
	r, g, b, a := c.RGBA()
	return color.NRGBA64{R: uint16(r), G: uint16(g), B: uint16(b), A: uint16(a)}
}
