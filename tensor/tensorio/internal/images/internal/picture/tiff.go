package picture

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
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
	maxText  = 64 << 20
)

var wanted = []int{
	tagSubfile, tagWidth, tagHeight, tagBits, tagCompression, tagPhotometric, tagFillOrder, tagStrips, tagSamples,
	tagStripRows, tagStripBytes, tagPlanar, tagPredictor, tagTileWidth, tagTileHeight, tagTiles, tagTileBytes, tagExtraSamples, tagSampleFormat, tagDepth,
}

// The types of a tag's values.
const typeText, typeShort, typeLong, typeDouble, typeLong8 = 2, 3, 4, 12, 16

// fieldSizes are those of the unsigned types, of text and of doubles.
var fieldSizes = map[int]int{1: 1, typeText: 1, typeShort: 2, typeLong: 4, typeDouble: 8, 13: 4, typeLong8: 8, 18: 8}

// A tiffFile gives zeros after a failure.
type tiffFile struct {
	r         *io.SectionReader
	bigEndian bool
	word      int   // the bytes of an offset: 8 in BigTIFF
	budget    int64 // bytes that may still be read; a loop would exceed the file
	failed    bool
}

func (f *tiffFile) bytes(at, count, size int) []byte {
	if f.budget -= int64(count * size); f.failed || f.budget < 0 || int64(count) > f.r.Size() {
		f.failed = true
		return make([]byte, size)
	}
	b := make([]byte, count*size)
	if _, err := f.r.ReadAt(b, int64(at)); err != nil {
		f.failed = true
	}
	return b
}

func (f *tiffFile) numbers(at, count, size int) (v []int) {
	for _, n := range raster.Decode(f.bytes(at, count, size), raster.Type{Kind: raster.Uint, Size: size, BigEndian: f.bigEndian}) {
		v = append(v, int(min(n, 1<<53)))
	}
	return v
}

func (f *tiffFile) number(at, size int) int { return f.numbers(at, 1, size)[0] }

// A directory has its values by tag.
type directory struct {
	numbers map[int][]int
	texts   map[int]string
	placing map[int][]float64
}

func (d directory) get(tag, otherwise int) int {
	if len(d.numbers[tag]) == 0 {
		return otherwise
	}
	return d.numbers[tag][0]
}

// directory takes all of the description, and the place on a map, only if it is the file's first.
func (f *tiffFile) directory(at int, first bool) (d directory, next int) {
	countSize := map[int]int{4: 2, 8: 8}[f.word]
	d, count := directory{map[int][]int{}, map[int]string{}, map[int][]float64{}}, f.number(at, countSize)
	for at += countSize; count > 0 && !f.failed; count, at = count-1, at+4+2*f.word {
		tag, kind, length, values := f.number(at, 2), f.number(at+2, 2), f.number(at+4, f.word), at+4+f.word
		size := fieldSizes[kind]
		if size*length > f.word {
			values = f.number(values, f.word)
		}
		switch {
		case size == 0 || length == 0:
		case tag == tagDescription && d.texts[tag] == "" && !first:
			d.texts[tag] = string(f.bytes(values, min(length, 256), 1))
		case tag == tagDescription && d.texts[tag] == "", tag == tagMetadata, tag == tagNoData, tag == tagGeoText && first:
			d.texts[tag], _, _ = strings.Cut(string(f.bytes(values, min(length, maxText), 1)), "\x00")
		case slices.Contains(placing, tag) && first && length <= maxText/8:
			number := raster.Type{Kind: map[bool]raster.Kind{false: raster.Uint, true: raster.Float}[kind == typeDouble], Size: size, BigEndian: f.bigEndian}
			d.placing[tag] = raster.Decode(f.bytes(values, length, size), number)
		case slices.Contains(wanted, tag) && kind != typeDouble:
			d.numbers[tag] = f.numbers(values, length, size)
		}
	}
	return d, f.number(at, f.word)
}

