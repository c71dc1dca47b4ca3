package matlab

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/klauspost/compress/zlib"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/listing"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Versions 5 to 7 are a header and then data elements, each behind a tag with its
// type and size. A variable is a matrix element, made of others, and may be compressed.
const (
	mat5Header = 128

	miInt8, miInt32, miUint32, miSingle, miDouble = 1, 5, 6, 7, 9
	miMatrix, miCompressed, miUTF8                = 14, 15, 16

	mxCell, mxStruct, mxObject, mxChar, mxSparse = 1, 2, 3, 4, 5
	mxDouble, mxSingle, mxUint64, mxOpaque       = 6, 7, 15, 17

	matLogical, matComplex = 0x200, 0x800
)

var miTypes = map[uint32]raster.Type{
	1: {Kind: raster.Int, Size: 1}, 2: {Kind: raster.Uint, Size: 1}, 3: {Kind: raster.Int, Size: 2}, 4: {Kind: raster.Uint, Size: 2},
	5: {Kind: raster.Int, Size: 4}, 6: {Kind: raster.Uint, Size: 4}, 7: {Kind: raster.Float, Size: 4}, 9: {Kind: raster.Float, Size: 8},
	12: {Kind: raster.Int, Size: 8}, 13: {Kind: raster.Uint, Size: 8},
	16: {Kind: raster.Uint, Size: 1}, 17: {Kind: raster.Uint, Size: 2}, 18: {Kind: raster.Uint, Size: 4},
}

// mxNames are those of the classes from mxDouble to mxUint64.
var mxNames = strings.Fields("float64 float32 int8 uint8 int16 uint16 int32 uint32 int64 uint64")

var errMATDamaged = errors.New("its variables are damaged or cut short; copy or save it again")

// HasHeader reports whether a file begins as those of versions 5 to 7.3 do.
func HasHeader(head []byte) bool {
	return len(head) >= mat5Header && slices.Contains([]string{"\x00\x01IM", "\x01\x00MI", "\x00\x02IM", "\x02\x00MI"}, string(head[124:128]))
}

// A matReader goes through one variable. After a failure it gives zeros.
type matReader struct {
	*workspace
	variable format.Input // its bytes in the file
	packed   bool
	order    binary.ByteOrder

	r   io.Reader
	at  int64 // in r
	err error
}

// An element's bytes lie from start on, and the next one's tag at next.
type element struct {
	kind              uint32
	start, size, next int64
}

func openMAT5(in format.Input, s format.Settings) (*format.Archive, error) {
	w, head, order := newWorkspace(), in.Head(), binary.ByteOrder(binary.LittleEndian)
	if head[126] == 'M' {
		order = binary.BigEndian
	}
	subsystem := int64(order.Uint64(head[116:]))
	for at, tag := int64(mat5Header), make([]byte, 8); at < in.Size() && s.Ctx.Err() == nil; {
		_, err := in.ReadAt(tag, at)
		size := int64(order.Uint32(tag[4:]))
		if err != nil || size > in.Size()-at-8 {
			return nil, errMATDamaged
		}
		m := &matReader{workspace: w, order: order, packed: order.Uint32(tag) == miCompressed, variable: in}
		if m.variable.SectionReader = io.NewSectionReader(in, at, 8+size); m.packed {
			m.variable.SectionReader = io.NewSectionReader(in, at+8, size)
		}
		if at != subsystem {
			m.r, m.err = m.open()
			m.matrix("", 0, m.variable.Size()*format.MaxDeflateRatio)
		}
		if m.err != nil {
			return nil, m.err
		}
		at += 8 + size
	}
	if err := s.Ctx.Err(); err != nil {
		return nil, err
	}
	return w.finish(s)
}

func (m *matReader) open() (io.Reader, error) {
	r := bufio.NewReader(m.variable.Stream())
	if !m.packed {
		return r, nil
	}
	z, err := zlib.NewReader(r)
	if err != nil {
		return nil, errMATDamaged
	}
	return z, nil
}

func (m *matReader) fail() {
	if m.err == nil {
		m.err = errMATDamaged
	}
}

