package tensorio

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// An array is one of a file's, on its way to becoming a tensor.
type array struct {
	format.Array
	edits
	// places, after aligning, has for each mode where its indices go, or nil.
	places [][]int32
}

func (a *array) rearranged() bool {
	return slices.ContainsFunc(a.places, func(p []int32) bool { return p != nil })
}

// load returns what it can with an error that wraps [raster.ErrTooLarge].
func load[T tensor.Float](a *array, s settings) (x tensor.Tensor[T], err error) {
	defer func() {
		if err != nil && a.Name != "" {
			err = fmt.Errorf("array %q: %w", a.Name, err)
		}
	}()
	if a.Err != nil {
		return nil, a.Err
	}
	for _, note := range a.Notes {
		s.note(note)
	}
	for _, warning := range a.Warnings {
		s.warn(warning)
	}
	order := a.modesAsRead(s)
	if mode := s.last; mode != nil && (*mode < 0 || *mode >= len(order)) {
		return nil, fmt.Errorf("%w as %d: shape %s has modes 0 to %d", ErrNoSuchMode, *mode, words.Shape(a.Shape), len(order)-1)
	}
	if a.Sparse {
		sparse, err := loadSparse[T](a, s, order)
		if err != nil {
			return nil, err
		}
		return sparse, nil
	}
	bytes := format.StoredBytes(raster.TypeOf[T](), a.storedShape())
	if x := inPlace[T](a, order, s); x != nil {
		return x, nil
	} else if a.staysOnDisk(s, bytes) {
		source, err := newOnDisk[T](a, order, s)
		if err != nil {
			return nil, err
		}
		return slab.Stream(editSource(source, a.edits, order), s.memory), nil
	} else if err := a.checkRoom(s, bytes); err != nil {
		return nil, err
	} else if borrowed := borrow[T](a, order, s); borrowed != nil {
		return borrowed, nil
	}
	// It is allocated only once the format has found that the file holds it.
	var dense *tensor.Dense[T]
	err = a.lend(s, func(src raster.Source) (err error) {
		if dense, err = tensor.NewDense[T](raster.Pick(a.storedShape(), order), nil); err != nil {
			return err
		}
		return raster.Load(s.ctx, dense.Data(), order, src, a.Layout)
	})
	if dense == nil {
		return nil, err
	}
	dense, failure := editDense(dense, a.edits, order)
	if failure != nil {
		return nil, failure
	} else if a.places != nil {
		rearrange(dense, raster.Pick(a.places, order))
	}
	return dense, err
}

// lend is the array's With, or what does the same with its chunks.
func (a *array) lend(s settings, use func(raster.Source) error) error {
	if a.Chunks == nil {
		return a.With(s.forFormat(), use)
	}
	r, err := a.chunkReader(s)
	if err != nil {
		return err
	}
	src, _ := r.Window(slab.All(a.storedShape()))
	return use(src)
}

func (a *array) chunkReader(s settings) (*chunked.Reader, error) {
	grid, err := a.Chunks(s.forFormat())
	if err != nil {
		return nil, err
	}
	return chunked.NewReader(grid, a.Layout, s.memory)
}

// loadDense is load for an array that is wanted whole, however it is stored.
func loadDense[T tensor.Float](a *format.Array, s settings) (*tensor.Dense[T], error) {
	s.streams, s.onDisk = false, false
	x, err := load[T](&array{Array: *a}, s)
	if err != nil {
		return nil, err
	}
	return tensor.AsDense(x)
}

func loadSparse[T tensor.Float](a *array, s settings, order []int) (*tensor.Sparse[T], error) {
	l, err := a.List(s.forFormat())
	if err != nil {
		return nil, err
	}
	editListing(l, a.edits)
	for n, places := range a.places {
		for k := 0; places != nil && k < len(l.Values); k++ {
			l.Indices[n][k] = places[l.Indices[n][k]]
		}
	}
	shape := a.Shape
	if l.Whole != nil {
		if shape, err = s.pool.Deal(shape, l.Whole.Entries, l.Indices, &l.Values); err != nil {
			return nil, err
		}
	}
	values, err := raster.Narrow[T](l.Values)
	if l.Whole != nil && errors.Is(err, raster.ErrTooSmall) { // which a part cannot show
		_, err = raster.Narrow[T]([]float64{l.Whole.Largest})
	}
	if err != nil {
		return nil, err
	}
	return tensor.NewSparse(raster.Pick(shape, order), raster.Pick(l.Indices, order), values, cmp.Or(s.unlisted, l.Unlisted))
}

// loadPart is for an array that a format needs in order to make another.
func (s settings) loadPart(a *format.Array) ([]float64, error) {
	s.last = nil
	x, err := loadDense[float64](a, s)
	if err != nil {
		return nil, err
	}
	return x.Data(), nil
}
