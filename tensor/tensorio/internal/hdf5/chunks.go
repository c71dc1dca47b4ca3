package hdf5

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// The ways in which chunks are found (appendix C). All but the first came with HDF5 1.10.
const (
	byOldTree = iota
	bySingleChunk
	byPosition
	byFixedArray
	byExtensibleArray
	byNewTree
)

type chunk struct {
	number        int // in C order
	address, size int64
	skipped       int // a bit for each filter that was not applied
}

// A chunkVisit is given a chunk with its index along each mode, in place of its number.
type chunkVisit func(index []int, c chunk) error

// eachChunk may also visit those that were never written, or lie outside the array.
func (d *Dataset) eachChunk(visit chunkVisit) error {
	rank, size := len(d.Shape), int64(d.bytesOf(d.chunk))
	// An element or a record begins with the address and, under filters, the size and which were skipped.
	element := func(c *cursor) chunk {
		found := chunk{address: c.address(), size: size}
		if len(c.rest) > 4 {
			found.size, found.skipped = c.number(len(c.rest)-4), c.int(4)
		}
		return found
	}
	switch d.index {
	case byOldTree:
		return d.f.tree(d.address, 16+8*rank, 0, func(key *cursor, address int64) error {
			c, index := chunk{address: address, size: key.number(4), skipped: key.int(4)}, make([]int, rank)
			for n, side := range d.chunk {
				origin := key.int(8)
				if index[n] = origin / side; origin < 0 || origin%side != 0 || address == undefined {
					return errDamaged
				}
			}
			return visit(index, c)
		})
	case bySingleChunk:
		return visit(make([]int, rank), chunk{address: d.address, size: cmp.Or(d.single.size, size), skipped: d.single.skipped})
	case byNewTree:
		return d.f.records(d.address, func(record *cursor) error {
			c, index := element(record.sub(len(record.rest)-8*rank)), make([]int, rank)
			for n := range index {
				index[n] = record.int(8)
			}
			return cmp.Or(record.err(), visit(index, c))
		})
	}
	indexOf, count := d.places()
	if indexOf == nil {
		return errDamaged
	}
	visitElement := func(place int, c *cursor) error { return visit(indexOf(place), element(c)) }
	switch {
	case d.index == byFixedArray:
		return d.f.fixedArray(d.address, visitElement)
	case d.index == byExtensibleArray:
		return d.f.extensibleArray(d.address, visitElement)
	case d.index != byPosition || count*float64(size) > float64(d.f.r.Size()):
		return errDamaged
	}
	var err error
	for place := 0; place < int(count) && err == nil; place++ {
		err = visit(indexOf(place), chunk{address: d.address + int64(place)*size, size: size})
	}
	return err
}

// places returns what gives the index of the chunk at a place in a list of so many. That is in the C order
// of the largest shape that the array may grow to, but with a mode that has no limit first.
func (d *Dataset) places() (indexOf func(place int) []int, count float64) {
	most, endless := slices.Clone(d.most), max(0, slices.Index(d.most, undefined))
	if most[endless] == undefined {
		most[endless] = d.Shape[endless]
	}
	count = 1
	counts := chunked.Counts(most, d.chunk)
	for n, length := range counts {
		if count *= float64(length); most[n] < d.Shape[n] {
			return nil, 0
		}
	}
	counts = slices.Concat(counts[endless:endless+1], counts[:endless], counts[endless+1:])
	return func(place int) []int {
		index := chunked.Index(place, counts)
		return slices.Concat(index[1:endless+1], index[:1], index[endless+1:])
	}, count
}

// grid lists the chunks, and checks that the file holds them. A note says if some were never written.
func (d *Dataset) grid(note func(string)) (*chunked.Grid, error) {
	g := &chunked.Grid{Shape: d.Shape, Chunk: d.chunk, Width: d.Type.Size}
	if len(d.fill) == g.Width {
		g.Fill = d.fill
	}
	if max(d.bytesOf(d.Shape), d.bytesOf(d.chunk)) > 1<<60 {
		return nil, errDamaged
	}
	var chunks []chunk
	counts, stored, ratio := g.Counts(), 0.0, max(d.ratio, chunked.MaxInflation)
	err := d.eachChunk(func(index []int, c chunk) error {
		for n, i := range index {
			if c.address == undefined || i >= counts[n] {
				return nil
			} else if d.rawEdges && (i+1)*d.chunk[n] > d.Shape[n] {
				c.skipped = -1
			}
		}
		if stored += float64(c.size); slices.Min(index) < 0 || c.address < 0 || c.size > d.f.r.Size()-c.address ||
			d.bytesOf(d.chunk) > ratio*float64(c.size) || stored > float64(d.f.r.Size()) {
			return errDamaged
		}
		c.number = chunked.Number(index, counts)
		chunks = append(chunks, c)
		return nil
	})
	slices.SortFunc(chunks, func(a, b chunk) int { return cmp.Compare(a.number, b.number) })
	if written := len(chunks); err != nil || len(slices.CompactFunc(chunks, func(a, b chunk) bool { return a.number == b.number })) < written {
		return nil, cmp.Or(err, errDamaged)
	}
	g.Fetch = func(index []int, b *codec.Buffer) (bool, error) {
		i, written := slices.BinarySearchFunc(chunks, chunked.Number(index, counts), func(c chunk, number int) int { return cmp.Compare(c.number, number) })
		if !written {
			return false, nil
		}
		return true, d.unpack(chunks[i], b)
	}
	all := d.bytesOf(counts) / float64(g.Width)
	if err = g.Check(stored, float64(len(chunks))/all, ratio); err == nil && float64(len(chunks)) < all && d.Type.Err == nil {
		note(fmt.Sprintf("%.0f of its %.0f chunks were never written, and so hold its fill value, %.7g", all-float64(len(chunks)), all, append(raster.Decode(g.Fill, d.Type.Type), 0)[0]))
	}
	return g, err
}

func (d *Dataset) unpack(c chunk, b *codec.Buffer) error {
	var steps []codec.Step
	for i, step := range d.steps {
		if c.skipped>>i&1 == 0 {
			steps = append(steps, step)
		}
	}
	if err := b.Read(d.f.r, c.address, c.size); err != nil {
		return err
	}
	return b.Undo(steps, int(d.bytesOf(d.chunk)))
}
