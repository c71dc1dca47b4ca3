package zarr

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// An array is one of either version.
type array struct {
	folder            string
	prefix, separator string // of a chunk's key
	shape, chunk      []int
	order             []int // of the modes within a chunk
	entry             entry
	fill              []byte
	steps             []codec.Step
	shard             *shard // or nil
}

// take adds codecs, in the order in which they were applied.
func (a *array) take(codecs []extension) error {
	for _, c := range codecs {
		step := map[string]codec.Step{
			"zlib": codec.Zlib, "gzip": codec.Gzip, "zstd": codec.Zstd, "blosc": codec.Blosc, "lz4": codec.LZ4, "bz2": codec.Bzip2,
			"shuffle": codec.Shuffle(cmp.Or(c.ElementSize, 4)), "crc32c": codec.CRC32C, "fletcher32": codec.Fletcher32,
		}[c.name]
		// A filter of numbers must leave their type, and come before any that changes their order or their bytes.
		keepsType := c.AsType == "" || typeOfCode(c.AsType).Type == typeOfCode(c.DType).Type
		switch {
		case step != nil && c.Location != "start":
			a.steps = append(a.steps, step)
		case c.name == "transpose" && a.steps == nil && slices.Equal(slices.Sorted(slices.Values(c.Order)), raster.COrder(len(a.shape))):
			a.order = raster.Pick(a.order, c.Order)
		case c.name == "bytes" && (c.Endian != "big" || a.steps == nil):
			a.entry.BigEndian = c.Endian == "big"
		case c.name == "vlen-utf8" && a.entry.Kind == freeText, c.name == "bitround", c.name == "quantize" && keepsType: // nothing to undo
		case c.name == "delta" && keepsType && a.delta(typeOfCode(c.DType).Type) != nil:
			a.steps = append(a.steps, a.delta(typeOfCode(c.DType).Type))
		default:
			return notRead("codec", c.name)
		}
	}
	return nil
}

// delta returns nil unless the differences are of the entries as they lie.
func (a *array) delta(t raster.Type) codec.Step {
	if t != a.entry.Type || t.BigEndian || !slices.IsSorted(a.order) {
		return nil
	} else if t.Kind == raster.Float {
		return map[int]codec.Step{4: codec.Delta[float32], 8: codec.Delta[float64]}[t.Size]
	}
	return map[int]codec.Step{1: codec.Delta[uint8], 2: codec.Delta[uint16], 4: codec.Delta[uint32], 8: codec.Delta[uint64]}[t.Size]
}

// check leaves no size that could overflow.
func (a *array) check() error {
	shapes := [][]int{a.shape, a.chunk}
	if a.shard != nil {
		shapes = append(shapes, a.shard.shape)
	}
	for _, shape := range shapes {
		if len(shape) != len(a.shape) || slices.Min(shape) < 1 || format.StoredBytes(raster.Type{Size: max(8, a.entry.Size)}, shape) > 1<<60 {
			return errDamaged
		}
	}
	for n := 0; a.shard != nil && n < len(a.shape); n++ {
		if a.shard.shape[n]%a.chunk[n] != 0 {
			return errDamaged
		}
	}
	if a.separator != "." && a.separator != "/" {
		return errDamaged
	}
	return nil
}

// array describes it as it is stored, unless there is a fault in its metadata.
func (a *array) array(name string, fault error) format.Array {
	x := format.Array{Name: name, Type: a.entry.name, Shape: a.shape, Err: cmp.Or(a.entry.err, fault)}
	x.Layout = raster.Layout{Type: a.entry.Type, Shape: a.shape, Order: a.order}
	if x.Chunks = a.grid; fault == nil && a.entry.name == format.TextType {
		x.Texts = a.texts
	}
	return x
}

func (a *array) texts(s format.Settings) ([]string, error) {
	s.Note = func(string) {}
	if len(a.shape) != 1 || format.StoredBytes(raster.Type{Size: max(16, a.entry.Size)}, a.shape) > format.MaxMetaSize || a.entry.Kind != freeText && a.entry.Size < 1 {
		return nil, errors.New("it is not a vector of text within the limit")
	}
	g, err := a.grid(s)
	if err != nil {
		return nil, err
	} else if a.entry.Kind == freeText {
		return a.freeTexts(g)
	}
	all, err := g.Bytes()
	if a.entry.Kind == bytesText {
		return store.Texts(all, g.Width), err
	}
	var texts []string
	for padded := range slices.Chunk(all, g.Width) {
		var characters []rune
		for _, c := range raster.Decode(padded, raster.Type{Kind: raster.Int, Size: 4, BigEndian: a.entry.BigEndian}) {
			characters = append(characters, rune(c))
		}
		texts = append(texts, strings.TrimRight(string(characters), "\x00"))
	}
	return texts, err
}

// freeTexts takes chunks that have the count of their texts, and then each after its length.
func (a *array) freeTexts(g *chunked.Grid) ([]string, error) {
	var b codec.Buffer
	texts, room := make([]string, a.shape[0]), format.MaxMetaSize
	for i := range g.Counts()[0] {
		written, err := g.Fetch([]int{i}, &b)
		if err != nil {
			return nil, err
		}
		rest := b.Data[min(4, len(b.Data)):]
		for k := i * a.chunk[0]; written && k < min(len(texts), (i+1)*a.chunk[0]); k++ {
			if len(rest) < 4 || int(binary.LittleEndian.Uint32(rest)) > min(room, len(rest)-4) {
				return nil, codec.ErrDamaged
			}
			length := int(binary.LittleEndian.Uint32(rest))
			texts[k], rest, room = strings.ToValidUTF8(string(rest[4:][:length]), "\ufffd"), rest[4+length:], room-length
		}
	}
	return texts, nil
}
