// Package hdf5 reads the groups, attributes and arrays of an HDF5 file, in the layouts of every
// version of its library. Section numbers are those of the HDF5 File Format Specification, version 3.0.
package hdf5

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// Signature begins the superblock, which is at byte 0, 512, 1024, 2048, ….
const Signature = "\x89HDF\r\n\x1a\n"

// Limits, besides that no structure is read twice.
const (
	MaxDepth   = 32 // of groups, and of trees
	MaxObjects = 100_000
	maxRank    = 32
)

var errDamaged = errors.New("its HDF5 structure is damaged or cut short; copy or save it again")

// undefined is any address whose bits are all set.
const undefined = -1

// File is an open file.
type File struct {
	in               format.Input
	base             int64
	r                *io.SectionReader // from the superblock on
	offsets, lengths int               // their sizes in bytes
	root             int64
	budget           atomic.Int64 // bytes of structure that may still be read; a loop would exceed the file
	credulous        bool         // for fuzzing, which checksums would stop at the door

	mu          sync.Mutex
	collections map[int64]map[int]string // of the global heap
}

// Locate returns where the superblock is, or -1.
func Locate(r *io.SectionReader) int64 {
	head := make([]byte, len(Signature))
	for at := int64(0); at < r.Size(); at = max(512, 2*at) {
		if _, err := r.ReadAt(head, at); err == nil && string(head) == Signature {
			return at
		}
	}
	return -1
}

// Open reads the superblock (II.A).
func Open(r *io.SectionReader) (*File, error) {
	base := Locate(r)
	if base < 0 {
		return nil, errors.New("it has no HDF5 signature")
	}
	f := &File{base: base, r: io.NewSectionReader(r, base, r.Size()-base), collections: map[int64]map[int]string{}}
	f.budget.Store(8*r.Size() + 1<<20)
	c := f.at(int64(len(Signature)), min(128, f.r.Size()-int64(len(Signature))))
	version := c.number(1)
	if version > 3 {
		return nil, fmt.Errorf("it has version %d of HDF5's superblock, and only 0 to 3 are known", version)
	} else if version < 2 {
		c.take(4)
	}
	f.offsets, f.lengths = int(c.number(1)), int(c.number(1))
	if f.offsets < 2 || f.offsets > 8 || f.lengths < 2 || f.lengths > 8 {
		return nil, errDamaged
	}
	c.take([]int{9, 13, 1, 1}[version])
	stated := c.address() // the base address, which is stale if a header was put before the file
	c.address()
	end := c.address()
	if version < 2 {
		c.take(2 * f.offsets) // the driver's block, and the root's name
	}
	if f.root = c.address(); c.failed || end-stated > f.r.Size() {
		return nil, errDamaged
	}
	return f, nil
}

// A cursor decodes little-endian fields. After a failure it gives zeros.
type cursor struct {
	*File
	rest   []byte
	failed bool
}

// at reads a piece of the file's structure.
func (f *File) at(address, size int64) *cursor {
	if address < 0 || size < 0 || size > f.r.Size()-address || f.budget.Add(-size) < 0 {
		return &cursor{File: f, failed: true}
	}
	c := &cursor{File: f, rest: make([]byte, size)}
	_, err := f.r.ReadAt(c.rest, address)
	c.failed = err != nil && size > 0
	return c
}

func (c *cursor) take(n int) []byte {
	if n < 0 || n > len(c.rest) {
		c.failed, c.rest = true, nil
		return nil
	}
	taken := c.rest[:n]
	c.rest = c.rest[n:]
	return taken
}

// sub returns a cursor on the next bytes.
func (c *cursor) sub(n int) *cursor {
	part := c.take(n)
	return &cursor{c.File, part, c.failed}
}

// number is at most 2⁶², so that a sum of two does not overflow, or else undefined.
func (c *cursor) number(size int) int64 {
	var v uint64
	for i, b := range c.take(size) {
		v |= uint64(b) << (8 * i)
	}
	if v > math.MaxInt64/2 {
		return undefined
	}
	return int64(v)
}

func (c *cursor) int(size int) int { return int(c.number(size)) }

func (c *cursor) length() int64 { return c.number(c.lengths) }

func (c *cursor) address() int64 { return c.orUndefined(c.offsets) }

func (c *cursor) orUndefined(size int) int64 {
	if v := c.number(size); size == 8 || v != 1<<(8*size)-1 {
		return v
	}
	return undefined
}

func (c *cursor) expect(signature string) {
	if string(c.take(len(signature))) != signature {
		c.failed = true
	}
}

func (c *cursor) err() error {
	if c.failed {
		return errDamaged
	}
	return nil
}

// terminated returns the text before the first zero.
func terminated(b []byte) string {
	text, _, _ := bytes.Cut(b, []byte{0})
	return string(text)
}
