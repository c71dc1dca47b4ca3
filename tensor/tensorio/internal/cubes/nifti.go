package cubes

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// A niftiVersion has the places of a header's fields, from nifti1.h and nifti2.h.
type niftiVersion struct {
	size, magicAt                              int
	magic                                      string
	datatype, dim, pixdim, voxOffset, sclSlope int
	integer, real                              int // the bytes of a dim, and of a pixdim or a scale
	offset                                     raster.Type
	units, toffset, codes, code                int // the last is the bytes of each of the two codes, which the rest of the orientation follows
}

var niftiVersions = []niftiVersion{
	{348, 344, "n+1\x00", 70, 40, 76, 108, 112, 2, 4, raster.Type{Kind: raster.Float, Size: 4}, 123, 136, 252, 2},
	{540, 4, "n+2\x00\r\n\x1a\n", 12, 16, 104, 168, 176, 8, 8, raster.Type{Kind: raster.Int, Size: 8}, 500, 216, 344, 4},
}

var niftiTypes = map[float64]raster.Type{
	2: {Kind: raster.Uint, Size: 1}, 4: {Kind: raster.Int, Size: 2}, 8: {Kind: raster.Int, Size: 4}, 16: {Kind: raster.Float, Size: 4},
	64: {Kind: raster.Float, Size: 8}, 256: {Kind: raster.Int, Size: 1}, 512: {Kind: raster.Uint, Size: 2}, 768: {Kind: raster.Uint, Size: 4},
	1024: {Kind: raster.Int, Size: 8}, 1280: {Kind: raster.Uint, Size: 8},
}

const niftiOrder = 7

// A niftiField is so many numbers of a header.
type niftiField struct {
	at, count int
	kind      raster.Kind
	size      int
}

// placing returns the fields that put the voxels in space and time. The quaternion has its offsets after it.
func (v niftiVersion) placing() map[string]niftiField {
	floats := func(at, count int) niftiField { return niftiField{at, count, raster.Float, v.real} }
	rest := v.codes + 2*v.code
	return map[string]niftiField{
		"pixdim": floats(v.pixdim, 8), "toffset": floats(v.toffset, 1), "xyzt_units": {v.units, 1, raster.Uint, map[int]int{2: 1, 4: 4}[v.code]},
		"qform_code": {v.codes, 1, raster.Int, v.code}, "sform_code": {v.codes + v.code, 1, raster.Int, v.code},
		"quatern": floats(rest, 6), "srow": floats(rest+6*v.real, 12),
	}
}

// space leaves out the fields that are as in a file without orientation. Analyze has only the voxels' sizes.
func (h niftiHeader) space(shape []int) *format.Space {
	s := &format.Space{Shape: shape[:min(3, len(shape))], NIfTI: map[string][]float64{}}
	for name, f := range h.placing() {
		v, usual := make([]float64, f.count), map[string]float64{"pixdim": 1}[name]
		for i := range v {
			if v[i] = h.field(f.at+i*f.size, f.kind, f.size); math.IsNaN(v[i] - v[i]) {
				v[i] = usual
			}
		}
		if (h.bytes[h.magicAt] == 'n' || name == "pixdim") && slices.ContainsFunc(v, func(x float64) bool { return x != usual }) {
			s.NIfTI[name] = v
		}
	}
	return s
}

// orientation returns the fields to write. What the source said of its fourth mode does not hold of components.
func orientation(a format.Block) map[string][]float64 {
	if a.Space == nil {
		return nil
	} else if a.Space.NIfTI == nil {
		a.Note("NIfTI cannot say where it lies on a map; write .tif or .hdr to keep that")
	}
	fields := maps.Clone(a.Space.NIfTI)
	if format.LabelsOf(a.Labels, len(a.Shape)-1).Mode == "component" {
		const ofSpace = 7
		delete(fields, "toffset")
		if v := fields["pixdim"]; len(v) > len(a.Shape) {
			fields["pixdim"] = v[:len(a.Shape)]
		}
		if v := fields["xyzt_units"]; len(v) == 1 && len(a.Shape) <= 4 {
			fields["xyzt_units"] = []float64{float64(int(v[0]) & ofSpace)}
		}
	}
	return fields
}

// NIfTI is version 1 or 2, or Analyze 7.5, as one file or as a pair.
func NIfTI() format.Format {
	return format.Format{
		Extensions: []string{".nii"}, Streams: true, Open: openNIfTI, Write: writeNIfTI,
		Recognise: func(head []byte) bool {
			_, ok := newNIfTIHeader(head)
			return ok
		},
	}
}

type niftiHeader struct {
	niftiVersion
	bytes     []byte
	bigEndian bool
}

