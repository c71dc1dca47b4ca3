// Package chunked reads an array that is stored as a grid of equal chunks, each packed
// on its own, as in HDF5 and Zarr. A format says how to fetch one; this package turns
// that into any box of the array, and sees to it that a pass unpacks each chunk once.
package chunked

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
)

// An array may be as large as its codecs could make of its chunks in the file, or else up to freeBytes.
// MaxInflation is above deflate's best.
const (
	MaxInflation = 2048
	freeBytes    = 16 << 20
)

// A Grid has its axes as a chunk stores them, from the slowest to the fastest. A chunk is
// whole even where it reaches past the array's end.
type Grid struct {
	Shape, Chunk []int
	Width        int    // the bytes of an entry
	Fill         []byte // the entry of a chunk that was never written; empty for zeros
	// Fetch leaves a chunk in the buffer, unpacked, unless it was never written. It is called from any goroutines.
	Fetch func(index []int, b *codec.Buffer) (written bool, err error)
}

// bytesOf is a float, so that it cannot overflow.
func (g *Grid) bytesOf(shape []int) float64 {
	size := float64(g.Width)
	for _, n := range shape {
		size *= float64(n)
	}
	return size
}

// ChunkBytes returns the size of one, once Check has passed.
func (g *Grid) ChunkBytes() int { return int(g.bytesOf(g.Chunk)) }

// Counts returns how many chunks lie along each axis.
func (g *Grid) Counts() []int { return Counts(g.Shape, g.Chunk) }

// Counts returns how many steps cover each length.
func Counts(lengths, steps []int) []int {
	counts := make([]int, len(lengths))
	for n, length := range lengths {
		counts[n] = (length-1)/steps[n] + 1
	}
	return counts
}

// Number returns the place of an index in C order.
func Number(index, counts []int) (number int) {
	for n, i := range index {
		number = number*counts[n] + i
	}
	return number
}

// Index is the reverse. The first axis has no end.
func Index(number int, counts []int) []int {
	index := make([]int, len(counts))
	for n := len(counts) - 1; n > 0; n-- {
		index[n], number = number%counts[n], number/counts[n]
	}
	index[0] = number
	return index
}

// Check refuses sizes that a file cannot justify, which holds so many bytes of packed chunks for
// a share of the grid. Its codecs achieve some ratio at best.
func (g *Grid) Check(stored, share, ratio float64) error {
	size, chunk := g.bytesOf(g.Shape), g.bytesOf(g.Chunk)
	if size > max(freeBytes, ratio*stored) && share < 0.5 {
		return errors.New("almost none of it was ever written; if the rest is meant to be zeros, save it as a sparse array")
	} else if max(size/2, chunk) > max(freeBytes, ratio*stored) {
		return errors.New("its chunks are too short to hold it; copy or save it again")
	} else if err := hostmem.Check(2 * chunk); err != nil {
		return fmt.Errorf("a chunk %w", err)
	}
	return nil
}

// fetch also checks the size.
func (g *Grid) fetch(index []int, b *codec.Buffer) (written bool, err error) {
	b.Reserve(g.ChunkBytes())
	if written, err = g.Fetch(index, b); written && err == nil && len(b.Data) != g.ChunkBytes() {
		err = codec.ErrDamaged
	}
	return written, err
}

// Bytes returns all of an array of text, which has one or two axes. What was never written is empty.
func (g *Grid) Bytes() ([]byte, error) {
	var b codec.Buffer
	shape, chunk := append(slices.Clone(g.Shape), 1)[:2], append(slices.Clone(g.Chunk), 1)[:2]
	all, counts := make([]byte, int(g.bytesOf(shape))), Counts(shape, chunk)
	for number := range slab.All(counts).Size() {
		index := Index(number, counts)
		written, err := g.fetch(index[:len(g.Shape)], &b)
		if err != nil {
			return nil, err
		}
		for i := 0; written && i < min(chunk[0], shape[0]-index[0]*chunk[0]); i++ {
			row := all[(index[0]*chunk[0]+i)*shape[1]*g.Width:][:shape[1]*g.Width]
			copy(row[index[1]*chunk[1]*g.Width:], b.Data[i*chunk[1]*g.Width:][:chunk[1]*g.Width])
		}
	}
	return all, nil
}
