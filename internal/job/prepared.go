package job

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"reflect"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/prepare"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// rawData is what a model remembers of its data as that was read.
type rawData struct {
	steps *prepare.Preparation // or nil
	// model and meta have the shape and the labels from before the steps, for a reader to align with.
	model tensor.Model
	meta  tensorio.Meta
}

// rawDataOf refuses a preparation that is damaged, or is not this model's.
func rawDataOf(path string, model tensor.Model, meta tensorio.Meta) (rawData, error) {
	raw := rawData{nil, model, meta}
	if err := raw.recall(); err != nil {
		return rawData{}, fmt.Errorf("%s: its preparation is damaged, or is a newer release's: %w", path, err)
	}
	return raw, nil
}

func (r *rawData) recall() error {
	if r.meta.Preparation == nil {
		if fitted, _ := record.Describe(r.meta); len(fitted.Options.Prepare) > 0 {
			return errors.New("its options name steps, but what those learnt is gone")
		}
		return nil
	}
	r.steps = &prepare.Preparation{}
	if err := json.Unmarshal(r.meta.Preparation, r.steps); err != nil {
		return err
	}
	shape, left, standIn := r.steps.Shape(), r.steps.Shape(), &tensor.CP{}
	labels := slices.Concat(r.steps.Labels, make([][]string, len(shape)))
	for n := range shape {
		if kept := r.steps.Kept(n); kept != nil {
			left[n] = len(kept)
		}
	}
	if !slices.Equal(left, r.model.Shape()) {
		return fmt.Errorf("it leaves data of %s, but the model is of %s", words.Shape(left), words.Shape(r.model.Shape()))
	}
	for n, length := range shape {
		zeros, err := tensor.NewDense[float64]([]int{length}, nil)
		if err != nil {
			return err
		}
		standIn.Factors = append(standIn.Factors, mat.NewDense(length, 1, zeros.Data()))
		if mode := fileMode(n, r.meta.Unfolding); length != left[n] && mode < 0 {
			return errors.New("it chooses among the rows of an unfolding")
		} else if length != left[n] {
			r.meta = resized(r.meta, len(shape), mode, length, labels[n])
		}
	}
	r.model = standIn
	return nil
}

// String returns the steps, or nothing.
func (r rawData) String() string {
	if r.steps == nil {
		return ""
	}
	return r.steps.String()
}

// prepareAgain takes raw data, and its Weights or Sigma in o, through a model's steps. It has new samples along a mode, or that is prepare.Own.
func prepareAgain[T tensor.Float](ctx context.Context, p *prepare.Preparation, x tensor.Tensor[T], samples int, o *core.Options) (tensor.Tensor[T], error) {
	if p == nil {
		return x, nil
	}
	shape := x.Shape()
	x, weights, err := withHoles(ctx, x, *o)
	if err == nil {
		x, err = prepare.Apply(ctx, p, x, samples)
	}
	if err != nil {
		return nil, err
	}
	return x, keepWeights(ctx, p, weights, shape, samples, o)
}

// doubtRaw warns of sparse data, which may lack indices, that lists only those which top has kept.
func doubtRaw[T tensor.Float](p *prepare.Preparation, x tensor.Tensor[T], samples int) (warnings []string) {
	sparse, ok := x.(*tensor.Sparse[T])
	if p == nil || !ok {
		return nil
	}
	for n, index := range sparse.Indices() {
		kept := p.Kept(n)
		if kept == nil || n == samples || len(index) < len(kept) {
			continue
		}
		other := func(i int32) bool { _, found := slices.BinarySearch(kept, int(i)); return !found }
		if int(slices.Max(index)) < len(kept) || !slices.ContainsFunc(index, other) {
			warnings = append(warnings, fmt.Sprintf("the data uses at most %d of the %d indices of mode %d, as if it had been through %v already; it is prepared here, so give it raw", len(kept), x.Shape()[n], n, p))
		}
	}
	return warnings
}

