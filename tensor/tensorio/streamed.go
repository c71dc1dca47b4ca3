package tensorio

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/watch"
)

// Memory holds reading and writing to so many bytes; 0 means what the machine has free.
//
// With it, [Read] leaves on disk a dense array of .npy, HDF5, netCDF or Zarr that would take much of
// that, and returns a tensor that is neither dense nor sparse. Fits read it in slabs, or whole if it
// turns out to fit; [tensor.AsDense] loads it. The file's contents must not change, and it stays open
// until the tensor is garbage. Unpacking chunks takes a quarter of the bytes at most, or twice one chunk.
func Memory(bytes int64) Option {
	return func(s *settings) { s.streams, s.memory = true, float64(bytes) }
}

// staysOnDisk decides for a dense array that would take so many bytes.
func (a *array) staysOnDisk(s settings, bytes float64) bool {
	if a.Chunks == nil && a.Memory == nil && (a.Place == nil || a.Place.In.Gzipped) || a.rearranged() {
		return false
	}
	return s.onDisk || s.streams && (a.inSlabs() || s.streamsAny) && slab.TooLarge(bytes, s.memory)
}

func (a *array) inSlabs() bool {
	return a.Chunks != nil || a.Memory != nil || a.Place != nil && a.Place.InSlabs
}

// checkRoom refuses a dense array that has to be loaded, and cannot be.
func (a *array) checkRoom(s settings, bytes float64) error {
	err := hostmem.Within(bytes, s.memory)
	switch {
	case err == nil:
		return nil
	case !s.streams:
	case a.inSlabs() && a.places != nil:
		err = fmt.Errorf("%w; it is read in slabs only if its labels are in the order wanted", err)
	case a.Place != nil && !s.streamsAny:
		err = fmt.Errorf("%w; convert it to .npy first, which is read in slabs", err)
	default:
		err = fmt.Errorf("%w; only .npy, HDF5, netCDF and Zarr are read in slabs, so convert it to .npy first, where there is the memory", err)
	}
	return fmt.Errorf("a tensor of shape %s %w", words.Shape(a.Shape), err)
}

// onDisk is a slab.Source whose modes are those of a stored array, in some order.
type onDisk[T tensor.Float] struct {
	// It has packed numbers in a file or in memory, or else chunks.
	packed *format.Place
	memory []byte
	chunks *chunked.Reader

	file     *watch.File // nil for a folder
	layout   raster.Layout
	order    []int
	tooSmall atomic.Bool // said of some box, which does not make it so of the whole
}

func newOnDisk[T tensor.Float](a *array, order []int, s settings) (d *onDisk[T], err error) {
	d = &onDisk[T]{packed: a.Place, memory: a.Memory, layout: a.Layout, order: order}
	if a.Memory != nil {
		return d, nil
	} else if a.Chunks == nil {
		d.file = a.Place.In.File
		d.file.Start(a.Place.Offset)
	} else if d.chunks, err = a.chunkReader(s); err != nil {
		return nil, err
	} else if d.file, err = s.file, d.chunks.Shelve(); err != nil {
		s.note(fmt.Sprintf("its chunks will be unpacked many times over, since no temporary file can be made in %s (%v); set TMPDIR", os.TempDir(), err))
	}
	s.files.Keep()
	return d, nil
}

func (d *onDisk[T]) Shape() []int { return raster.Pick(d.layout.Shape, d.order) }

func (d *onDisk[T]) Order() []int {
	order := d.layout.Order
	if d.chunks != nil {
		order = d.chunks.Order()
	}
	order = slices.Clone(order)
	for i, n := range order {
		order[i] = slices.Index(d.order, n)
	}
	return order
}

// Held is that of slab.Held.
func (d *onDisk[T]) Held() float64 {
	if d.chunks == nil {
		return 0
	}
	return d.chunks.Held()
}

// window gives no runs for chunks.
func (d *onDisk[T]) window(b slab.Box) (src raster.Source, l raster.Layout, runs slab.Runs) {
	stored := slab.All(d.layout.Shape)
	for i, n := range d.order {
		stored.Lo[n], stored.Hi[n] = b.Lo[i], b.Hi[i]
	}
	if d.chunks != nil {
		src, l = d.chunks.Window(stored)
		return src, l, runs
	} else if d.memory != nil {
		return raster.Window(bytes.NewReader(d.memory), d.layout, stored)
	}
	return raster.Window(io.NewSectionReader(d.file, d.packed.Offset, d.packed.In.Size()-d.packed.Offset), d.layout, stored)
}

