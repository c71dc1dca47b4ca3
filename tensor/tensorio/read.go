package tensorio

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Read returns the array in a file, converted to T: a *[tensor.Sparse] if that is how
// it is stored, and else a *[tensor.Dense]. Of several arrays it takes
// the one that [Var] names, or else the only one that is fit to be factorized.
// It refuses data that leaves the range of T. [Memory] lets a large file stay on disk.
func Read[T tensor.Float](path string, options ...Option) (tensor.Tensor[T], error) {
	return withArchive(path, options, read[T])
}

func read[T tensor.Float](a *archive, s settings) (tensor.Tensor[T], error) {
	chosen, err := a.choose(s)
	if err != nil {
		return nil, err
	}
	return readChosen[T](chosen, s)
}

func readChosen[T tensor.Float](chosen *array, s settings) (tensor.Tensor[T], error) {
	chosen, err := s.axes.align(chosen, s)
	if err != nil {
		return nil, err
	}
	if s.unlisted == tensor.UnlistedMissing && !chosen.Sparse {
		s.note("it lists every entry, so `tensorio.Unlisted` has no effect; NaN or `tensorio.Mask` marks a missing one")
	}
	loader := load[T]
	if s.maskPath != "" {
		loader = loadMasked[T]
	}
	x, err := loader(chosen, s)
	if err != nil {
		return nil, err
	}
	if s.labels != nil {
		*s.labels = chosen.labelsWith(s)
	}
	return x, nil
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
	for _, note := range a.notes {
		s.note(note)
	}
	order := raster.COrder(len(a.Shape))
	if s.last != nil {
		mode := *s.last
		if mode < 0 || mode >= len(order) {
			return nil, fmt.Errorf("%w as %d: shape %s has modes 0 to %d", ErrNoSuchMode, mode, words.Shape(a.Shape), len(order)-1)
		}
		order = append(slices.Delete(order, mode, mode+1), mode)
	}
	if a.Sparse {
		sparse, err := loadSparse[T](a, s, order)
		if err != nil {
			return nil, err
		}
		return sparse, nil
	}
	bytes := storedBytes(raster.TypeOf[T](), a.Shape)
	if a.staysOnDisk(s, bytes) {
		source, err := newOnDisk[T](a, order)
		if err != nil {
			return nil, err
		}
		return slab.Stream(source, s.memory), nil
	} else if err := a.checkRoom(s, bytes); err != nil {
		return nil, err
	}
	// It is allocated only once the format has found that the file holds it.
	var dense *tensor.Dense[T]
	err = a.with(s, func(src raster.Source) (err error) {
		if dense, err = tensor.NewDense[T](pick(a.Shape, order), nil); err != nil {
			return err
		}
		return raster.Load(s.ctx, dense.Data(), order, src, a.layout)
	})
	if dense == nil {
		return nil, err
	} else if a.places != nil {
		rearrange(dense, pick(a.places, order))
	}
	return dense, err
}

// loadDense is load for an array that is wanted whole, however it is stored.
func loadDense[T tensor.Float](a *array, s settings) (*tensor.Dense[T], error) {
	x, err := load[T](a, s)
	if err != nil {
		return nil, err
	}
	return tensor.AsDense(x)
}

// choose picks the array to read.
func (a *archive) choose(s settings) (*array, error) {
	switch {
	case s.name != "" && a.find(s.name) != nil:
		return a.find(s.name), nil
	case s.name != "" && a.find("") != nil:
		return nil, errors.New("it holds one array, which has no name; leave out `tensorio.Var`")
	case s.name != "":
		return nil, fmt.Errorf("it has no array named %q; it holds %s", s.name, a.list())
	case len(a.arrays) == 1:
		return &a.arrays[0], nil
	case a.ambiguity != "":
		return nil, fmt.Errorf("%s; choose between %s with `tensorio.Var`", a.ambiguity, a.list())
	case a.isModel():
		return nil, fmt.Errorf("%w; reconstruct it first, or choose one of its arrays with `tensorio.Var`", ErrModel)
	}
	chosen := a.onlySensible()
	if chosen == nil && !slices.ContainsFunc(a.arrays, func(x array) bool { return x.Err == nil }) {
		return &a.arrays[0], nil // which will say why not
	} else if chosen == nil {
		return nil, fmt.Errorf("it holds %s; choose one with `tensorio.Var`", a.list())
	}
	s.note(fmt.Sprintf("took %v, of %d arrays; `tensorio.Var` chooses another", chosen, len(a.arrays)))
	return chosen, nil
}

// onlySensible returns the one array with two modes longer than 1 or, if there
// is none, the one with two modes. An array that cannot be read still competes,
// or a small table beside complex data would be taken for the data.
func (a *archive) onlySensible() *array {
	for _, shortest := range []int{2, 1} {
		var found []*array
		for i, candidate := range a.arrays {
			long := slices.DeleteFunc(slices.Clone(candidate.Shape), func(n int) bool { return n < shortest })
			if len(long) >= 2 && candidate.Type != textType {
				found = append(found, &a.arrays[i])
			}
		}
		if len(found) == 1 {
			return found[0]
		} else if len(found) > 1 {
			break
		}
	}
	return nil
}

func (a *archive) list() string {
	const most = 12
	var names []string
	for i := range a.arrays[:min(len(a.arrays), most)] {
		names = append(names, a.arrays[i].String())
	}
	if len(a.arrays) > most {
		names = append(names, fmt.Sprintf("and %d more", len(a.arrays)-most))
	}
	return strings.Join(names, ", ")
}

func (a *array) String() string {
	return fmt.Sprintf("%q (%s %s)", a.Name, words.Shape(a.Shape), a.Type)
}