// ownData names the raw data to which a model was fitted.
type ownData struct {
	path  string
	how   option.Data
	noise option.Noise
	// inherits has a zero how, and then a zero noise, stand for the fit's.
	inherits bool
	// folded asks for the shape from before any unfolding, rather than the model's.
	folded bool
}

// readOwnData returns a model's data as the fit saw it: aligned with the model, and prepared as that remembers. It sets the
// Weights and Sigma of o, and heeds its Memory. The labels are the model's or, if it has none, the data's. More options go to the reader.
func readOwnData[T tensor.Float](c *Caller, own ownData, modelPath string, model tensor.Model, meta tensorio.Meta, o *core.Options, more ...tensorio.Option) (x tensor.Tensor[T], labels []tensorio.Labels, err error) {
	raw, err := rawDataOf(modelPath, model, meta)
	if err != nil {
		return nil, nil, err
	} else if err := own.inherit(meta); err != nil {
		return nil, nil, fmt.Errorf("%s: %w; say how to read the data", modelPath, err)
	}
	var columns *int
	if u := meta.Unfolding; u != nil && (raw.steps != nil || !own.folded) {
		columns = &u.Mode
	}
	noise := weighing{Noise: own.noise}
	files := append(c.Files(noise.option(), asSlices(isSliced(model)), alignedWith(raw.model, raw.meta), tensorio.Labelled(&labels), tensorio.Memory(o.Memory)), more...)
	x, u, err := readData[T](own.path, columns, masked(own.how, files))
	if err == nil {
		x, err = trimmed(c.Abort, x, model)
	}
	if err != nil {
		return nil, nil, err
	} else if u != nil && !slices.Equal(u.Shape, raw.meta.Unfolding.Shape) {
		return nil, nil, fmt.Errorf("%s is %s, but the data of %s was %s", own.path, words.Shape(u.Shape), modelPath, words.Shape(raw.meta.Unfolding.Shape))
	}
	if o.Weights, o.Sigma, err = noise.tensors(asRead(x.Shape(), u), x.Shape()); err == nil {
		x, err = prepareAgain(c.Abort, raw.steps, x, prepare.Own, o)
	}
	if err == nil && u != nil && own.folded {
		x, err = refold(x, meta.Unfolding, o)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s and %s: %w", own.path, modelPath, err)
	} else if meta.Labels != nil || !slices.Equal(raw.model.Shape(), model.Shape()) {
		labels = meta.Labels
	}
	return x, labels, nil
}

// inherit has the data read as the fit read it, unless the caller says how.
func (d *ownData) inherit(meta tensorio.Meta) error {
	if !d.inherits || !reflect.ValueOf(d.how).IsZero() {
		return nil
	}
	fitted, err := record.Describe(meta)
	if d.how = fitted.Options.Data; d.noise == (option.Noise{}) {
		d.noise = fitted.Options.Noise
	}
	// The model has the names, so a file of them that is gone is missed only by what is dropped.
	if d.how.Drop == nil && slices.ContainsFunc(d.how.LabelFiles(), func(path string) bool { return !exists(path) }) {
		d.how.Labels = nil
	}
	return err
}

// refold gives a matrix, and its Weights or Sigma in o, the shape from before unfolding.
func refold[T tensor.Float](x tensor.Tensor[T], u *tensorio.Unfolding, o *core.Options) (_ tensor.Tensor[T], err error) {
	for _, given := range []*tensor.Tensor[float64]{&o.Weights, &o.Sigma} {
		if *given == nil {
			continue
		} else if !slices.Equal((*given).Shape(), x.Shape()) {
			*given = slab.Stream(slab.Repeated(slab.Entries(*given), x.Shape(), []int{0, 1}), 0)
		}
		if *given, err = unfold.Tensor(*given, u.Shape, u.Mode); err != nil {
			return nil, err
		}
	}
	return unfold.Tensor(x, u.Shape, u.Mode)
}
