package picture

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/klauspost/compress/zlib"
	"golang.org/x/image/tiff/lzw"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

const uncompressed, withLZW, withDeflate, withOldDeflate, withPackBits, withZstd = 1, 5, 8, 32946, 32773, 50000

const yCbCr, cieLab = 6, 8

// A page is stored in boxes, which are strips or tiles, of all its samples or of one.
type page struct {
	Picture
	box                    [3]int // rows, columns, samples
	starts, sizes          []int
	samples, bits          int
	compression, predictor int
	recoding               raster.Recoding // whose mode is the samples
	background             float64         // of a box that was never written
}

func newPage(d directory, bigEndian bool, fileSize int64) (page, error) {
	p := page{bits: d.get(tagBits, 1), compression: d.get(tagCompression, uncompressed), predictor: d.get(tagPredictor, 1)}
	samples, photometric := d.get(tagSamples, 1), d.get(tagPhotometric, 1)
	p.Height, p.Width, p.Channels, p.samples = d.get(tagHeight, 0), d.get(tagWidth, 0), samples, samples
	if extra := d.numbers[tagExtraSamples]; len(extra) == 1 && extra[0] != 0 { // alpha
		p.Channels--
	}
	kind := map[int]raster.Kind{1: raster.Uint, 2: raster.Int, 3: raster.Float, 4: raster.Uint}[d.get(tagSampleFormat, 1)]
	p.Type = raster.Type{Kind: kind, Size: (p.bits + 7) / 8, BigEndian: bigEndian || p.predictor == 3}
	p.box, p.starts, p.sizes = [3]int{min(p.Height, d.get(tagStripRows, p.Height)), p.Width, samples}, d.numbers[tagStrips], d.numbers[tagStripBytes]
	if d.numbers[tagTiles] != nil {
		p.box, p.starts, p.sizes = [3]int{d.get(tagTileHeight, 0), d.get(tagTileWidth, 0), samples}, d.numbers[tagTiles], d.numbers[tagTileBytes]
	}
	if d.get(tagPlanar, 1) == 2 {
		p.box[2] = 1
	}
	if remark, ok := map[int]string{0: "it shows 0 as white, and was read as stored", 3: "its indices into a palette were read as stored"}[photometric]; ok {
		p.Remarks = []string{remark}
	}
	differs := func(values []int) bool { return len(slices.Compact(slices.Clone(values))) > 1 }
	switch {
	case !slices.Contains([]int{uncompressed, withLZW, withDeflate, withOldDeflate, withPackBits, withZstd}, p.compression) || p.predictor < 1 || p.predictor > 3:
		return p, fmt.Errorf("it has TIFF's compression %d, such as JPEG or LERC; save it with none, LZW, deflate, zstd or PackBits", p.compression)
	case p.predictor > 1 && (p.compression == uncompressed || p.compression == withPackBits):
		return p, errors.New("it has a predictor without LZW or deflate, which programs read in different ways; save it without one")
	case kind == "" || !p.Type.Valid() || p.bits%8 != 0 && (p.bits > 1 || p.predictor > 1) || differs(d.numbers[tagBits]) || differs(d.numbers[tagSampleFormat]) ||
		photometric == yCbCr || photometric == cieLab && samples > 1 || d.get(tagFillOrder, 1) != 1:
		return p, errors.New("its samples are not real numbers of 1, 8, 16, 32 or 64 bits, in grey or RGB; save it as such")
	case slices.Min(p.box[:]) < 1 || min(p.Height, p.Width) < 1 || samples > math.MaxUint16 || len(p.sizes) != len(p.starts) ||
		float64(len(p.starts)) < float64(pieces(p.Height, p.box[0]))*float64(pieces(p.Width, p.box[1]))*float64(samples/p.box[2]) ||
		float64(p.box[0])*float64(p.box[1])*float64(p.box[2]) > maxInflation*float64(fileSize):
		return p, errShort
	}
	for i, start := range p.starts {
		if int64(start+p.sizes[i]) > fileSize {
			return p, errShort
		}
	}
	p.Space = d.space(p.Height, p.Width)
	err := p.meaning(d)
	return p, err
}

// picture leaves out alpha and applies any scales, and has a way to do otherwise for each.
func (p page) picture() Picture {
	plain := func(p page) Picture {
		if p.Tiles, p.Remarks = p.tiles, slices.Clip(p.Remarks); p.Channels < p.samples {
			p.Remarks = append(p.Remarks, "left out the last sample of each pixel, which is marked as alpha, and read transparent pixels as the others; if it is a band, as GDAL's fourth may be, `tensorio.Var(\"bands\")` keeps it")
		}
		if p.recoding.Lines != nil {
			p.Remarks = append(p.Remarks, "applied each band's scale and offset; `tensorio.Var(\"stored\")` reads the numbers without them")
		}
		return p.Picture
	}
	main := plain(p)
	main.Ways = map[string]Picture{}
	if all := p; p.Channels < p.samples {
		all.Channels = p.samples
		main.Ways[WithAlpha] = plain(all)
	}
	if p.recoding.Lines != nil {
		p.recoding.Lines = nil
		main.Ways[AsStored] = plain(p)
	}
	return main
}

