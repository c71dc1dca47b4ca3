package picture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"image"
	"image/color"
	"image/png"
	"io"
	"slices"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

const pngSignature = "\x89PNG\r\n\x1a\n"

// A pngChunk has its length and its name before its data, and a checksum after.
type pngChunk struct {
	name     string
	at, size int64 // of its data
}

func (c pngChunk) read(r *io.SectionReader) ([]byte, error) {
	b := make([]byte, 4+c.size+4)
	if _, err := r.ReadAt(b, c.at-4); err != nil || crc32.ChecksumIEEE(b[:4+c.size]) != binary.BigEndian.Uint32(b[4+c.size:]) {
		return nil, errShort
	}
	return b[4 : 4+c.size], nil
}

// A frame of an animated PNG is an image of its own, which changes a part of the frame before.
type frame struct {
	area           image.Rectangle
	delay          string
	dispose, blend byte
	data           []pngChunk
}

// An animation draws its frames in turn.
type animation struct {
	Picture
	shared  []pngChunk // the header, the palette and its transparency
	frames  []frame
	stretch byte
	canvas  *image.NRGBA64
}

// readAnimation returns nil for a PNG that is still.
func readAnimation(r *io.SectionReader, still Picture, stretch byte) ([]Picture, error) {
	a, promised := &animation{Picture: still, stretch: stretch}, 0
	head, sequence := make([]byte, 8), uint32(0)
	for at := int64(len(pngSignature)); string(head[4:]) != "IEND"; {
		_, err := r.ReadAt(head, at)
		c := pngChunk{string(head[4:]), at + 8, int64(binary.BigEndian.Uint32(head))}
		if at = c.at + c.size + 4; promised == 0 && c.name == "IDAT" {
			return nil, nil
		} else if err != nil || at > r.Size() || len(a.frames) > MaxPages {
			return nil, errShort
		}
		if c.name == "fcTL" || c.name == "fdAT" { // each begins with its place among them
			var place [4]byte
			if _, err := r.ReadAt(place[:], c.at); err != nil || binary.BigEndian.Uint32(place[:]) != sequence {
				return nil, errors.New("its frames are out of order, or some are lost; save it again")
			}
			sequence++
		}
		switch last := len(a.frames) - 1; c.name {
		case "IHDR", "PLTE", "tRNS":
			a.shared = append(a.shared, c)
		case "acTL", "fcTL":
			if err := a.control(r, c, &promised); err != nil {
				return nil, err
			}
		case "IDAT", "fdAT":
			if last >= 0 {
				a.frames[last].data = append(a.frames[last].data, c)
			} else if len(a.Remarks) == 0 {
				a.Remarks = []string{"left out its still image, which is not one of its frames"}
			}
		}
	}
	if len(a.frames) != promised || promised == 0 || len(a.shared) > 3 {
		return nil, errShort
	} else if slices.ContainsFunc(a.frames, func(f frame) bool { return f.delay != a.frames[0].delay }) {
		a.Remarks = append(a.Remarks, "its frames last for different times, as when equal ones were merged, and each was read once")
	}
	pictures := make([]Picture, promised)
	for i := range pictures {
		pictures[i] = a.Picture
		pictures[i].Tiles = func(r *io.SectionReader, put func(raster.Tile) error) error { return a.show(r, i, put) }
	}
	return pictures, nil
}

// control takes the count of the frames, or the description of the next.
func (a *animation) control(r *io.SectionReader, c pngChunk, promised *int) error {
	b, err := c.read(r)
	if err != nil || len(b) != map[string]int{"acTL": 8, "fcTL": 26}[c.name] {
		return errShort
	}
	word := func(i int) int { return int(binary.BigEndian.Uint32(b[4*i:])) }
	if c.name == "acTL" {
		*promised = word(0)
		return nil
	}
	f := frame{image.Rect(0, 0, word(1), word(2)).Add(image.Pt(word(3), word(4))), string(b[20:24]), b[24], b[25], nil}
	if a.frames = append(a.frames, f); f.area.Empty() || !f.area.In(image.Rect(0, 0, a.Width, a.Height)) {
		return errShort
	}
	return nil
}

// decode makes a file of a frame, for package png.
func (a *animation) decode(r *io.SectionReader, f frame) (image.Image, error) {
	file := []byte(pngSignature)
	add := func(name string, data []byte) {
		file = append(append(binary.BigEndian.AppendUint32(file, uint32(len(data))), name...), data...)
		file = binary.BigEndian.AppendUint32(file, crc32.ChecksumIEEE(file[len(file)-len(data)-4:]))
	}
	for _, c := range slices.Concat(a.shared, f.data) {
		data, err := c.read(r)
		switch {
		case err != nil:
			return nil, err
		case c.name == "IHDR" && len(data) >= 8:
			binary.BigEndian.PutUint64(data, uint64(f.area.Dx())<<32|uint64(f.area.Dy()))
		case c.name == "fdAT": // which begins with its place in the sequence
			c.name, data = "IDAT", data[min(4, len(data)):]
		}
		add(c.name, data)
	}
	add("IEND", nil)
	m, err := png.Decode(bytes.NewReader(file))
	if err != nil {
		return nil, errShort
	}
	return m, nil
}

// show must be called for one frame after another.
func (a *animation) show(r *io.SectionReader, i int, put func(raster.Tile) error) error {
	const toClear, toPrevious, over = 1, 2, 1
	if i == 0 {
		if err := hostmem.Check(32 * float64(a.Height) * float64(a.Width)); err != nil {
			return fmt.Errorf("decoding it %w", err)
		}
		a.canvas = image.NewNRGBA64(image.Rect(0, 0, a.Width, a.Height))
	}
	f := a.frames[i]
	m, err := a.decode(r, f)
	if err != nil {
		return err
	}
	each := func(do func(x, y int)) {
		for k := range f.area.Dx() * f.area.Dy() {
			do(f.area.Min.X+k%f.area.Dx(), f.area.Min.Y+k/f.area.Dx())
		}
	}
	var before []byte
	if f.dispose == toPrevious {
		before = slices.Clone(a.canvas.Pix)
	}
	each(func(x, y int) {
		c := straight(m.At(x-f.area.Min.X, y-f.area.Min.Y))
		if f.blend == over {
			c = blended(c, a.canvas.NRGBA64At(x, y))
		}
		a.canvas.SetNRGBA64(x, y, c)
	})
	err = a.rows(a.canvas, a.stretch, put)
	if copy(a.canvas.Pix, before); f.dispose == toClear {
		each(func(x, y int) { a.canvas.SetNRGBA64(x, y, color.NRGBA64{}) })
	}
	if i == len(a.frames)-1 {
		a.canvas = nil
	}
	return err
}

func blended(top, below color.NRGBA64) color.NRGBA64 {
	upper := float64(top.A)
	lower := float64(below.A) * (1 - upper/0xffff)
	if top.A == 0 {
		return below
	}
	mix := func(a, b uint16) uint16 { return uint16((upper*float64(a)+lower*float64(b))/(upper+lower) + 0.5) }
	return color.NRGBA64{R: mix(top.R, below.R), G: mix(top.G, below.G), B: mix(top.B, below.B), A: uint16(upper + lower + 0.5)}
}