// newNIfTIHeader also takes that of Analyze 7.5, which is version 1 without the magic.
func newNIfTIHeader(head []byte) (niftiHeader, bool) {
	for _, v := range niftiVersions {
		for _, bigEndian := range []bool{false, true} {
			if h := (niftiHeader{v, head, bigEndian}); len(head) >= v.size && h.field(0, raster.Int, 4) == float64(v.size) {
				order := h.field(v.dim, raster.Int, v.integer)
				return h, order >= 1 && order <= niftiOrder
			}
		}
	}
	return niftiHeader{}, false
}

func (h niftiHeader) field(at int, kind raster.Kind, size int) float64 {
	return raster.Decode(h.bytes[at:at+size], raster.Type{Kind: kind, Size: size, BigEndian: h.bigEndian})[0]
}

func openNIfTI(in format.Input, _ format.Settings) (*format.Archive, error) {
	h, ok := newNIfTIHeader(in.Head())
	if !ok {
		return nil, errors.New("it does not begin with a whole NIfTI header; copy or save it again")
	}
	var shape []int
	for n := range int(h.field(h.dim, raster.Int, h.integer)) {
		shape = append(shape, int(min(h.field(h.dim+(n+1)*h.integer, raster.Int, h.integer), 1<<60)))
	}
	code, offset := h.field(h.datatype, raster.Int, 2), h.field(h.voxOffset, h.offset.Kind, h.offset.Size)
	kind, known := niftiTypes[code]
	switch kind.BigEndian = h.bigEndian; {
	case code == 32 || code == 1792 || code == 2048:
		return nil, format.ErrComplex
	case !known:
		return nil, fmt.Errorf("it has NIfTI's type %v, such as colours or single bits; save it as integers or floats", code)
	case !(offset >= 0 && offset < 1<<53):
		return nil, fmt.Errorf("its header is damaged: the data cannot begin at byte %v", offset)
	}
	data, magic := in, string(h.bytes[h.magicAt:][:3])
	if magic == h.magic[:3] {
		offset = max(offset, float64(h.size+4))
	} else if data, ok = in.Partner(".img", ".img.gz"); !ok {
		return nil, errors.New("it is the header of a pair, and the .img file is not beside it")
	}
	a, err := data.Packed(format.ColumnMajor(kind, shape), int64(offset))
	slope, intercept := h.field(h.sclSlope, raster.Float, h.real), h.field(h.sclSlope+h.real, raster.Float, h.real)
	if math.IsNaN(intercept) {
		intercept = 0
	}
	if slope != 0 && !math.IsNaN(slope) && !math.IsInf(slope, 0) {
		a.Layout.Recoding = raster.Recoding{Lines: [][2]float64{{slope, intercept}}}.OrNil()
	}
	a.Space = h.space(shape)
	return format.Single(a), err
}

// writeNIfTI uses version 2 only for a mode that is too long for version 1. Without a space, voxels have size 1.
func writeNIfTI(w io.Writer, a format.Block) error {
	if len(a.Shape) > niftiOrder {
		return fmt.Errorf("NIfTI allows %d modes, not %d", niftiOrder, len(a.Shape))
	}
	v := niftiVersions[0]
	if slices.Max(a.Shape) > math.MaxInt16 {
		v = niftiVersions[1]
	}
	header := make([]byte, v.size+4)
	put := func(at int, kind raster.Kind, size int, value float64) {
		number := map[int]any{1: uint8(value), 2: int16(value), 4: int32(value), 8: int64(value)}[size]
		if kind == raster.Float {
			number = map[int]any{4: float32(value), 8: value}[size]
		}
		_, _ = binary.Encode(header[at:], binary.NativeEndian, number) // it has room
	}
	put(0, raster.Int, 4, float64(v.size))
	copy(header[v.magicAt:], v.magic)
	put(v.datatype, raster.Int, 2, map[int]float64{4: 16, 8: 64}[a.Type.Size])
	put(v.datatype+2, raster.Int, 2, float64(8*a.Type.Size))
	for n, length := range slices.Concat([]int{len(a.Shape)}, a.Shape, slices.Repeat([]int{1}, niftiOrder-len(a.Shape))) {
		put(v.dim+n*v.integer, raster.Int, v.integer, float64(length))
		put(v.pixdim+n*v.real, raster.Float, v.real, 1)
	}
	put(v.voxOffset, v.offset.Kind, v.offset.Size, float64(len(header)))
	put(v.sclSlope, raster.Float, v.real, 1)
	for name, values := range orientation(a) {
		f := v.placing()[name]
		for i, value := range values[:min(len(values), f.count)] {
			put(f.at+i*f.size, f.kind, f.size, value)
		}
	}
	out := bufio.NewWriterSize(w, 1<<16)
	_, _ = out.Write(header) // a failure lasts
	a.WriteColumnMajor(out)
	return out.Flush()
}
