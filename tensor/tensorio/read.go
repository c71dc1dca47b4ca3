package tensorio

import (
	"github.com/ntf-gpu/ntf/tensor"
)

// Read returns the array in a file, converted to T: a *[tensor.Sparse] if that is how
// it is stored, and else a *[tensor.Dense]. Of several arrays it takes
// the one that [Var] names, or else the only one that is fit to be factorized.
// It refuses data that leaves the range of T. [Memory] lets a large file stay on disk.
func Read[T tensor.Float](path string, options ...Option) (tensor.Tensor[T], error) {
	return withArchive(path, options, func(a *archive, s settings) (tensor.Tensor[T], error) {
		if !s.slices {
			return read[T](a, s)
		}
		quiet := s
		quiet.note = func(string) {}
		if lone, err := a.wanted(quiet); err == nil && len(lone.Shape) == 2 {
			if a, err = openStack([]string{path}, quiet); err != nil {
				return nil, err
			}
		}
		return read[T](a, s)
	})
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
	if s.unlisted == tensor.UnlistedMissing && !chosen.Sparse && !s.slices {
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
	if s.beside != nil {
		if *s.beside, err = loadBeside(chosen, s); err != nil {
			return nil, err
		}
	}
	look(x, chosen, s)
	if s.labels != nil {
		*s.labels = outward(chosen.labelsWith(s))
	}
	if s.space != nil {
		*s.space = spaceOf(chosen)
	}
	return x, nil
}