// read returns bytes from a place that is not behind the last.
func (m *matReader) read(at, size int64) []byte {
	if m.err != nil {
		return nil
	}
	if at-m.at > 4096 && !m.packed {
		m.r = bufio.NewReader(io.NewSectionReader(m.variable, at, m.variable.Size()))
	} else if _, err := io.CopyN(io.Discard, m.r, at-m.at); err != nil || at < m.at {
		m.fail()
	}
	// The room grows with what is really there.
	b, err := io.ReadAll(io.LimitReader(m.r, size))
	if m.at = at + size; err != nil || int64(len(b)) < size || m.err != nil {
		m.fail()
		return nil
	}
	return b
}

// tag reads that of the element at a place, which must end by limit.
func (m *matReader) tag(at, limit int64) (e element) {
	first := m.read(at, 4)
	if first == nil {
		return element{start: limit, next: limit}
	}
	if e.kind = m.order.Uint32(first); e.kind>>16 != 0 { // up to four bytes share the tag's eight
		e = element{e.kind & 0xffff, at + 4, int64(e.kind >> 16), at + 8}
	} else if second := m.read(at+4, 4); second != nil {
		e.start, e.size = at+8, int64(m.order.Uint32(second))
		e.next = e.start + (e.size+7)&^7
	}
	if e.start+e.size > min(limit, e.next) || !m.packed && e.start+e.size > m.variable.Size() {
		m.fail()
	}
	return e
}

// small returns the bytes of the element at *at, such as a name, and moves on.
func (m *matReader) small(at *int64, limit int64) []byte {
	e := m.tag(*at, limit)
	if *at = e.next; e.size > 1<<24 {
		m.fail()
	}
	return m.read(e.start, e.size)
}

func (m *matReader) integers(at *int64, limit int64) (v []int) {
	for b := m.small(at, limit); len(b) >= 4 && len(v) <= format.MaxOrder; b = b[4:] {
		v = append(v, int(m.order.Uint32(b)))
	}
	return v
}

// matrix adds the arrays of the element that comes next, and returns where the one after is.
func (m *matReader) matrix(name string, depth int, limit int64) (next int64) {
	e := m.tag(m.at, limit)
	if m.err != nil || e.size == 0 {
		return e.next
	}
	if m.visited++; depth > format.MaxNesting || m.visited > format.MaxArrays {
		m.err = fmt.Errorf("it nests deeper than %d or has more than %d arrays, which are the limits", format.MaxNesting, format.MaxArrays)
	}
	at, end := e.start, e.start+e.size
	flags := m.integers(&at, end)
	if e.kind != miMatrix || len(flags) != 2 {
		m.fail()
		return e.next
	}
	a, class := format.Array{}, flags[0]&0xff
	if class != mxOpaque {
		a.Shape = m.integers(&at, end)
	}
	if a.Name = string(m.small(&at, end)); depth > 0 {
		a.Name = name
	}
	switch {
	case class == mxOpaque:
		m.small(&at, end)
		a.Type = string(m.small(&at, end))
		a.Err = opaqueObject(a.Type)
	case len(a.Shape) < 1 || len(a.Shape) > format.MaxOrder || len(a.Name) > format.MaxName:
		m.fail()
	case class >= mxCell && class <= mxObject:
		m.members(a, class, at, end, depth)
		return e.next
	case flags[0]&matComplex != 0:
		a.Type, a.Err = "complex", format.ErrComplex
	case class == mxChar:
		m.characters(&a, m.tag(at, end))
	case class == mxSparse:
		m.sparse(&a, flags[0]&matLogical != 0, at, end)
	case class >= mxDouble && class <= mxUint64:
		if a = m.numbers(a.Name, a.Shape, m.tag(at, end)); flags[0]&matLogical != 0 {
			a.Type = "bool"
		} else {
			a.Type = mxNames[class-mxDouble]
		}
	default:
		a.Type, a.Shape, a.Err = "function", nil, errors.New("it is a function handle, or of a class that holds no numbers")
	}
	m.Add(a)
	return e.next
}

// numbers may be stored in a narrower type than their class has.
func (m *matReader) numbers(name string, shape []int, e element) format.Array {
	kind, known := miTypes[e.kind]
	kind.BigEndian = m.order == binary.BigEndian
	a := format.Array{Name: name, Shape: shape, Err: format.CheckShape(shape), Layout: format.ColumnMajor(kind, shape)}
	if a.Err == nil && (!known || format.StoredBytes(kind, shape) != float64(e.size)) {
		m.fail()
	}
	if a.With = m.variable.Lend(e.start); m.packed {
		a.With = func(s format.Settings, use func(raster.Source) error) error {
			r, err := m.open()
			if err == nil {
				err = format.LendStream(s.Ctx, format.DamageAs(r, errMATDamaged), e.start, use)
			}
			return err
		}
	}
	return a
}

