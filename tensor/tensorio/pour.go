package tensorio

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// WriteFunc is [Write] for a dense tensor that fill supplies in pieces: it sets dst to the
// entries in C order from number first on, and is called for one piece after another.
// A .npy file is written as they come, and so may be larger than memory.
func WriteFunc[T tensor.Float](path string, shape []int, fill func(dst []T, first int) error, options ...Option) error {
	return writeFunc(path, shape, false, fill, settle(options))
}

// writeFunc returns an error of fill's as it is. With fortran, only .npy can be written.
func writeFunc[T tensor.Float](path string, shape []int, fortran bool, fill func([]T, int) error, s settings) error {
	bytes := format.StoredBytes(raster.TypeOf[T](), shape)
	if err := format.CheckShape(shape); err != nil {
		return cannotWrite(path, err)
	} else if bytes >= math.MaxInt64 {
		return cannotWrite(path, fmt.Errorf("no file can hold shape %s", words.Shape(shape)))
	}
	writeHeader := headerWriter(path)
	if writeHeader == nil {
		if err := hostmem.Within(bytes, s.memory); err != nil {
			return cannotWrite(path, fmt.Errorf("a tensor of shape %s %w; only .npy is written in pieces", words.Shape(shape), err))
		}
		x, err := tensor.NewDense[T](shape, nil)
		if err == nil {
			err = fill(x.Data(), 0)
		}
		if err != nil {
			return err
		}
		return cannotWrite(path, write(path, x, s))
	}
	if free := hostmem.DiskFree(path); bytes > free && !format.HasExtension(path, format.GzipExtension) {
		return cannotWrite(path, fmt.Errorf("shape %s needs %s, but the disk has %s free", words.Shape(shape), hostmem.Format(bytes), hostmem.Format(free)))
	}
	var failure error
	err := writeFile(path, s, func(w io.Writer) error {
		size := slab.All(shape).Size()
		piece, err := hostmem.Aligned[T](min(size, slab.Piece[T](s.memory))), writeHeader(w, raster.TypeOf[T](), shape, fortran)
		for first := 0; first < size && err == nil; first += len(piece) {
			piece = piece[:min(len(piece), size-first)]
			if failure = fill(piece, first); failure != nil {
				return failure
			}
			_, err = w.Write(hostmem.Bytes(piece))
		}
		return err
	})
	if failure != nil {
		return failure
	}
	return cannotWrite(path, err)
}

// headerWriter returns nil unless the format of a path can be written in pieces.
func headerWriter(path string) func(w io.Writer, kind raster.Type, shape []int, fortran bool) error {
	all := formats()
	if i := byExtension(path, all); i >= 0 {
		return all[i].WriteHeader
	}
	return nil
}

// Convert is [Read] and then [Write], and returns the shape. From .npy, HDF5, netCDF, Zarr, ENVI or NIfTI to
// .npy it keeps within [Memory]; a large array in Fortran order, as NIfTI's is, then stays in that order.
func Convert[T tensor.Float](from, to string, options ...Option) (shape []int, err error) {
	s := settle(options)
	var labels []Labels
	s.labels, s.space = &labels, &Space{}
	var failure error // of writing, which names the output
	shape, err = withArchive(from, options, func(a *archive, own settings) ([]int, error) {
		own.labels, own.space, own.last, own.streams, own.streamsAny = &labels, s.space, nil, true, true
		chosen, err := a.choose(own)
		if err != nil {
			return nil, err
		}
		if chosen.pours(own, to, raster.TypeOf[T]()) {
			failure, err = pour[T](chosen, to, own)
			return chosen.Shape, err
		}
		x, err := readChosen[T](chosen, own)
		if err != nil {
			return nil, err
		}
		if streamed, ok := x.(*slab.Streamed[T]); ok {
			failure = writeFunc(to, x.Shape(), false, func(dst []T, first int) error {
				err = slab.ReadFlat(streamed.Source, dst, first)
				return err
			}, s)
		} else {
			failure = cannotWrite(to, write(to, x, s))
		}
		return x.Shape(), err
	})
	if err == nil {
		err = failure
	}
	return shape, err
}

// pours reports whether a large array can go to a file in the order in which it is stored.
func (a *array) pours(s settings, to string, as raster.Type) bool {
	return a.Err == nil && a.Place != nil && !a.Layout.Recoding.Varies() && s.maskPath == "" && s.axes == nil && !a.any() && headerWriter(to) != nil &&
		(slices.IsSorted(a.Layout.Order) || slices.Equal(a.Layout.Order, format.ColumnMajor(as, a.Shape).Order)) &&
		slab.TooLarge(format.StoredBytes(as, a.Shape), s.memory)
}

// pour reads the array once from start to end, so it may be compressed.
func pour[T tensor.Float](a *array, to string, s settings) (writing, reading error) {
	for _, note := range a.Notes {
		s.note(note)
	}
	r, flat := a.Place.In.Stream(), a.Layout
	if _, err := format.CopyAll(s.ctx, io.Discard, io.LimitReader(r, a.Place.Offset)); err != nil {
		return nil, err
	}
	var tooSmall error
	normal, size := false, slab.All(a.Shape).Size()
	writing = writeFunc(to, a.Shape, !slices.IsSorted(flat.Order), func(dst []T, first int) error {
		flat.Shape, flat.Order = []int{len(dst)}, []int{0}
		if reading = raster.Load(s.ctx, dst, flat.Order, raster.Source{Stream: r}, flat); errors.Is(reading, raster.ErrTooSmall) {
			tooSmall, reading = errAllTooSmall, nil
		}
		normal = normal || slices.ContainsFunc(dst, func(v T) bool { return math.Abs(float64(v)) >= smallestNormal })
		if reading == nil && first+len(dst) == size {
			if reading = format.Drain(s.ctx, r); reading == nil && !normal { // to any checksum
				reading = tooSmall
			}
		}
		return reading
	}, s)
	return writing, reading
}
