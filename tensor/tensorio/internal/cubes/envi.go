package cubes

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// An ENVI image is bare numbers, beside a header of lines such as "samples = 95".
const enviMaxHeader = 16 << 20

var enviTypes = map[int]raster.Type{
	1: {Kind: raster.Uint, Size: 1}, 2: {Kind: raster.Int, Size: 2}, 3: {Kind: raster.Int, Size: 4}, 4: {Kind: raster.Float, Size: 4},
	5: {Kind: raster.Float, Size: 8}, 12: {Kind: raster.Uint, Size: 2}, 13: {Kind: raster.Uint, Size: 4}, 14: {Kind: raster.Int, Size: 8},
	15: {Kind: raster.Uint, Size: 8},
}

// enviOrders has the stored order of lines, samples and bands.
var enviOrders = map[string][]int{"bsq": {2, 0, 1}, "bil": {0, 2, 1}, "bip": {0, 1, 2}}

// ENVI is lines × samples × bands. It is opened by its header.
func ENVI() format.Format {
	return format.Format{
		Extensions: []string{".hdr"}, Name: "envi", Open: openENVI,
		Recognise: func(head []byte) bool {
			first, _, _ := strings.Cut(strings.ReplaceAll(strings.TrimSpace(format.HeadText(head)), "\r", "\n"), "\n")
			return strings.TrimSpace(first) == "envi"
		},
	}
}

// An enviHeader has its keys in lower case and without blanks.
type enviHeader map[string]string

func readENVIHeader(in format.Input, s format.Settings) (enviHeader, error) {
	if in.Size() > enviMaxHeader {
		return nil, fmt.Errorf("it has %d bytes, and the limit for an ENVI header is %d", in.Size(), enviMaxHeader)
	}
	h, lines := enviHeader{}, text.NewScanner(s.Ctx, io.LimitReader(in.Stream(), enviMaxHeader))
	for line, ok := lines.Line(); ok; line, ok = lines.Line() {
		key, first, found := strings.Cut(string(line), "=")
		if !found || strings.HasPrefix(key, ";") {
			continue
		}
		value, opened := []byte(strings.TrimSpace(first)), lines.Number
		for line = value; len(value) > 0 && value[0] == '{' && !strings.Contains(string(line), "}"); value = append(append(value, ' '), line...) {
			if line, ok = lines.Line(); !ok {
				return nil, cmp.Or(lines.Err(), fmt.Errorf("line %d: a brace is opened and never closed", opened))
			}
		}
		decoded, _ := text.String(value)
		h[strings.ToLower(strings.Join(strings.Fields(key), ""))] = strings.Trim(decoded, "{} \t")
	}
	return h, lines.Err()
}

func (h enviHeader) list(key string) (items []string) {
	for item := range strings.SplitSeq(h[key], ",") {
		items = append(items, strings.TrimSpace(item))
	}
	return items
}

// differs reports whether a key has any number but this one.
func (h enviHeader) differs(key string, usual float64) bool {
	return h[key] != "" && slices.ContainsFunc(h.list(key), func(item string) bool {
		v, _ := text.Number([]byte(item))
		return v != usual
	})
}

func (h enviHeader) layout(note func(string)) (l raster.Layout, offset int, err error) {
	number := func(key, otherwise string) int {
		n, failure := strconv.Atoi(cmp.Or(h[strings.ReplaceAll(key, " ", "")], otherwise))
		if failure != nil || n < 0 {
			err = cmp.Or(err, fmt.Errorf("its header has no whole number for %q", key))
		}
		return n
	}
	l.Shape = []int{number("lines", ""), number("samples", ""), number("bands", "")}
	code, order, offset := number("data type", ""), number("byte order", "0"), number("header offset", "0")
	l.Type, l.Order = enviTypes[code], enviOrders[strings.ToLower(h["interleave"])]
	if l.Type.BigEndian = order == 1; l.Shape[2] == 1 {
		l.Order = enviOrders["bsq"]
	}
	switch kind := strings.ToLower(h["filetype"]); {
	case err != nil:
	case strings.HasPrefix(kind, "tiff") || strings.HasPrefix(kind, "hdf"):
		err = fmt.Errorf("its header describes a file of the type %.20q, and not bare numbers; give that file", h["filetype"])
	case code == 6 || code == 9:
		err = format.ErrComplex
	case l.Type.Size == 0 || order > 1:
		err = fmt.Errorf("its header has the unknown data type %d, or byte order %d", code, order)
	case l.Order == nil:
		err = fmt.Errorf("its header has the interleave %.20q, and not bsq, bil or bip", h["interleave"])
	case h.differs("majorframeoffsets", 0) || h.differs("minorframeoffsets", 0):
		err = errors.New("it has frame offsets, which are not read; save it as ENVI Standard")
	case h["byteorder"] == "" && l.Type.Size > 1:
		note("its header gives no byte order, so it was taken to be 0")
	}
	if ignore, ok := text.Number([]byte(h["dataignorevalue"])); ok && err == nil {
		if note(fmt.Sprintf("took the value %v for missing, as its header says", ignore)); l.Type.String() == "float32" {
			ignore = float64(float32(min(max(ignore, -math.MaxFloat32), math.MaxFloat32)))
		}
		l.Recoding = &raster.Recoding{Slope: 1, Ignore: ignore}
		if size := math.Abs(ignore); size > 1e30 && size <= math.MaxFloat64 { // the end of the type's range, printed with six digits
			l.Recoding.Within = 1e-5 * size
		}
	}
	if h.differs("datagainvalues", 1) || h.differs("dataoffsetvalues", 0) || h.differs("reflectancescalefactor", 1) || h.differs("bbl", 1) {
		note("read the stored numbers, without its header's gains, offsets, scale factor or list of bad bands")
	}
	return l, offset, err
}

func openENVI(in format.Input, s format.Settings) (*format.Archive, error) {
	h, err := readENVIHeader(in, s)
	if err != nil {
		return nil, err
	}
	layout, offset, err := h.layout(s.Note)
	if err != nil {
		return nil, err
	}
	data, ok := in.Partner("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".sli", ".cube", ".hyspex", ".gz", ".img.gz")
	if !ok {
		return nil, errors.New("it is an ENVI header, and no file of that name, or with .img, .dat or .raw, is beside it; give the data file")
	}
	// Bare numbers may begin as gzip does.
	data.Gzipped = data.Gzipped && (h["filecompression"] == "1" || format.HasExtension(data.Path, format.GzipExtension))
	a, err := data.Packed(layout, int64(offset))
	if extra := float64(data.Size()-int64(offset)) - format.StoredBytes(layout.Type, layout.Shape); err == nil && extra > 0 && !data.Gzipped {
		s.Note(fmt.Sprintf("ignored %.0f bytes after the end of the image; check its header", extra))
	}
	a.Labels = func(format.Settings) []format.Labels {
		bands := format.Labels{Mode: "wavelength", Names: h.list("wavelength")}
		if h["wavelength"] == "" {
			bands = format.Labels{Mode: "band", Names: h.list("bandnames")}
		}
		if h["wavelength"]+h["bandnames"] == "" || len(bands.Names) != layout.Shape[2] {
			return nil
		}
		return []format.Labels{{}, {}, bands}
	}
	return format.Single(a), err
}
