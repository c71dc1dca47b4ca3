package raster

import (
	"context"
	"slices"
	"sync"

	"github.com/ntf-gpu/ntf/tensor"
)

// A Tile is a box of an array, in stored order. It may reach past either end of the array.
type Tile struct {
	Origin, Shape []int // by stored axis, from the slowest to the fastest
	Type          Type
	Data          []byte
}

// loadTiles takes tiles from any number of goroutines.
func loadTiles[T tensor.Float](ctx context.Context, dst []T, order []int, src Source, layout Layout) error {
	strides, stride := make([]int, len(order)), 1
	for _, mode := range slices.Backward(order) {
		strides[mode], stride = stride, stride*layout.Shape[mode]
	}
	axes := make([]axis, len(order))
	for i, mode := range layout.Order {
		axes[i] = axis{layout.Shape[mode], strides[mode]}
	}
	var mu sync.Mutex
	largest := 0.0
	// Buffers made anew for each tile would add up to the array's size before they were collected.
	workers := sync.Pool{New: func() any { return &worker[T]{dst: dst, recoding: layout.Recoding} }}
	err := src.Tiles(func(t Tile) error {
		w := workers.Get().(*worker[T])
		defer workers.Put(w)
		w.stored = t.Type
		w.place(t, axes, 0, 0, t.Data)
		mu.Lock()
		defer mu.Unlock()
		largest = max(largest, w.largest)
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	return checkNarrowed(largest)
}

// place copies the part of a tile in which the axes before n are chosen.
func (w *worker[T]) place(t Tile, axes []axis, n, at int, data []byte) {
	from, to, size := max(0, -t.Origin[n]), min(t.Shape[n], axes[n].length-t.Origin[n]), len(data)/t.Shape[n]
	at += t.Origin[n] * axes[n].stride
	if n < len(axes)-1 {
		for i := from; i < to; i++ {
			w.place(t, axes, n+1, at+i*axes[n].stride, data[i*size:][:size])
		}
		return
	}
	for lo := from; lo < to; lo += tileEntries {
		count := min(tileEntries, to-lo)
		if axes[n].stride == 1 {
			w.decode(w.dst[at+lo:][:count], w.aligned(count, data[lo*size:]), 0)
			continue
		}
		w.tile = resize(w.tile, count)
		w.decode(w.tile, w.aligned(count, data[lo*size:]), 0)
		for i, v := range w.tile {
			w.dst[at+(lo+i)*axes[n].stride] = v
		}
	}
}

// Decode converts a few stored numbers.
func Decode(data []byte, t Type) []float64 {
	w, v := worker[float64]{stored: t}, make([]float64, len(data)/t.Size)
	w.decode(v, w.aligned(len(v), data), 0)
	return v
}
