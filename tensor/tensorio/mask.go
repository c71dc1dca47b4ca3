package tensorio

import (
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Mask has [Read] mark as missing, with NaN, the entries at which the array in
// another file is zero. That array has the data's shape, and is aligned with it by any
// labels; name chooses it as [Var] would, and may be empty.
func Mask(path, name string) Option {
	return func(s *settings) { s.maskPath, s.maskName = path, name }
}

var errMaskNaN = errors.New("it holds NaN; a mask is 0 where an entry is missing, and another number where it is observed")

func loadMasked[T tensor.Float](data *array, s settings) (tensor.Tensor[T], error) {
	mask, err := withArchive(s.maskPath, []Option{Context(slab.WithPool(s.ctx, nil)), Var(s.maskName)}, func(a *archive, own settings) (tensor.Tensor[T], error) {
		chosen, err := a.choose(own)
		if err != nil {
			return nil, err
		}
		own.note = func(note string) { s.note("its mask: " + note) }
		if data.dropped != nil && slices.Equal(chosen.Shape, data.stored) {
			if chosen, err = chosen.droppedLike(data, own); err != nil {
				return nil, err
			}
		}
		if chosen, err = (&axes{"the data", data.Shape, data.labelsWith(s), nil}).align(chosen, own); err != nil {
			return nil, err
		}
		if !slices.Equal(chosen.Shape, data.Shape) {
			return nil, fmt.Errorf("its shape is %s, but the data's is %s", words.Shape(chosen.Shape), words.Shape(data.Shape))
		}
		own.last, own.unlisted = s.last, tensor.UnlistedZero
		if own.memory = s.memory; !data.Sparse && data.staysOnDisk(s, format.StoredBytes(raster.TypeOf[T](), data.Shape)) {
			own.streams, own.streamsAny, own.onDisk = s.streams, true, true
		}
		mask, err := load[T](chosen, own)
		if _, later := mask.(*slab.Streamed[T]); err == nil && !later && mask.Summary().Missing > 0 {
			err = errMaskNaN
		} else if err == nil {
			s.warnOfWeights(glimpse(mask).Summary())
		}
		return mask, err
	})
	if err != nil {
		return nil, fmt.Errorf("its mask: %w", err)
	}
	x, tooLarge := load[T](data, s)
	if x == nil || tooLarge != nil && !errors.Is(tooLarge, raster.ErrTooLarge) {
		return nil, tooLarge
	}
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		return maskSparse(sparse, mask)
	}
	if _, sparse := mask.(*tensor.Sparse[T]); sparse {
		if mask, err = tensor.AsDense(mask); err != nil {
			return nil, err
		}
	}
	if streamed, ok := x.(*slab.Streamed[T]); ok {
		return slab.Stream(masked[T]{streamed.Source, slab.SourceOf(mask)}, s.memory), nil
	}
	observed, err := tensor.AsDense(mask)
	if err == nil {
		err = hide(x.(*tensor.Dense[T]).Data(), observed.Data(), tooLarge)
	}
	if err != nil {
		return nil, err
	}
	debug.FreeOSMemory() // the mask is as large as the data, and a fit needs its room
	return x, nil
}

// droppedLike returns a mask of the data's shape in its file, less what is dropped from the data.
func (a *array) droppedLike(data *array, s settings) (*array, error) {
	aligned, err := (&axes{"the data", data.stored, data.storedLabels(), nil}).align(a, s)
	if err != nil {
		return nil, err
	}
	dropped := slices.Clone(data.dropped)
	for n, places := range aligned.places {
		if places != nil {
			dropped[n] = nil
		}
		for i, place := range places {
			if slices.Contains(data.dropped[n], int(place)) {
				dropped[n] = append(dropped[n], i)
			}
		}
	}
	return a.without(dropped, a.labelsWith(s)), nil
}

// warnOfWeights points out a mask whose numbers say more than yes and no.
func (s settings) warnOfWeights(mask tensor.Summary) {
	level := max(mask.Max, -mask.Min)
	alike := math.Abs(math.Abs(mask.Sum)-level*float64(mask.Nonzero)) <= 1e-9*math.Abs(mask.Sum)
	if mask.Nonzero > 0 && (!alike || level != math.Trunc(level) || mask.Min > 0 && level != 1 && level != math.MaxUint8) {
		s.warn(fmt.Sprintf("its mask, %s, holds numbers from %g to %g, as weights or uncertainties would; `tensorio.Mask` only hides the entries where it is 0, and all the others count alike",
			s.maskPath, float32(mask.Min), float32(mask.Max)))
	}
}

// maskSparse lists the observed entries, and leaves the rest missing.
func maskSparse[T tensor.Float](x *tensor.Sparse[T], mask tensor.Tensor[T]) (_ tensor.Tensor[T], err error) {
	observed, ok := mask.(*tensor.Sparse[T])
	if !ok {
		if observed, err = mask.(*tensor.Dense[T]).Sparse(tensor.UnlistedZero); err != nil {
			return nil, err
		}
	}
	have, want, values := x.Indices(), observed.Indices(), observed.Values()
	compare := func(j, k int) (d int32) {
		for n := 0; n < len(have) && d == 0; n++ {
			d = have[n][j] - want[n][k]
		}
		return d
	}
	j := 0
	for k, v := range values {
		for j < len(x.Values()) && compare(j, k) < 0 {
			j++
		}
		switch listed := j < len(x.Values()) && compare(j, k) == 0; {
		case v == 0 || !listed && x.Unlisted() == tensor.UnlistedMissing:
			values[k] = T(math.NaN())
		case listed:
			values[k] = x.Values()[j]
		default:
			values[k] = 0
		}
	}
	return tensor.NewSparse(x.Shape(), want, values, tensor.UnlistedMissing)
}