func (d *onDisk[T]) Read(dst []T, b slab.Box) error {
	src, layout, _ := d.window(b)
	err := raster.Load(context.Background(), dst, d.order, src, layout)
	if errors.Is(err, raster.ErrTooSmall) {
		d.tooSmall.Store(true)
		err = nil
	}
	if d.file != nil && d.file.Check() != nil || errors.Is(err, watch.ErrChanged) {
		return watch.ErrChanged
	} else if err != nil && !errors.Is(err, raster.ErrTooLarge) {
		return fmt.Errorf("reading it failed: %w", safefile.Cause(err))
	}
	return err
}

// smallestNormal is that of float32.
const smallestNormal = 0x1p-126

var errAllTooSmall = fmt.Errorf("its values are all %w; use `float64`", raster.ErrTooSmall)

// Judge is called with the summary of all the entries.
func (d *onDisk[T]) Judge(s tensor.Summary) error {
	if d.tooSmall.Load() && max(s.Max, -s.Min) < smallestNormal {
		return errAllTooSmall
	}
	return nil
}

func (d *onDisk[T]) Lend(b slab.Box) ([]T, func()) {
	if _, _, runs := d.window(b); runs.Length == b.Size() {
		return d.LendFlat(runs.Start(0), runs.Length)
	}
	return nil, nil
}

// LendFlat maps the file, if it holds just what is wanted. That costs a third of copying it.
func (d *onDisk[T]) LendFlat(first, count int) ([]T, func()) {
	size := d.layout.Type.Size
	if d.chunks != nil || !asWanted[T](d.packed, d.layout, d.order) {
		return nil, nil
	} else if d.memory != nil {
		return raster.View[T](d.memory)[first:][:count], func() {}
	}
	offset := d.packed.Offset + int64(first*size)
	if d.file.Cover(offset, int64(count*size)); d.file.Check() != nil {
		return nil, nil
	}
	mapped, unmap := hostmem.Map(d.file.File, offset, count*size)
	if mapped == nil {
		return nil, nil
	}
	return raster.View[T](mapped), unmap
}

// asWanted reports whether packed numbers lie in the file as they would in memory.
func asWanted[T tensor.Float](p *format.Place, l raster.Layout, order []int) bool {
	return l.Type == raster.TypeOf[T]() && l.Recoding == nil && slices.Equal(order, l.Order) && (p == nil || p.Offset%int64(l.Type.Size) == 0)
}

// borrow returns the array in place, if the caller offers a loan and nothing will change the entries. Otherwise it returns nil.
func borrow[T tensor.Float](a *array, order []int, s settings) *tensor.Dense[T] {
	if a.Place == nil || !a.Place.InSlabs || a.Chunks != nil || a.Place.In.Gzipped || a.any() || a.places != nil || s.maskPath != "" || !asWanted[T](a.Place, a.Layout, order) {
		return nil
	}
	count := slab.All(a.Shape).Size()
	entries := hostmem.LoanOf(s.ctx).Borrow(a.Place.In.File.File, a.Place.Offset, count*a.Layout.Type.Size)
	if entries == nil {
		return nil
	}
	x, _ := tensor.NewDense(raster.Pick(a.Shape, order), raster.View[T](entries))
	return x
}

// masked is a source with NaN where another is zero.
type masked[T tensor.Float] struct {
	slab.Source[T]
	mask slab.Source[T]
}

func (masked[T]) Lend(slab.Box) ([]T, func()) { return nil, nil }

func (m masked[T]) Held() float64 { return slab.Held(m.Source) + slab.Held(m.mask) }

func (m masked[T]) Read(dst []T, b slab.Box) error {
	tooLarge := m.Source.Read(dst, b)
	if tooLarge != nil && !errors.Is(tooLarge, raster.ErrTooLarge) {
		return tooLarge
	}
	observed := make([]T, len(dst))
	if err := m.mask.Read(observed, b); err != nil {
		return fmt.Errorf("its mask: %w", err)
	}
	return hide(dst, observed, tooLarge)
}

// hide marks the holes. A value too large for T is no fault if it is in one.
func hide[T tensor.Float](entries, observed []T, tooLarge error) error {
	for i, v := range observed {
		switch {
		case v == 0:
			entries[i] = T(math.NaN())
		case math.IsNaN(float64(v)):
			return fmt.Errorf("its mask: %w", errMaskNaN)
		case tooLarge != nil && math.IsInf(float64(entries[i]), 0):
			return tooLarge
		}
	}
	return nil
}
