package job

import (
	"cmp"
	"errors"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A weighing reads the weights or the deviations, if there are any, along with the data.
type weighing struct {
	option.Noise
	given tensor.Tensor[float64]
}

// checkNoise also keeps the data from being taken for its own weights.
func checkNoise(n option.Noise, input string, data option.Data) error {
	path := cmp.Or(n.Weights, n.Sigma)
	if path != "" && n.WeightsVar == "" && (data.Var != "" || data.Values != "") && safefile.Same(path, input) {
		return errors.New("the data and its weights or deviations are in one file, so name those with `WeightsVar`")
	}
	return n.Check()
}

// option is that of the reader, or nil.
func (w *weighing) option() tensorio.Option {
	if path := cmp.Or(w.Weights, w.Sigma); path != "" {
		return tensorio.Beside(path, w.WeightsVar, &w.given)
	}
	return nil
}

// tensors returns the weights and the deviations, for data that has been read with some shape and then given another
// with the same entries: by unfolding its last mode, or by adding a mode of length 1.
func (w *weighing) tensors(read, shape []int) (weights, sigma tensor.Tensor[float64], err error) {
	if weights = w.given; weights != nil && len(read) > len(shape) {
		if own := weights.Shape(); !slices.Equal(own[:len(own)-1], read[:len(read)-1]) && slices.Max(own[:len(own)-1]) > 1 {
			places, _ := slab.Places(own, read, nil) // which it has been read to suit
			weights = slab.Stream(slab.Repeated(slab.Entries(weights), read, places), 0)
		}
		weights, _, err = unfold.Matrix(weights, 0)
	} else if weights != nil && slices.Equal(weights.Shape(), read) && !slices.Equal(read, shape) {
		weights, err = conform(weights, shape, func(n int) bool { return shape[n] == 1 })
	}
	if w.Sigma != "" {
		return nil, weights, err
	}
	return weights, nil, err
}

// asRead returns the shape in which data was read, given that in which it is fitted.
func asRead(shape []int, u *tensorio.Unfolding) []int {
	if u == nil {
		return shape
	}
	return append(slices.Delete(slices.Clone(u.Shape), u.Mode, u.Mode+1), u.Shape[u.Mode])
}
