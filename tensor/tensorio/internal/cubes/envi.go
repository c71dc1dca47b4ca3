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

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// An ENVI image is bare numbers, beside a header of lines such as "samples = 95".
const (
	enviMaxHeader = 16 << 20
	enviMaxBands  = 1 << 20 // that are calibrated
)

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
		Extensions: []string{".hdr"}, Name: "envi", Open: openENVI, Write: writeENVI, DataExtension: ".img",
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
		note(fmt.Sprintf("took the value %v for missing, as its header says", ignore))
		var r raster.Recoding
		r.Ignore(ignore, l.Type)
		l.Recoding = r.OrNil()
	}
	return l, offset, err
}

// calibrated returns the array with each band's gain and offset, then over any scale factor, and with NaN in the bad bands.
func (h enviHeader) calibrated(a format.Array) format.Array {
	each := func(key string, usual float64, count int) []float64 {
		values := slices.Repeat([]float64{usual}, count)
		if joined := strings.ReplaceAll(key, " ", ""); h.differs(joined, usual) {
			items := h.list(joined)
			ok := len(items) == count
			for i := 0; i < count && ok; i++ {
				values[i], ok = text.Number([]byte(items[i]))
				ok = ok && !math.IsNaN(values[i]-values[i])
			}
			if !ok || key == enviScale && values[0] == 0 {
				a.Err = cmp.Or(a.Err, fmt.Errorf("its header does not have %s for %q", words.Count(count, "usable number"), key))
			}
		}
		return values
	}
	bands, r := a.Shape[2], *cmp.Or(a.Layout.Recoding, &raster.Recoding{})
	gains, offsets, good, scale := each("data gain values", 1, bands), each("data offset values", 0, bands), each("bbl", 1, bands), each(enviScale, 1, 1)[0]
	for band := range bands {
		if r.Lines = append(r.Lines, [2]float64{gains[band] / scale, offsets[band] / scale}); good[band] == 0 {
			r.Lines[band][0] = math.NaN()
		}
	}
	r.Mode = 2
	a.Name, a.Layout.Recoding, a.Notes = "calibrated", &r, nil
	return a
}

const enviScale = "reflectance scale factor"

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
	if a.Space = h.space(layout.Shape); err != nil {
		return nil, err
	}
	var unapplied []string
	for _, field := range []struct {
		key, name string
		usual     float64
	}{{"datagainvalues", "gains", 1}, {"dataoffsetvalues", "offsets", 0}, {"reflectancescalefactor", "scale factor", 1}, {"bbl", "list of bad bands", 1}} {
		if h.differs(field.key, field.usual) {
			unapplied = append(unapplied, field.name)
		}
	}
	if h.differs("datareflectancegainvalues", 1) || h.differs("datareflectanceoffsetvalues", 0) {
		s.Note("did not apply its header's gains and offsets for reflectance")
	}
	if unapplied == nil {
		return format.Single(a), nil
	} else if layout.Shape[2] > enviMaxBands {
		return nil, fmt.Errorf("it has more than the limit of %d bands", enviMaxBands)
	}
	a.Notes = []string{fmt.Sprintf("read the stored numbers, without its header's %s; `tensorio.Var(\"calibrated\")` applies what the header says", strings.Join(unapplied, " and "))}
	return format.Ways(a, h.calibrated(a)), nil
}
