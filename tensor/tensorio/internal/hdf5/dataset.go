package hdf5

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
)

// A Dataset is an array in C order.
type Dataset struct {
	Type  Type
	Shape []int
	Err   error // why its bytes cannot be had, whatever their type

	f       *File
	most    []int // the shape that it may grow to
	fill    []byte
	compact []byte
	address int64 // of the entries, or of the index of chunks

	chunk []int // the shape of one; nil unless it is chunked
	index int
	pipeline
	single   chunk // its size and its filters, if there is but one
	rawEdges bool  // those that reach past the end have no filters
}

func (f *File) dataset(messages []message) *Dataset {
	d := &Dataset{f: f, address: undefined, Type: Type{Name: "unknown", Err: errDamaged}}
	for _, m := range messages {
		var err error
		switch c := new(*m.cursor); {
		case m.shared && m.kind == messageType:
			d.Type = datatype(c.committed(), 0)
		case m.shared && m.kind != messageAttribute:
			err = errors.New("it shares its settings with other arrays, which is not read; copy it with h5py")
		case m.kind == messageSpace:
			d.Shape, d.most, err = dataspace(c)
		case m.kind == messageType:
			d.Type = datatype(c, 0)
		case m.kind == messageFill:
			d.fill = fillValue(c)
		case m.kind == messageOldFill && d.fill == nil:
			d.fill = c.take(c.int(4))
		case m.kind == messageExternal:
			err = errors.New("its entries lie in another file; copy it with h5py")
		case m.kind == messageFilters:
			d.pipeline, err = filters(c)
		case m.kind == messageLayout:
			err = d.layout(c)
		}
		d.Err = cmp.Or(d.Err, err)
	}
	if d.Err == nil && d.chunk != nil && (len(d.chunk) != len(d.Shape) || slices.Min(d.chunk) < 1) {
		d.Err = errDamaged
	}
	return d
}

// fillValue is IV.A.2.f.
func fillValue(c *cursor) []byte {
	if version := c.int(1); version < 3 && c.int(3)>>16 == 0 || version == 3 && c.int(1)&0x20 == 0 {
		return nil
	}
	return c.take(c.int(4))
}

// layout is IV.A.2.i.
func (d *Dataset) layout(c *cursor) error {
	const compact, contiguous, chunked = 0, 1, 2
	var class, dimensions int
	version := c.int(1)
	if version < 3 {
		dimensions, class = c.int(1), c.int(1)
		c.take(5)
	} else if class = c.int(1); class == chunked && version == 3 {
		dimensions = c.int(1)
	} else if class == chunked && version <= 5 {
		return d.recentChunks(c)
	} else if class > contiguous {
		return errors.New("it is virtual, or laid out in a way that is not known; read it with h5py, and save it as an array of its own")
	}
	if class != compact {
		d.address = c.address()
	}
	lengths := make([]int, dimensions)
	for n := range lengths {
		lengths[n] = c.int(4)
	}
	switch {
	case class == compact && version < 3:
		d.compact = c.take(c.int(4))
	case class == compact:
		d.compact = c.take(c.int(2))
	case class == chunked && dimensions < 2:
		return errDamaged
	case class == chunked:
		d.chunk = lengths[:dimensions-1] // the last is an entry's size
	}
	return c.err()
}

// recentChunks takes the rest of versions 4 and 5 of that message.
func (d *Dataset) recentChunks(c *cursor) error {
	flags, dimensions, width := c.int(1), c.int(1), c.int(1)
	if dimensions < 2 || width > 8 {
		return errDamaged
	}
	for range dimensions - 1 {
		d.chunk = append(d.chunk, c.int(width))
	}
	c.take(width)
	if d.index, d.rawEdges = c.int(1), flags&1 != 0; d.index == bySingleChunk && flags&2 != 0 {
		d.single = chunk{size: c.length(), skipped: c.int(4)}
	}
	c.take(map[int]int{byFixedArray: 1, byExtensibleArray: 5, byNewTree: 6}[d.index]) // which the index repeats
	d.address = c.address()
	return c.err()
}

// bytesOf returns those of a shape, as a float so that it cannot overflow.
func (d *Dataset) bytesOf(shape []int) float64 {
	size := float64(d.Type.Size)
	for _, n := range shape {
		size *= float64(n)
	}
	return size
}

// packed checks that the file holds entries that are not in chunks, and returns them.
func (d *Dataset) packed() (io.ReaderAt, error) {
	switch size := d.bytesOf(d.Shape); {
	case d.Err != nil:
		return nil, d.Err
	case d.compact != nil && float64(len(d.compact)) >= size:
		return bytes.NewReader(d.compact), nil
	case d.compact == nil && d.address == undefined:
		return nil, errors.New("nothing was ever written to it")
	case d.compact != nil || size > float64(d.f.r.Size()-d.address):
		return nil, errDamaged
	default:
		return io.NewSectionReader(d.f.r, d.address, int64(size)), nil
	}
}

// Strings returns a vector of text, or the rows of a matrix of characters, unless they take more than so many bytes.
func (d *Dataset) Strings(limit int) ([]string, error) {
	t := d.Type
	if len(d.Shape) == 2 && t.Size == 1 {
		t.Size = d.Shape[1]
	} else if len(d.Shape) != 1 {
		t.Size = 0
	}
	if t.Name != "text" || t.Size == 0 || d.Err != nil || d.Shape[0] == 0 || d.bytesOf(d.Shape) > float64(limit) {
		return nil, fmt.Errorf("it is not a vector of text within %d bytes", limit)
	}
	all, err := d.bytes()
	if err != nil {
		return nil, err
	}
	return t.texts(&cursor{File: d.f, rest: all}, limit)
}

func (d *Dataset) bytes() ([]byte, error) {
	if d.chunk != nil && d.address != undefined {
		g, err := d.grid(func(string) {})
		if err != nil {
			return nil, err
		}
		return g.Bytes()
	}
	r, err := d.packed()
	if err != nil {
		return nil, err
	}
	all := make([]byte, int(d.bytesOf(d.Shape)))
	_, err = r.ReadAt(all, 0)
	return all, err
}
