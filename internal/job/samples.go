package job

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/core"

	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// readSamples returns the new data as the model sees it, the model's mode that it runs along, and that mode's labels. It gives the options the data's weights.
func readSamples[T tensor.Float](c *Caller, q *Transform, raw rawData, o *core.Options) (x tensor.Tensor[T], mode int, samples tensorio.Labels, err error) {
	model, meta := raw.model, raw.meta
	if isSliced(model) {
		x, samples, err = readSlices[T](c, q, model, meta, o)
		return x, q.Mode, samples, err
	}
	shape, u := model.Shape(), meta.Unfolding
	mode, free := sampleModes(q.Mode, u)
	if mode < 0 || mode >= len(shape) {
		return nil, 0, samples, Wrong("%s has modes 0 to %d, and no mode %d", q.Model, len(shape)-1, q.Mode)
	}
	var labels []tensorio.Labels
	noise := weighing{Noise: q.Noise}
	options := masked(q.Data, c.Files(noise.option(), tensorio.AlignedWith(model, meta, free...), tensorio.Memory(o.Memory), tensorio.Labelled(&labels)))
	want := shape
	if u != nil {
		want, options = slices.Clone(u.Shape), append(options, tensorio.ModeLast(u.Mode))
		want = append(slices.Delete(want, u.Mode, u.Mode+1), shape[1])
	}
	if x, err = tensorio.Read[T](q.Input, options...); u != nil && (errors.Is(err, tensorio.ErrNoSuchMode) || err == nil && len(x.Shape()) < len(want)) {
		// It is one sample, or is the matrix already.
		x, err = tensorio.Read[T](q.Input, options[:len(options)-1]...)
		if u, free = nil, []int{mode}; err == nil && mode == 1 && slices.Equal(x.Shape(), want[:len(want)-1]) {
			if x, err = reshaped(x, shape[:1]); noise.given != nil && err == nil {
				noise.given, err = reshaped(noise.given, shape[:1])
			}
		}
		want = shape
	}
	if err != nil {
		return nil, 0, samples, err
	}
	if len(free) == 1 && len(labels) == len(want) {
		samples = labels[free[0]]
	}
	// Reading has moved any unfolded mode last.
	isFree := func(n int) bool { return u == nil && n == mode || u != nil && (n == len(want)-1) == (mode == 1) }
	read, stored := x.Shape(), x.Shape()
	if u != nil && len(read) == len(want) {
		read = slices.Insert(slices.Clone(read[:len(read)-1]), u.Mode, read[len(read)-1])
	}
	if x, err = conform(x, want, isFree); err == nil && u != nil {
		x, _, err = unfold.Matrix(x, u.Mode)
	}
	if err != nil {
		if u != nil && mode == 0 {
			err = fmt.Errorf("`Mode = 0` means the matrix's rows; for new samples along the data's mode %d, use `Mode = 1`", u.Mode)
		}
		of := DescribeShape(shape, meta.Unfolding)
		if raw.steps != nil {
			of += fmt.Sprintf(" before %v, which is applied here", raw)
		}
		return nil, 0, samples, fmt.Errorf("%s is %s, and %s is of %s: %w", q.Input, words.Shape(read), q.Model, of, err)
	}
	o.Weights, o.Sigma, err = noise.tensors(stored, x.Shape())
	return x, mode, samples, err
}

// sampleModes returns the model's mode that the user means, and the modes of the data that may then differ from the model's.
func sampleModes(asked int, u *tensorio.Unfolding) (mode int, free []int) {
	if mode = asked; u == nil {
		return mode, []int{mode}
	} else if mode > 1 && mode == u.Mode {
		mode = 1
	}
	for n := range u.Shape {
		if (n == u.Mode) == (mode == 1) {
			free = append(free, n)
		}
	}
	return mode, free
}

func reshaped[T tensor.Float](x tensor.Tensor[T], shape []int) (tensor.Tensor[T], error) {
	dense, err := tensor.AsDense(x)
	if err != nil {
		return nil, err
	}
	return tensor.NewDense(shape, dense.Data())
}

// conform gives a single sample the mode that it lacks, and a sparse file the lengths that it may not state.
func conform[T tensor.Float](x tensor.Tensor[T], want []int, isFree func(mode int) bool) (tensor.Tensor[T], error) {
	have, single := x.Shape(), slices.Clone(want)
	sparse, isSparse := x.(*tensor.Sparse[T])
	for n := range want {
		if single[n] = 1; isFree(n) && slices.Equal(have, slices.Delete(slices.Clone(want), n, n+1)) {
			return reshaped(x, single)
		}
		single[n] = want[n]
	}
	for n, length := range have {
		switch {
		case len(have) == len(want) && (isFree(n) || length == want[n]):
		case len(have) == len(want) && isSparse && length < want[n]:
			have[n] = want[n]
		default:
			return nil, errors.New("only its length along `Mode` may differ; mark what was not measured as missing")
		}
	}
	if isSparse {
		return tensor.NewSparse(have, sparse.Indices(), sparse.Values(), sparse.Unlisted())
	}
	return x, nil
}