// sparse has compressed columns: the row of each entry, the start of each column, and the values.
func (m *matReader) sparse(a *format.Array, logical bool, at, end int64) {
	parts := &format.Archive{}
	for _, name := range []string{"ir", "jc", "pr"} {
		e := m.tag(at, end)
		if name == "pr" && logical && e.kind == miDouble && e.size < 8*int64(parts.Arrays[0].Shape[0]) {
			e.kind = 2 // MATLAB calls these doubles, but writes a byte for each
		}
		parts.Add(m.numbers(name, []int{int(e.size) / max(1, miTypes[e.kind].Size)}, e))
		at = e.next
	}
	shape := a.Shape
	if a.Type, a.Sparse, a.Err = "float64", true, format.CheckShape(shape); len(shape) != 2 {
		m.fail()
	}
	a.List = func(s format.Settings) (*format.Listing, error) {
		v, err := parts.Vectors(s, "ir", "jc", "pr")
		if err != nil {
			return nil, err
		}
		return listing.FromColumns(shape, v[0], v[1], v[2])
	}
}

// characters keeps the rows of a short text, which may be labels.
func (m *matReader) characters(a *format.Array, e element) {
	a.Type, a.Err = format.TextType, format.ErrText
	kind, known := miTypes[e.kind]
	if m.textBytes += e.size + 16*int64(a.Shape[0]); !known || len(a.Shape) != 2 || m.textBytes > format.MaxMetaSize || int64(a.Shape[0]) > max(1, e.size) {
		return
	}
	kind.BigEndian = m.order == binary.BigEndian
	stored := m.read(e.start, e.size)
	letters := bytes.Runes(stored)
	if e.kind != miUTF8 {
		letters = letters[:0]
		for _, code := range raster.Decode(stored, kind) {
			letters = append(letters, rune(code))
		}
	}
	rows := make([]string, max(1, a.Shape[0]))
	for i := range rows {
		var units []uint16
		for k := i; k < len(letters); k += len(rows) {
			if utf16.IsSurrogate(letters[k]) {
				units = append(units, uint16(letters[k]))
			} else {
				units = utf16.AppendRune(units, letters[k])
			}
		}
		rows[i] = strings.TrimRight(string(utf16.Decode(units)), " ")
	}
	a.Texts = func(format.Settings) ([]string, error) { return rows, nil }
}

// members adds those of a cell array, a struct or an object. A cell array of texts becomes one array.
func (m *matReader) members(a format.Array, class int, at, end int64, depth int) {
	fields := []string{""}
	if class == mxObject {
		m.objects = append(m.objects, matObject{a.Name, string(m.small(&at, end))})
	}
	if class != mxCell {
		length, names := m.integers(&at, end), m.small(&at, end)
		if fields = nil; len(length) != 1 {
			m.fail()
		}
		for ; m.err == nil && length[0] > 0 && len(names) >= length[0]; names = names[length[0]:] {
			field, _, _ := bytes.Cut(names[:length[0]], []byte{0})
			fields = append(fields, "."+string(field))
		}
	}
	count, texts := format.StoredBytes(raster.Type{Size: 1}, a.Shape), []string{}
	for k := 1; float64(k) <= count && len(fields) > 0 && m.err == nil; k++ {
		prefix := a.Name
		if class == mxCell {
			prefix += fmt.Sprintf("{%d}", k)
		} else if count > 1 {
			prefix += fmt.Sprintf("(%d)", k)
		}
		before := len(m.Arrays)
		for _, field := range fields {
			m.read(at, 0)
			at = m.matrix(prefix+field, depth+1, end)
		}
		if last := len(m.Arrays) - 1; class == mxCell && last == before && m.Arrays[last].Name == prefix && m.Arrays[last].Texts != nil {
			if rows, _ := m.Arrays[last].Texts(format.Settings{}); len(rows) == 1 && !m.Arrays[last].Cells {
				texts, m.visited = append(texts, rows[0]), m.visited-1
				m.Drop()
			}
		}
	}
	if len(texts) > 0 {
		a.Type, a.Err, a.Cells = format.TextType, format.ErrText, true
		a.Texts = func(format.Settings) ([]string, error) { return texts, nil }
		m.Add(a)
	}
}
