package hdf5

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// Type is that of an entry.
type Type struct {
	raster.Type
	Name string // "text" for strings
	Err  error  // why it is no real number, or nil

	variable bool // an entry only points to its text, or to its list
}

// datatype is IV.A.2.d.
func datatype(c *cursor, depth int) (t Type) {
	class, bits, size := c.int(1)&15, c.int(3), c.int(4)
	refuse := func(name, what string) Type {
		return Type{Name: name, Err: fmt.Errorf("it holds %s; save an array of real numbers instead", what)}
	}
	t.Size, t.BigEndian = size, bits&1 != 0
	switch {
	case class == 0:
		t.Kind = map[bool]raster.Kind{false: raster.Uint, true: raster.Int}[bits&8 != 0]
		if c.int(2) != 0 || c.int(2) != 8*size {
			return refuse("packed", "integers that do not fill their bytes")
		}
	case class == 1:
		t.Kind = raster.Float
		c.take(7)
		const vaxOrder = 0x40
		ieee := map[int][2]int{2: {10, 15}, 4: {23, 127}, 8: {52, 1023}}[size]
		if mantissa, bias := c.int(1), c.int(4); bits&vaxOrder != 0 || [2]int{mantissa, bias} != ieee {
			return refuse("float", "floats that are not IEEE's of 16, 32 or 64 bits")
		}
	case class == 3 || class == 9:
		if t = refuse("text", "text"); class == 9 && bits&15 != 1 {
			t = refuse("list", "lists of varying length")
		}
		t.Size, t.variable = size, class == 9
		return t
	case class == 6:
		return refuse("compound", "complex numbers or other compound records")
	case class == 11:
		return refuse("complex", "complex numbers")
	case class == 7:
		return refuse("reference", "references, as a cell array does")
	case class == 8 && depth == 0: // an enumeration, as of h5py's booleans
		return datatype(c, 1)
	}
	if c.failed || t.Kind == "" || !t.Valid() {
		return refuse("unknown", fmt.Sprintf("entries of HDF5's class %d and of %d bytes", class, size))
	}
	t.Name = t.String()
	return t
}

var errNoEntries = errors.New("it has no entries")

// dataspace is IV.A.2.b. A scalar has no modes. The most that each may grow to is undefined if it has no limit.
func dataspace(c *cursor) (shape, most []int, err error) {
	version, rank, flags := c.int(1), c.int(1), c.int(1)
	if version == 1 {
		c.take(5)
	} else if null := c.int(1) == 2; null {
		err = errNoEntries
	}
	if version < 1 || version > 2 || rank > maxRank {
		return nil, nil, errDamaged
	}
	for range rank {
		if shape = append(shape, int(c.length())); shape[len(shape)-1] < 0 || c.failed {
			return nil, nil, errDamaged
		}
	}
	most = slices.Clone(shape)
	for n := 0; flags&1 != 0 && n < rank; n++ {
		most[n] = int(c.orUndefined(c.lengths))
	}
	return shape, most, err
}

// texts takes all the entries of a type of text, unless they come to more than so many bytes.
func (t Type) texts(c *cursor, limit int) (texts []string, err error) {
	if !t.variable {
		return store.Texts(c.rest, t.Size), nil
	}
	for len(c.rest) > 0 {
		text, err := c.global(c.sub(t.Size), 1)
		if limit -= len(text); err != nil || limit < 0 {
			return nil, errDamaged
		}
		texts = append(texts, strings.ToValidUTF8(strings.TrimRight(text, "\x00"), "\ufffd"))
	}
	return texts, nil
}

// committed follows a shared message to the type that has a name of its own (IV.A.2).
func (c *cursor) committed() *cursor {
	const inAnObject = 2
	if version, kind := c.int(1), c.int(1); version == 2 || version == 3 && kind == inAnObject {
		messages, _ := c.header(c.address())
		for _, m := range messages {
			if m.kind == messageType && !m.shared {
				return m.cursor
			}
		}
	}
	return &cursor{File: c.File, failed: true}
}
