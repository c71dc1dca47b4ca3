package numpy

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// A .npy file is npyMagic, two bytes of version, the header's length (two bytes
// in version 1, four in 2 and 3), the header, and the entries. The
// specification is the documentation of numpy.lib.format.
const (
	npyMagic     = "\x93NUMPY"
	npyMaxHeader = 1 << 20
	npyAlignment = 64
)

// NPY is the format of numpy.save.
func NPY() format.Format {
	return format.Format{
		Extensions:  []string{".npy"},
		Streams:     true,
		Recognise:   func(head []byte) bool { return bytes.HasPrefix(head, []byte(npyMagic)) },
		Open:        openNPY,
		Write:       writeNPY,
		WriteHeader: writeNPYHeader,
	}
}

func openNPY(in format.Input, s format.Settings) (*format.Archive, error) {
	r := in.Stream()
	a, start, end, err := describeNPY(r, in.Most())
	if err != nil {
		return nil, err
	}
	if a.Err == nil && !in.Gzipped && end < in.Size() {
		s.Note(fmt.Sprintf("ignored %d bytes after the end of the array", in.Size()-end))
	}
	a.With, a.Place = in.Lend(start), &format.Place{In: in, Offset: start, InSlabs: true}
	return format.Single(a), nil
}

// describeNPY reads the header of a .npy file of the given size, and says
// between which offsets the entries lie. The error is for a damaged file; a
// sound one that holds no real array has its reason in a.Err.
func describeNPY(r io.Reader, size int64) (a format.Array, start, end int64, err error) {
	text, start, err := npyHeaderText(r, size)
	if err != nil {
		return a, 0, 0, err
	}
	h, err := parseNPYHeader(text)
	if err != nil {
		return a, 0, 0, fmt.Errorf("its header is damaged: %w", err)
	}
	a.Shape = h.shape
	a.Layout = raster.Layout{Shape: h.shape, Order: raster.COrder(len(h.shape))}
	if h.fortran {
		slices.Reverse(a.Layout.Order)
	}
	a.Layout.Type, a.Type, a.Err = npyType(h.descr)
	a.Err = cmp.Or(a.Err, format.CheckShape(h.shape))
	if a.Err != nil {
		return a, start, start, nil //nolint:nilerr // the file is sound
	}
	need := int64(a.Layout.Type.Size)
	for _, n := range h.shape {
		if need > math.MaxInt64/int64(n) {
			return a, 0, 0, fmt.Errorf("its header is damaged: no file can hold shape %s", words.Shape(h.shape))
		}
		need *= int64(n)
	}
	if need > size-start {
		return a, 0, 0, fmt.Errorf("it is cut short: %s %s takes %d bytes, but %d follow the header; copy or save it again",
			words.Shape(h.shape), a.Type, need, size-start)
	}
	return a, start, start + need, nil
}

func npyHeaderText(r io.Reader, size int64) (text string, end int64, err error) {
	take := func(n int64) []byte {
		b := make([]byte, n)
		if end += n; err == nil && end > size {
			err = errors.New("it is cut short within its header; copy or save it again")
		} else if err == nil {
			_, err = io.ReadFull(r, b)
		}
		return b
	}
	magic, version := take(int64(len(npyMagic))), take(2)
	var length int64
	switch {
	case err != nil:
	case string(magic) != npyMagic:
		err = errors.New("it does not begin as a .npy file does; save the array with numpy.save")
	case version[0] < 1 || version[0] > 3 || version[1] != 0:
		err = fmt.Errorf("it has .npy version %d.%d, but only 1.0, 2.0 and 3.0 are known", version[0], version[1])
	case version[0] == 1:
		length = int64(binary.LittleEndian.Uint16(take(2)))
	default:
		length = int64(binary.LittleEndian.Uint32(take(4)))
	}
	if length > npyMaxHeader {
		return "", 0, fmt.Errorf("its header claims %d bytes, which no array of numbers needs", length)
	}
	text = string(take(length))
	return text, end, err
}

func writeNPY(w io.Writer, a format.Block) error {
	if err := writeNPYHeader(w, a.Type, a.Shape, false); err != nil {
		return err
	}
	_, err := w.Write(a.Data)
	return err
}

func writeNPYHeader(w io.Writer, kind raster.Type, lengths []int, fortran bool) error {
	if len(lengths) > format.MaxOrder {
		return fmt.Errorf("NumPy allows %d modes, not %d", format.MaxOrder, len(lengths))
	}
	order := '<'
	if kind.BigEndian {
		order = '>'
	}
	var shape strings.Builder
	for _, n := range lengths {
		fmt.Fprintf(&shape, "%d, ", n)
	}
	letter := map[raster.Kind]string{raster.Bool: "b", raster.Int: "i", raster.Float: "f", format.TextType: "S"}[kind.Kind]
	text := fmt.Sprintf("{'descr': '%c%s%d', 'fortran_order': %s, 'shape': (%s), }",
		order, letter, kind.Size, map[bool]string{false: "False", true: "True"}[fortran], shape.String())
	header := []byte(npyMagic + "\x01\x00")
	text += strings.Repeat(" ", npyAlignment-1-(len(header)+2+len(text))%npyAlignment) + "\n"
	header = append(binary.LittleEndian.AppendUint16(header, uint16(len(text))), text...)
	_, err := w.Write(header)
	return err
}
