package picture

import (
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"html"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// fields have a slice of numbers for each tag, or a string.
type fields map[int]any

// WriteTIFF writes one page of floats, with a band for each index of any third mode. NaN is its no-data value.
func WriteTIFF(w io.Writer, a format.Block) error {
	shape := append(slices.Clone(a.Shape), 1)
	if len(a.Shape) < 2 || len(a.Shape) > 3 || shape[2] > math.MaxUint16 || max(shape[0], shape[1]) > math.MaxInt32 {
		return fmt.Errorf("a TIFF is rows × columns × up to 65535 bands, and not %s; write .npy or .nii", words.Shape(a.Shape))
	}
	const stripBytes, minIsBlack, float = 1 << 16, 1, 3
	row := len(a.Data) / shape[0]
	rows, each := max(1, stripBytes/row), func(v int) []uint16 { return slices.Repeat([]uint16{uint16(v)}, shape[2]) }
	f := fields{
		tagHeight: []uint32{uint32(shape[0])}, tagWidth: []uint32{uint32(shape[1])}, tagSamples: each(shape[2])[:1], tagBits: each(8 * a.Type.Size),
		tagSampleFormat: each(float), tagCompression: []uint16{uncompressed}, tagPhotometric: []uint16{minIsBlack}, tagPlanar: []uint16{1},
		tagStripRows: []uint32{uint32(rows)}, tagNoData: "nan",
	}
	if shape[2] > 1 {
		f[tagExtraSamples] = each(0)[1:]
	}
	f.name(format.LabelsOf(a.Labels, 2).Names)
	f.place(a)
	// The strips follow the directory, whose size does not depend on where that is.
	var head []byte
	big := len(a.Data)+len(f.encode(true))+16*pieces(shape[0], rows)+128 > math.MaxUint32
	for range 2 {
		var starts, sizes []uint64
		for at := 0; at < len(a.Data); at += rows * row {
			starts, sizes = append(starts, uint64(len(head)+at)), append(sizes, uint64(min(rows*row, len(a.Data)-at)))
		}
		if f[tagStrips], f[tagStripBytes] = starts, sizes; !big {
			f[tagStrips], f[tagStripBytes] = converted[uint32](starts), converted[uint32](sizes)
		}
		head = f.encode(big)
	}
	if _, err := w.Write(head); err != nil {
		return err
	}
	_, err := w.Write(a.Data)
	return err
}

func converted[To uint16 | uint32, From uint64 | float64 | int](from []From) []To {
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = To(v)
	}
	return to
}

func (f fields) name(bands []string) {
	var m gdalMetadata
	for band, name := range bands {
		m.Items = append(m.Items, gdalItem{"DESCRIPTION", &band, "description", html.EscapeString(name)})
	}
	if text, err := xml.Marshal(m); err == nil && bands != nil {
		f[tagMetadata] = string(text)
	}
}

// place repeats the tags of a GeoTIFF, or makes them for a scene from elsewhere.
func (f fields) place(a format.Block) {
	s := a.Space
	switch {
	case s == nil:
	case s.GeoTIFF != nil:
		for _, tag := range placing {
			if v := s.GeoTIFF[tag]; len(v) > 0 {
				f[tag] = map[bool]any{false: v, true: converted[uint16](v)}[tag == tagGeoKeys]
			}
		}
		if s.GeoTIFFText != "" {
			f[tagGeoText] = s.GeoTIFFText
		}
	case len(s.Transform) == 6:
		if t := s.Transform; t[2] == 0 && t[4] == 0 && t[5] < 0 {
			f[tagPixelScale], f[tagTiePoints] = []float64{t[1], -t[5], 0}, []float64{0, 0, 0, t[0], t[3], 0}
		} else {
			f[tagTransformation] = []float64{t[1], t[2], 0, t[0], t[4], t[5], 0, t[3], 0, 0, 0, 0, 0, 0, 0, 1}
		}
		f.system(a)
	case s.NIfTI != nil || s.ENVI["map info"]+s.ENVI["geo points"]+s.ENVI["rpc info"] != "":
		a.Note("TIFF cannot say where it lies as its source did; write that format to keep it")
	}
}

// system names the coordinates by their code or, as GDAL and ESRI do, by their description.
func (f fields) system(a format.Block) {
	s := a.Space
	model, key := modelProjected, keyProjected
	if strings.HasPrefix(s.WKT, "GEOG") || strings.HasPrefix(s.ENVI["map info"], "Geographic") {
		model, key = modelGeographic, keyGeographic
	}
	last := []int{key, 0, 1, s.EPSG}
	if s.EPSG < 1 || s.EPSG >= userDefined {
		if s.WKT == "" || len(s.WKT) > 1<<15 {
			a.Note("it has the scene's coordinates, but not the name of their system; write .hdr to keep that")
			return
		}
		citation := "ESRI PE String = " + strings.ReplaceAll(s.WKT, "|", " ") + "|"
		model, f[tagGeoText], last = userDefined, citation, []int{keyCitation, tagGeoText, len(citation), 0}
	}
	f[tagGeoKeys] = converted[uint16](append([]int{1, 1, 0, 3, keyModel, 0, 1, model, keyRaster, 0, 1, pixelIsArea}, last...))
}

// encode returns a file's header and its one directory, in the processor's byte order.
func (f fields) encode(big bool) []byte {
	order := binary.NativeEndian
	head, word := order.AppendUint16([]byte(map[bool]string{false: "II", true: "MM"}[raster.HostBigEndian()]), 42), 4
	offset := func(b []byte, v int) []byte { return order.AppendUint32(b, uint32(v)) }
	if big {
		offset = func(b []byte, v int) []byte { return order.AppendUint64(b, uint64(v)) }
		head, word = order.AppendUint16(order.AppendUint16(order.AppendUint16(head[:2], 43), 8), 0), 8
		head = offset(offset(head, 16), len(f))
	} else {
		head = order.AppendUint16(offset(head, 8), uint16(len(f)))
	}
	var values []byte
	valuesAt := len(head) + len(f)*(4+2*word) + word
	for _, tag := range slices.Sorted(maps.Keys(f)) {
		value, kind := f[tag], typeDouble
		switch v := value.(type) {
		case string:
			value, kind = append([]byte(v), 0), typeText
		case []uint16:
			kind = typeShort
		case []uint32:
			kind = typeLong
		case []uint64:
			kind = typeLong8
		}
		data, _ := binary.Append(nil, order, value) // its size is fixed
		head = offset(order.AppendUint16(order.AppendUint16(head, uint16(tag)), uint16(kind)), len(data)/fieldSizes[kind])
		if len(data) <= word {
			head = append(append(head, data...), make([]byte, word-len(data))...)
		} else {
			head = offset(head, valuesAt+len(values))
			values = append(append(values, data...), make([]byte, len(data)%2)...)
		}
	}
	head = append(offset(head, 0), values...)
	return append(head, make([]byte, -len(head)&7)...)
}
