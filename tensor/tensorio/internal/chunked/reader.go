package chunked

import (
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// A Reader gives boxes of a grid, one at a time.
type Reader struct {
	grid    *Grid
	layout  raster.Layout
	mu      sync.Mutex
	buffers []codec.Buffer // one for each worker
	shelf   *shelf         // or nil
}

// NewReader unpacks as many chunks at once as a quarter of so many bytes allows, or of the free memory for 0.
// The layout says how the grid's axes are the array's modes.
func NewReader(g *Grid, l raster.Layout, memory float64) (*Reader, error) {
	each := 2 * float64(g.ChunkBytes())
	if err := hostmem.Within(each, memory); err != nil {
		return nil, fmt.Errorf("unpacking one of its chunks %w; raise `Options.Memory`, or save it with smaller chunks", err)
	} else if memory == 0 {
		memory = hostmem.Available()
	}
	workers := min(float64(runtime.GOMAXPROCS(0)), g.bytesOf(g.Counts())/float64(g.Width), memory/4/each)
	if extra := len(l.Order) - len(g.Shape); extra > 0 { // the slowest modes, of length 1, which MATLAB does not store
		ones, fetch := slices.Repeat([]int{1}, extra), g.Fetch
		g = &Grid{slices.Concat(ones, g.Shape), slices.Concat(ones, g.Chunk), g.Width, g.Fill, func(index []int, b *codec.Buffer) (bool, error) {
			return fetch(index[extra:], b)
		}}
	}
	return &Reader{grid: g, layout: l, buffers: make([]codec.Buffer, max(1, int(workers)))}, nil
}

// Held returns the bytes of its buffers.
func (r *Reader) Held() float64 { return 2 * float64(r.grid.ChunkBytes()) * float64(len(r.buffers)) }

// Order lists the modes so that slabs of the first follow the chunks. That is the stored order,
// unless a layer of chunks across another mode is a far smaller part of the array.
func (r *Reader) Order() []int {
	counts := r.grid.Counts()
	if thinnest := slices.Index(counts, slices.Max(counts)); counts[0] < 4 && counts[thinnest] >= 8*counts[0] {
		return slices.Concat(r.layout.Order[thinnest:thinnest+1], r.layout.Order[:thinnest], r.layout.Order[thinnest+1:])
	}
	return r.layout.Order
}

// Window returns a box of the array as an array of its own.
func (r *Reader) Window(b slab.Box) (raster.Source, raster.Layout) {
	stored, l := slab.Box{Lo: raster.Pick(b.Lo, r.layout.Order), Hi: raster.Pick(b.Hi, r.layout.Order)}, r.layout
	l.Shape = b.Shape()
	return raster.Source{Tiles: func(put func(raster.Tile) error) error { return r.tiles(stored, put) }}, l
}

func (r *Reader) tiles(b slab.Box, put func(raster.Tile) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	touched := slab.All(r.grid.Shape)
	for n, side := range r.grid.Chunk {
		touched.Lo[n], touched.Hi[n] = b.Lo[n]/side, (b.Hi[n]-1)/side+1
	}
	var next atomic.Int64
	var failure atomic.Pointer[error]
	counts, count := touched.Shape(), touched.Size()
	parallel.For(min(count, len(r.buffers)), func(worker int) {
		for k := int(next.Add(1)) - 1; k < count && failure.Load() == nil; k = int(next.Add(1)) - 1 {
			index := Index(k, counts)
			for n, lo := range touched.Lo {
				index[n] += lo
			}
			t, err := r.tile(index, b, &r.buffers[worker])
			if err == nil {
				err = put(t)
			}
			if err != nil {
				failure.CompareAndSwap(nil, &err)
			}
		}
	})
	if err := failure.Load(); err != nil {
		return *err
	}
	return nil
}

// tile returns at least what a chunk has of a box. A pass in any direction comes to a chunk's last
// corner last, so a chunk stays on the shelf from the first box that cuts it to the one with that corner.
func (r *Reader) tile(index []int, b slab.Box, buffer *codec.Buffer) (raster.Tile, error) {
	g, finished := r.grid, true
	t, part := raster.Tile{Origin: make([]int, len(index)), Shape: g.Chunk, Type: r.layout.Type}, slab.All(g.Chunk)
	for n, i := range index {
		corner := i * g.Chunk[n]
		t.Origin[n], part.Lo[n], part.Hi[n] = corner-b.Lo[n], max(0, b.Lo[n]-corner), min(g.Chunk[n], b.Hi[n]-corner)
		finished = finished && b.Hi[n] >= min(corner+g.Chunk[n], g.Shape[n])
	}
	number := Number(index, g.Counts())
	shelved := r.shelf.find(number)
	if shelved == nil {
		if written, err := g.fetch(index, buffer); err != nil || written {
			if t.Data = buffer.Data; err == nil && !finished {
				r.shelf.put(number, buffer.Data)
			}
			return t, err
		}
	}
	for n, lo := range part.Lo {
		t.Origin[n] += lo
	}
	buffer.Reserve(g.ChunkBytes())
	t.Shape, t.Data = part.Shape(), buffer.Data[:part.Size()*g.Width]
	if shelved == nil {
		clear(t.Data[:g.Width])
		copy(t.Data, g.Fill)
		for done := g.Width; done < len(t.Data); done *= 2 {
			copy(t.Data[done:], t.Data[:done])
		}
		return t, nil
	} else if finished {
		defer r.shelf.drop(number)
	}
	src, _, _ := raster.Window(shelved, raster.Layout{Type: t.Type, Shape: g.Chunk, Order: raster.COrder(len(index))}, part)
	_, err := io.ReadFull(src.Reader(), t.Data)
	return t, err
}
