// Package picture reads the stored samples of PGM, PPM, PNG, JPEG and TIFF images.
// Alpha, gamma and orientation are ignored.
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
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// maxInflation pixels for each byte of a file is beyond what any of the formats achieves on a real image.
const maxInflation = 1 << 13

// A Picture is one image, or one page of a file.
type Picture struct {
	Height, Width, Channels int
	Type                    raster.Type
	Remark                  string // what the user should know, if anything
	// Tiles passes it to put in boxes of rows × columns × channels. It may open the file anew.
	Tiles func(r *io.SectionReader, put func(raster.Tile) error) error
}

// Recognise reports whether a file that begins so is an image.
func Recognise(head []byte) bool { return reader(head) != nil }

func reader(head []byte) func(*io.SectionReader) ([]Picture, error) {
	starts := func(prefixes ...string) bool {
		for _, prefix := range prefixes {
			if bytes.HasPrefix(head, []byte(prefix)) {
				return true
			}
		}
		return false
	}
	switch {
	case starts("\x89PNG\r\n\x1a\n"):
		// Byte 24 has the bits of a sample, and byte 25 is 0 for grey and 4 for grey with alpha.
		c := codec{png.DecodeConfig, png.Decode, len(head) > 25 && head[25] == 4, 1}
		if len(head) > 25 && head[25] == 0 && head[24] > 0 && head[24] < 8 {
			c.stretch = 255 / (1<<head[24] - 1)
		}
		return c.read
	case starts("\xff\xd8\xff"):
		return codec{jpeg.DecodeConfig, jpeg.Decode, false, 1}.read
	case starts("II*\x00", "MM\x00*", "II+\x00", "MM\x00+"):
		return readTIFF
	case netpbmHeader().Match(head):
		return readNetpbm
	}
	return nil
}

// Read describes the pictures of a file.
func Read(r *io.SectionReader) ([]Picture, error) {
	head, _ := io.ReadAll(io.NewSectionReader(r, 0, netpbmLongest))
	read := reader(head)
	if read == nil {
		return nil, errors.New("it is not a PGM, PPM, PNG, JPEG or TIFF image")
	}
	pictures, err := read(r)
	samples := 0.0
	for _, p := range pictures {
		if samples += float64(p.Height) * float64(p.Width) * float64(p.Channels); min(p.Height, p.Width, p.Channels) < 1 {
			return nil, errors.New("it has an image without pixels")
		}
	}
	if samples > maxInflation*float64(r.Size()) {
		return nil, fmt.Errorf("it is cut short: its header promises %.0f samples, which it is too small to hold; copy or save it again", samples)
	}
	return pictures, err
}

func fromStart(r *io.SectionReader) io.Reader { return io.NewSectionReader(r, 0, r.Size()) }

// A codec is a format of the standard library.
type codec struct {
	describe func(io.Reader) (image.Config, error)
	decode   func(io.Reader) (image.Image, error)
	grey     bool // although it is decoded as colour
	stretch  byte // what decoding multiplies samples of a few bits by
}

func (f codec) read(r *io.SectionReader) ([]Picture, error) {
	grey := f.grey
	damaged := func(err error) error { return fmt.Errorf("it cannot be decoded (%w); copy or save it again", err) }
	c, err := f.describe(fromStart(r))
	if err != nil {
		return nil, damaged(err)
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
		var row []byte
		for y := 0; y < p.Height && err == nil; y++ {
			row = p.appendRow(row[:0], m, y)
			for i := 0; f.stretch > 1 && i < len(row); i++ {
				row[i] /= f.stretch
			}
			err = put(raster.Tile{Origin: []int{y, 0, 0}, Shape: []int{1, p.Width, p.Channels}, Type: p.Type, Data: row})
		}
		return err
	}
	return []Picture{p}, nil
}

func (p Picture) appendRow(row []byte, m image.Image, y int) []byte {
	switch m := m.(type) {
	case *image.Gray:
		return append(row, m.Pix[y*m.Stride:][:p.Width]...)
	case *image.Gray16:
		return append(row, m.Pix[y*m.Stride:][:2*p.Width]...)
	}
	for x := range p.Width {
		// Those with alpha are taken as stored, and not multiplied by it.
		var rgb [3]uint32
		switch c := m.At(x, y).(type) {
		case color.NRGBA:
			rgb = [3]uint32{uint32(c.R) << 8, uint32(c.G) << 8, uint32(c.B) << 8}
		case color.NRGBA64:
			rgb = [3]uint32{uint32(c.R), uint32(c.G), uint32(c.B)}
		default:
			rgb[0], rgb[1], rgb[2], _ = c.RGBA()
		}
		for _, v := range rgb[:p.Channels] {
			row = append(row, []byte{byte(v >> 8), byte(v)}[:p.Type.Size]...)
		}
	}
	return row
}
