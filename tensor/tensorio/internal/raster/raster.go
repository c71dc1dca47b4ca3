// Package raster loads arrays of packed binary numbers, whatever file format
// surrounds them. It converts and reorders one cache-sized tile at a time, so
// the destination is the only large allocation.
package raster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"runtime"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// Layout says how an array is stored.
type Layout struct {
	Type     Type
	Shape    []int
	Order    []int     // the modes, from the one that varies slowest to the fastest
	Recoding *Recoding // or nil
}

// COrder returns the modes of a row-major array: 0, 1, …, n−1.
func COrder(n int) []int {
	order := make([]int, n)
	for i := range order {
		order[i] = i
	}
	return order
}

// Source holds the bytes of an array, from its first entry on, in one of three ways.
type Source struct {
	At     io.ReaderAt // read in any order, in parallel
	Stream io.Reader   // read once, in order
	// Tiles passes the array to put in boxes, from any goroutines. A Recoding must not vary.
	Tiles func(put func(Tile) error) error
}

// Reader returns the bytes in order.
func (s Source) Reader() io.Reader {
	if s.At != nil {
		return io.NewSectionReader(s.At, 0, math.MaxInt64)
	}
	return s.Stream
}

// Narrow returns v in precision T, and itself if that is float64.
func Narrow[T tensor.Float](v []float64) ([]T, error) {
	if same, ok := any(v).([]T); ok {
		return same, nil
	}
	narrow := make([]T, len(v))
	return narrow, checkNarrowed(convert(narrow, hostmem.Bytes(v), TypeOf[float64]()))
}

// Load fills dst with the array, its modes arranged from slowest to fastest as
// order says.
func Load[T tensor.Float](ctx context.Context, dst []T, order []int, src Source, layout Layout) error {
	if src.Tiles != nil {
		return loadTiles(ctx, dst, order, src, layout)
	}
	return load(ctx, dst, newPlan(layout, order, tileEntries, src.At == nil), src, layout)
}

func load[T tensor.Float](ctx context.Context, dst []T, p plan, src Source, layout Layout) error {
	workers := make([]worker[T], 1)
	if src.At != nil {
		workers = make([]worker[T], min(runtime.GOMAXPROCS(0), maxWorkers, p.tiles()))
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var next atomic.Int64
	parallel.For(len(workers), func(n int) {
		w := &workers[n]
		*w = worker[T]{plan: p, src: src, stored: layout.Type, recoding: layout.Recoding, run: layout.run(), dst: dst}
		for i := int(next.Add(1)) - 1; i < p.tiles() && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
			if err := w.do(p.tile(i)); err != nil {
				fail(err)
			}
		}
	})
	if err := context.Cause(ctx); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the data ends early; copy or save the file again")
	} else if err != nil {
		return err
	}
	largest := 0.0
	for _, w := range workers {
		largest = max(largest, w.largest)
	}
	return checkNarrowed(largest)
}

// ErrTooLarge is wrapped when Load has filled dst, but some values became infinite.
var ErrTooLarge = errors.New("too large for float32")

// ErrTooSmall is wrapped when Load has filled dst, but every value lost its digits.
var ErrTooSmall = errors.New("too small for float32")

// checkNarrowed judges the largest magnitude that was rounded to float32.
func checkNarrowed(largest float64) error {
	const smallestNormal = 0x1p-126
	if math.IsInf(float64(float32(largest)), 0) {
		return fmt.Errorf("a value of magnitude %.3g is %w; use `float64`", largest, ErrTooLarge)
	}
	if largest > 0 && largest < smallestNormal {
		return fmt.Errorf("its values, at most %.3g in magnitude, are %w; use `float64`", largest, ErrTooSmall)
	}
	return nil
}

// A worker owns the buffers for one tile at a time.
type worker[T tensor.Float] struct {
	plan
	src      Source
	stored   Type
	recoding *Recoding
	run      int // of the recoding
	dst      []T

	wide             []float64 // for recoding
	raw              []uint64  // words, to be aligned for every type
	tile             []T
	outerAt, innerAt []int
	largest          float64
}

func (w *worker[T]) do(t tile) error {
	first := (t.outer.start*w.rows+t.rows.start)*w.inner + t.inner.start
	size := t.outer.count * t.rows.count * t.inner.count
	if w.inPlace {
		return w.read(w.dst[first:first+size], first)
	}
	w.tile = resize(w.tile, size)
	run := size
	if t.inner.count < w.inner {
		run = t.inner.count
	}
	for i := range size / run {
		if err := w.read(w.tile[i*run:(i+1)*run], first+i*w.inner); err != nil {
			return err
		}
	}
	w.outerAt = offsets(w.outerAt, w.outerAxes, t.outer)
	w.innerAt = offsets(w.innerAt, w.innerAxes, t.inner)
	slab := t.rows.count * t.inner.count
	for i, at := range w.outerAt {
		transpose(w.dst[at+t.rows.start:], w.innerAt, w.tile[i*slab:(i+1)*slab], t.rows.count)
	}
	return nil
}

// read fills dst with the stored entries from number first on.
func (w *worker[T]) read(dst []T, first int) error {
	raw := hostmem.Bytes(dst)
	if w.stored.Kind != Float || w.stored.Size != TypeOf[T]().Size {
		raw = w.aligned(len(dst), nil)
	}
	from := w.src.Stream
	if from == nil {
		from = io.NewSectionReader(w.src.At, int64(first)*int64(w.stored.Size), int64(len(raw)))
	}
	if _, err := io.ReadFull(from, raw); err != nil {
		return err
	}
	w.decode(dst, raw, first)
	return nil
}

// aligned returns room for so many stored entries, which begins as data does.
func (w *worker[T]) aligned(entries int, data []byte) []byte {
	w.raw = resize(w.raw, (entries*w.stored.Size+7)/8)
	raw := hostmem.Bytes(w.raw)[:entries*w.stored.Size]
	copy(raw, data)
	return raw
}

// decode spoils raw, which may be dst's own memory.
func (w *worker[T]) decode(dst []T, raw []byte, first int) {
	stored := w.stored
	if stored.BigEndian != HostBigEndian() {
		swapBytes(raw, stored.Size)
	}
	if w.recoding != nil {
		w.wide = resize(w.wide, len(dst))
		convert(w.wide, raw, stored)
		w.recoding.Apply(w.wide, first, w.run)
		raw, stored = hostmem.Bytes(w.wide), TypeOf[float64]()
	}
	if len(dst) > 0 && &raw[0] != &hostmem.Bytes(dst)[0] {
		if largest := convert(dst, raw, stored); TypeOf[T]().Size < 8 {
			w.largest = max(w.largest, largest)
		}
	}
}

// transpose writes column j of the row-major matrix src at dst[at[j]:].
func transpose[T tensor.Float](dst []T, at []int, src []T, rows int) {
	cols := len(at)
	if cols == 1 {
		copy(dst[at[0]:], src)
		return
	}
	for top := 0; top < rows; top += bandRows {
		height, band := min(bandRows, rows-top), src[top*cols:]
		for j, start := range at {
			column := dst[start+top:][:height]
			for i := range column {
				column[i] = band[i*cols+j]
			}
		}
	}
}

func resize[E any](s []E, n int) []E {
	if cap(s) < n {
		return make([]E, n)
	}
	return s[:n]
}

// Pick returns what each of some modes has, such as its length, in the order given.
func Pick[E any](from []E, order []int) []E {
	picked := make([]E, len(order))
	for i, k := range order {
		picked[i] = from[k]
	}
	return picked
}
