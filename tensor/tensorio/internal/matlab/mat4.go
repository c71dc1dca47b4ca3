package matlab

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/listing"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Version 4 is one matrix after another, each behind five integers and its name.
// The decimal digits of the first give the machine, 0, the type and the class.
type mat4Header struct {
	kind       raster.Type
	class      int // 0 for numbers, 1 for text, 2 for a sparse matrix
	shape      []int
	complex    bool
	name       string
	start, end int64 // of the entries, from the header on
}

func parseMAT4(head []byte) (h mat4Header, ok bool) {
	if len(head) < 22 {
		return h, false
	}
	machine, order := uint32(0), binary.ByteOrder(binary.LittleEndian)
	if order.Uint32(head) >= 1000 {
		machine, order = 1000, binary.BigEndian
	}
	code, imaginary, length := order.Uint32(head)-machine, order.Uint32(head[12:]), int(order.Uint32(head[16:]))
	if code >= 60 || code%10 > 2 || imaginary > 1 || length < 2 || length > min(256, len(head)-20) || head[19+length] != 0 {
		return h, false
	}
	name := bytes.TrimRight(head[20:20+length], "\x00")
	h.kind = []raster.Type{
		{Kind: raster.Float, Size: 8}, {Kind: raster.Float, Size: 4}, {Kind: raster.Int, Size: 4},
		{Kind: raster.Int, Size: 2}, {Kind: raster.Uint, Size: 2}, {Kind: raster.Uint, Size: 1},
	}[code/10]
	h.kind.BigEndian, h.class, h.complex, h.name = machine != 0, int(code%10), imaginary == 1, string(name)
	h.shape, h.start = []int{int(order.Uint32(head[4:])), int(order.Uint32(head[8:]))}, int64(20+length)
	h.end = h.start + int64(min(format.StoredBytes(h.kind, h.shape)*float64(1+imaginary), 1<<60))
	return h, len(name) > 0 && !bytes.ContainsFunc(name, func(c rune) bool { return c <= ' ' || c > '~' })
}

func isMAT4(head []byte) bool {
	_, ok := parseMAT4(head)
	return ok
}

func openMAT4(in format.Input, s format.Settings) (*format.Archive, error) {
	w := newWorkspace()
	for at := int64(0); at < in.Size(); {
		head, _ := io.ReadAll(io.NewSectionReader(in, at, 20+256))
		h, ok := parseMAT4(head)
		if !ok || h.end > in.Size()-at || len(w.Arrays) == format.MaxArrays {
			return nil, errMATDamaged
		}
		a := format.Array{Name: h.name, Type: h.kind.String(), Shape: h.shape, Err: format.CheckShape(h.shape)}
		a.Layout, a.With = format.ColumnMajor(h.kind, h.shape), in.Lend(at+h.start)
		switch {
		case h.complex || h.class == 2 && h.shape[1] == 4:
			a.Type, a.Err = "complex", format.ErrComplex
		case h.class == 1:
			a.Type, a.Err = format.TextType, format.ErrText
		case h.class == 2:
			a = mat4Sparse(a, s)
		}
		w.Add(a)
		at += h.end
	}
	return w.finish(s)
}

// mat4Sparse has a row of (i, j, value) for each entry, and then one with the shape.
func mat4Sparse(table format.Array, s format.Settings) format.Array {
	x := format.Array{Name: table.Name, Type: "float64", Sparse: true}
	if table.Err != nil || table.Shape[1] != 3 {
		x.Err = errors.New("its sparse matrix does not have three columns")
		return x
	}
	all, err := s.Load(&table)
	if x.Err = err; err != nil {
		return x
	}
	x.Shape, x.Err = listing.Shape(all[len(all)-3:][:2])
	x.List = func(format.Settings) (*format.Listing, error) {
		points, values := all[:0], make([]float64, table.Shape[0]-1)
		for k := range values {
			points, values[k] = append(points, all[3*k], all[3*k+1]), all[3*k+2]
		}
		l, err := listing.FromPoints(x.Shape, points, values)
		if err != nil {
			return nil, fmt.Errorf("its sparse matrix is damaged: %w", err)
		}
		return l, nil
	}
	return x
}
