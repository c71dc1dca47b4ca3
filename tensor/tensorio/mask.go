package tensorio

import (
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Mask has [Read] mark as missing, with NaN, the entries at which the array in another file is zero. name chooses it as
// [Var] would, and may be empty. It is aligned with the data by any labels. If it has fewer modes it is repeated along
// the others; its own are matched by label, else by length if that can be done in only one way, and else are the last.
//
// The path "scatter:WIDTH" is for fluorescence whose modes are labelled with wavelengths. It hides the emission within
// WIDTH of the excitation or of twice that, and all below the excitation.
func Mask(path, name string) Option {
	return func(s *settings) { s.maskPath, s.maskName = path, name }
}

var errMaskNaN = errors.New("it holds NaN; a mask is 0 where an entry is missing, and another number where it is observed")

func loadMask[T tensor.Float](data *array, s settings) (tensor.Tensor[T], error) {
	if strings.HasPrefix(s.maskPath, scatterPrefix) {
		return scatterMask[T](data, s)
	}
	note := s.note
	s.note = func(text string) { note("its mask: " + text) }
	mask, err := loadCompanion[T](data, s, s.maskPath, []Option{Var(s.maskName), Unlisted(tensor.UnlistedZero)})
	if _, later := mask.(*slab.Streamed[T]); err == nil && !later && mask.Summary().Missing > 0 {
		return nil, fmt.Errorf("%s: %w", s.maskPath, errMaskNaN)
	} else if err == nil {
		s.warnOfWeights(glimpse(mask).Summary())
	}
	return mask, err
}

func loadMasked[T tensor.Float](data *array, s settings) (tensor.Tensor[T], error) {
	mask, err := loadMask[T](data, s)
	if err != nil {
		return nil, fmt.Errorf("its mask: %w", err)
	}
	x, tooLarge := load[T](data, s)
	if x == nil || tooLarge != nil && !errors.Is(tooLarge, raster.ErrTooLarge) {
		return nil, tooLarge
	}
	if !slices.Equal(mask.Shape(), x.Shape()) {
		mask = slab.Stream(slab.Repeated(slab.Entries(mask), x.Shape(), raster.COrder(len(data.Shape))), s.memory)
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

// warnOfWeights points out a mask whose numbers say more than yes and no.
func (s settings) warnOfWeights(mask tensor.Summary) {
	level := max(mask.Max, -mask.Min)
	alike := math.Abs(math.Abs(mask.Sum)-level*float64(mask.Nonzero)) <= 1e-9*math.Abs(mask.Sum)
	if mask.Nonzero > 0 && (!alike || level != math.Trunc(level) || mask.Min > 0 && level != 1 && level != math.MaxUint8) {
		s.warn(fmt.Sprintf("its mask, %s, holds numbers from %g to %g, as weights or uncertainties would; `tensorio.Mask` only hides the entries where it is 0, and all the others count alike: for those, use `Options.Weights` or `Options.Sigma`",
			s.maskPath, float32(mask.Min), float32(mask.Max)))
	}
}

// maskSparse lists the observed entries, and leaves the rest missing.
func maskSparse[T tensor.Float](x *tensor.Sparse[T], mask tensor.Tensor[T]) (tensor.Tensor[T], error) {
	if repeated, ok := mask.(*slab.Streamed[T]); ok && x.Unlisted() == tensor.UnlistedMissing {
		return slab.Replaced[T](x, func(index []int, _ float64) bool {
			v, _ := slab.At(repeated.Source, index) // which is in memory
			return v == 0
		}, T(math.NaN()))
	}
	observed, ok := mask.(*tensor.Sparse[T])
	if !ok {
		dense, err := tensor.AsDense(mask)
		if err != nil {
			return nil, fmt.Errorf("its mask, with an entry for each unlisted zero too: %w", err)
		} else if observed, err = dense.Sparse(tensor.UnlistedZero); err != nil {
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