func pieces(length, step int) int { return (length + step - 1) / step }

// tiles goes a row of a box at a time.
func (p page) tiles(r *io.SectionReader, put func(raster.Tile) error) error {
	across, down, count := pieces(p.Width, p.box[1]), pieces(p.Height, p.box[0]), p.box[1]*p.box[2]
	if err := hostmem.Check(2 * float64(count) * float64(p.Type.Size)); err != nil {
		return fmt.Errorf("a row %w", err)
	}
	stored, row := make([]byte, pieces(count*p.bits, 8)), make([]byte, count*p.Type.Size)
	var buffer codec.Buffer
	for i := range across * down * pieces(p.Channels, p.box[2]) {
		top, left, channel := i/across%down*p.box[0], i%across*p.box[1], i/across/down
		t := raster.Tile{Origin: []int{top, left, channel}, Shape: []int{1, p.box[1], p.box[2]}, Type: p.Type, Data: row}
		if p.starts[i] == 0 && p.sizes[i] == 0 {
			if err := p.unwritten(t, put); err != nil {
				return err
			}
			continue
		}
		body, err := p.unpacking(io.NewSectionReader(r, int64(p.starts[i]), int64(p.sizes[i])), &buffer, p.box[0]*len(stored))
		for y := top; y < min(top+p.box[0], p.Height); y++ {
			if err == nil {
				_, err = io.ReadFull(body, stored)
			}
			if err != nil {
				return errShort
			}
			p.restore(row, stored)
			t.Origin[0] = y
			if err := put(p.recoded(t)); err != nil {
				return err
			}
		}
		if p.compression == withDeflate || p.compression == withOldDeflate { // its checksum follows the box's last row
			if _, err := io.CopyN(io.Discard, body, int64(p.box[0]*len(stored))+1); errors.Is(err, zlib.ErrChecksum) {
				return errShort
			}
		}
	}
	return nil
}

// unwritten passes the rows of a box that GDAL left out, from its first on. They hold the no-data value, or zero.
func (p page) unwritten(t raster.Tile, put func(raster.Tile) error) (err error) {
	t.Type = raster.TypeOf[float64]()
	for end := min(t.Origin[0]+p.box[0], p.Height); t.Origin[0] < end && err == nil; t.Origin[0]++ {
		t.Data = hostmem.Bytes(slices.Repeat([]float64{p.Type.Nearest(p.background)}, p.box[1]*p.box[2]))
		err = put(p.recoded(t))
	}
	return err
}

// unpacking is for a box of up to so many bytes.
func (p page) unpacking(box *io.SectionReader, b *codec.Buffer, size int) (io.Reader, error) {
	switch p.compression {
	case withZstd:
		err := cmp.Or(hostmem.Check(2*float64(size)), b.Read(box, 0, box.Size()))
		if err == nil {
			err = b.Undo([]codec.Step{codec.Zstd}, size)
		}
		return bytes.NewReader(b.Data), err
	case withLZW:
		return lzw.NewReader(box, lzw.MSB, 8), nil
	case withDeflate, withOldDeflate:
		return zlib.NewReader(box)
	case withPackBits:
		return &packBits{r: bufio.NewReader(box)}, nil
	}
	return box, nil
}

// restore undoes a row's predictor, or spreads its bits.
func (p page) restore(row, stored []byte) {
	size, step := p.Type.Size, p.box[2]
	switch copy(row, stored); {
	case p.bits == 1:
		for i := range row {
			row[i] = stored[i/8] >> (7 - i%8) & 1
		}
	case p.predictor == 2: // each sample less the one to its left
		for i := step * size; i < len(row); i += size {
			carry := 0
			for b := range size {
				if p.Type.BigEndian {
					b = size - 1 - b
				}
				carry += int(row[i+b]) + int(row[i+b-step*size])
				row[i+b], carry = byte(carry), carry>>8
			}
		}
	case p.predictor == 3: // the same for bytes, with all the most significant ones first
		for i := step; i < len(stored); i++ {
			stored[i] += stored[i-step]
		}
		for i := range row {
			row[i] = stored[i%size*(len(row)/size)+i/size]
		}
	}
}

// packBits has a count before each run: of bytes that follow, or if negative of repeats.
type packBits struct {
	r   *bufio.Reader
	run []byte
	all [128]byte
}

func (p *packBits) Read(dst []byte) (int, error) {
	for len(p.run) == 0 {
		count, err := p.r.ReadByte()
		if count < 128 && err == nil {
			p.run = p.all[:count+1]
			_, err = io.ReadFull(p.r, p.run)
		} else if count > 128 && err == nil {
			p.run = p.all[:257-int(count)]
			p.run[0], err = p.r.ReadByte()
			for i := range p.run {
				p.run[i] = p.run[0]
			}
		}
		if err != nil {
			return 0, err
		}
	}
	n := copy(dst, p.run)
	p.run = p.run[n:]
	return n, nil
}
