package picture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// The tags of TIFF 6.0 that matter here. Package x/image/tiff reads only a first page,
// and neither floats nor signed integers.
const (
	tagSubfile, tagWidth, tagHeight, tagBits, tagCompression         = 254, 256, 257, 258, 259
	tagPhotometric, tagFillOrder, tagDescription, tagStrips          = 262, 266, 270, 273
	tagSamples, tagStripRows, tagStripBytes, tagPlanar, tagPredictor = 277, 278, 279, 284, 317
	tagTileWidth, tagTileHeight, tagTiles, tagTileBytes              = 322, 323, 324, 325
	tagExtraSamples, tagSampleFormat                                 = 338, 339
	tagDepth                                                         = 32997 // SGI's, for a page that is a volume

	// MaxPages bounds those of a file.
	MaxPages = 100_000
)

var wanted = []int{
	tagSubfile, tagWidth, tagHeight, tagBits, tagCompression, tagPhotometric, tagFillOrder, tagDescription, tagStrips, tagSamples,
	tagStripRows, tagStripBytes, tagPlanar, tagPredictor, tagTileWidth, tagTileHeight, tagTiles, tagTileBytes, tagExtraSamples, tagSampleFormat, tagDepth,
}

// fieldSizes are those of the unsigned types, and of text.
var fieldSizes = map[int]int{1: 1, 2: 1, 3: 2, 4: 4, 13: 4, 16: 8, 18: 8}

// A tiffFile gives zeros after a failure.
type tiffFile struct {
	r         *io.SectionReader
	bigEndian bool
	word      int   // the bytes of an offset: 8 in BigTIFF
	budget    int64 // bytes that may still be read; a loop would exceed the file
	failed    bool
}

func (f *tiffFile) numbers(at, count, size int) (v []int) {
	if f.budget -= int64(count * size); f.failed || f.budget < 0 || int64(count) > f.r.Size() {
		f.failed = true
		return []int{0}
	}
	b := make([]byte, count*size)
	if _, err := f.r.ReadAt(b, int64(at)); err != nil {
		f.failed = true
	}
	for _, n := range raster.Decode(b, raster.Type{Kind: raster.Uint, Size: size, BigEndian: f.bigEndian}) {
		v = append(v, int(min(n, 1<<53)))
	}
	return v
}

func (f *tiffFile) number(at, size int) int { return f.numbers(at, 1, size)[0] }

type directory map[int][]int

func (d directory) get(tag, otherwise int) int {
	if len(d[tag]) == 0 {
		return otherwise
	}
	return d[tag][0]
}

func (f *tiffFile) directory(at int) (d directory, next int) {
	countSize := map[int]int{4: 2, 8: 8}[f.word]
	d, count := directory{}, f.number(at, countSize)
	for at += countSize; count > 0 && !f.failed; count, at = count-1, at+4+2*f.word {
		tag, size, length, values := f.number(at, 2), fieldSizes[f.number(at+2, 2)], f.number(at+4, f.word), at+4+f.word
		if size == 0 || length == 0 || !slices.Contains(wanted, tag) {
			continue
		} else if size*length > f.word {
			values = f.number(values, f.word)
		}
		if tag == tagDescription {
			length = min(length, 256)
		}
		d[tag] = f.numbers(values, length, size)
	}
	return d, f.number(at, f.word)
}

var imageJ = text.Pattern(`(?s)^ImageJ.*\nimages=(\d+)`)

func readTIFF(r *io.SectionReader) (pages []Picture, err error) {
	f := &tiffFile{r: r, word: 4, budget: 8*r.Size() + 1<<16}
	if f.bigEndian = f.number(0, 1) == 'M'; f.number(2, 2) == '+' {
		f.word = 8
	}
	promised, seen := 0, map[int]bool{}
	for at := f.number(f.word, f.word); at != 0; {
		d, next := f.directory(at)
		if f.failed || seen[at] {
			return nil, errShort
		} else if seen[at], at = true, next; len(seen) > MaxPages {
			return nil, fmt.Errorf("it has more than the limit of %d pages", MaxPages)
		}
		const thumbnailOrMask = 1 | 4
		if d.get(tagSubfile, 0)&thumbnailOrMask != 0 {
			continue
		}
		var description []byte
		for _, c := range d[tagDescription] {
			description = append(description, byte(c))
		}
		if images := imageJ().FindSubmatch(description); images != nil {
			promised, _ = strconv.Atoi(string(images[1]))
		}
		if d.get(tagDepth, 1) > 1 || bytes.Contains(description, []byte(`"truncated": true`)) {
			return nil, errors.New("it keeps several planes behind one page, as tifffile's truncate and volumetric do; save it with a page for each")
		}
		p, err := newPage(d, f.bigEndian, r.Size())
		if pages = append(pages, p); err != nil {
			return nil, fmt.Errorf("page %d: %w", len(pages), err)
		}
	}
	switch {
	case len(pages) == 0:
		return nil, errShort
	case promised > len(pages):
		return nil, errors.New("it is an ImageJ stack that lists only some of its pages; save it as an image sequence, or as BigTIFF")
	}
	return pages, nil
}