func (f *tiffFile) directories() (all []directory, err error) {
	seen := map[int]bool{}
	for at := f.number(f.word, f.word); at != 0; {
		d, next := f.directory(at, all == nil)
		if all = append(all, d); f.failed || seen[at] {
			return nil, errShort
		} else if seen[at], at = true, next; len(seen) > MaxPages {
			return nil, errTooManyPages
		}
	}
	return all, nil
}

var errTooManyPages = fmt.Errorf("it has more than the limit of %d pages", MaxPages)

func readTIFF(r *io.SectionReader) (File, error) {
	f := &tiffFile{r: r, word: 4, budget: 8*r.Size() + 1<<16}
	if f.bigEndian = f.number(0, 1) == 'M'; f.number(2, 2) == '+' {
		f.word = 8
	}
	directories, err := f.directories()
	if err != nil {
		return File{}, err
	}
	// The room keeps the pointers to its pages good.
	pages, byDirectory, main := make([]Picture, 0, len(directories)), make([]*Picture, len(directories)), directory{}
	masked := false
	for i, d := range directories {
		const thumbnail, mask = 1, 4
		kind, last := d.get(tagSubfile, 0), len(pages)-1
		if kind&thumbnail != 0 || kind&mask != 0 && last < 0 {
			continue
		} else if d.get(tagDepth, 1) > 1 || strings.HasPrefix(d.texts[tagDescription], "{") && strings.Contains(d.texts[tagDescription], `"truncated": true`) {
			return File{}, errors.New("it keeps several planes behind one page, as tifffile's truncate and volumetric do; save it with a page for each")
		}
		p, err := newPage(d, f.bigEndian, r.Size())
		switch {
		case err != nil:
		case kind&mask != 0 && !masked:
			pages[last], err = pages[last].Masked(p.picture(), nil)
		case kind&mask == 0:
			pages = append(pages, p.picture())
			byDirectory[i], pages[last+1].number = &pages[last+1], i
		}
		if masked = kind&mask != 0; err != nil {
			return File{}, fmt.Errorf("page %d: %w", last+2, err)
		} else if last < 0 {
			main = d
		}
	}
	if len(pages) == 0 {
		return File{}, errShort
	}
	description := main.texts[tagDescription]
	if promised := imageJCount(description, "images"); promised > len(pages) {
		if pages, err = f.unlisted(main, len(pages), promised); err != nil {
			return File{}, err
		}
	}
	if imageJValue(description, "cf") != "" {
		pages[0].Remarks = append(pages[0].Remarks, "read the stored numbers, without ImageJ's calibration of them; convert it to 32 bits there to apply that")
	}
	return File{pages, hyperstacks(description, pages, byDirectory)}, nil
}

// unlisted returns the pages of an ImageJ stack that has a directory only for the first, as one over 4 GB
// does. The others follow that one's samples.
func (f *tiffFile) unlisted(first directory, listed, promised int) (pages []Picture, err error) {
	p, err := newPage(first, f.bigEndian, f.r.Size())
	size := format.StoredBytes(raster.Type{Size: 1}, []int{p.Height, pieces(p.Width*p.samples*p.bits, 8)})
	end := p.starts[0]
	for i := 0; i < len(p.starts) && p.starts[i] == end; i++ {
		end += p.sizes[i]
	}
	switch {
	case err != nil || listed > 1 || p.compression != uncompressed || p.box[1] != p.Width || p.box[2] != p.samples || float64(end-p.starts[0]) < size:
		return nil, errors.New("it is an ImageJ stack that lists only some of its pages; save it as an image sequence, or as BigTIFF")
	case promised > MaxPages:
		return nil, errTooManyPages
	case float64(p.starts[0])+float64(promised)*size > float64(f.r.Size()):
		return nil, errShort
	}
	start := p.starts[0]
	for i := range promised {
		p.box[0], p.starts, p.sizes = p.Height, []int{start + i*int(size)}, []int{int(size)}
		pages = append(pages, p.picture())
	}
	return pages, nil
}
