package job

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/prepare"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// checkPreparing refuses a step that means nothing, which need not wait for the data.
func checkPreparing(q option.Preparing) error {
	if err := prepare.Check(q.Prepare); err != nil {
		return fmt.Errorf("`Prepare`: %w", err)
	}
	return nil
}

// prepareData returns freshly read data, which is unfolded if it is to be, after the steps of a request. It makes data,
// and the Weights and Sigma of o, those of the result. It learns nothing from what the priors exclude, so those are applied after it.
func prepareData[T tensor.Float](ctx context.Context, q option.Preparing, priors option.Priors, x tensor.Tensor[T], data *tensorio.Meta, o *core.Options) (tensor.Tensor[T], error) {
	if len(q.Prepare) == 0 {
		return x, nil
	}
	shape, named := x.Shape(), core.Options{}
	reader := priorReader{shape: shape, data: *data}
	if err := reader.apply(&named, option.Priors{Exclude: priors.Exclude}); err != nil {
		return nil, err
	}
	excluded := make([][]int, len(shape))
	for _, s := range named.Exclude {
		excluded[s.Mode] = append(excluded[s.Mode], s.Indices...)
	}
	x, weights, err := withHoles(ctx, x, *o)
	if err != nil {
		return nil, err
	}
	p, x, err := prepare.Learn(ctx, x, q.Prepare, prepare.Options{Exclude: excluded})
	if err != nil {
		return nil, fmt.Errorf("`Prepare`: %w", err)
	}
	for n := range shape {
		if kept := p.Kept(n); kept != nil {
			p.Labels = append(p.Labels, make([][]string, n+1-len(p.Labels))...)
			p.Labels[n] = reader.names(n)
			if err := keepLabels(data, len(shape), n, kept); err != nil {
				return nil, err
			}
		}
	}
	if data.Preparation, err = json.Marshal(p); err != nil {
		return nil, err
	}
	return x, keepWeights(ctx, p, weights, shape, prepare.Own, o)
}

// withHoles marks as missing the entries that have no weight, which may hold anything.
func withHoles[T tensor.Float](ctx context.Context, x tensor.Tensor[T], o core.Options) (tensor.Tensor[T], *weigh.Weights, error) {
	weights, err := weigh.New(o.Weights, o.Sigma, x.Shape())
	if weights == nil {
		return x, nil, err
	}
	weighted, err := weigh.Apply(ctx, x, weights)
	return weighted.Data, weights, err
}

// keepWeights gives o the weights of the entries that are left of raw data of some shape.
func keepWeights(ctx context.Context, p *prepare.Preparation, weights *weigh.Weights, shape []int, samples int, o *core.Options) (err error) {
	dropped := make(slab.Dropped, len(shape))
	for n, length := range shape {
		if o.Sigma != nil && p.Rescales(n) {
			return Wrong("`Sigma` is in the data's own units, which %v changes; prepare with top alone, or give `Weights` for the prepared entries", p)
		} else if kept := p.Kept(n); kept != nil && n != samples {
			dropped[n] = slab.Others(kept, length)
		}
	}
	if slices.Concat(dropped...) != nil {
		o.Weights, o.Sigma, err = weights.Less(ctx, dropped)
	}
	return err
}

// fileMode returns the mode of the data that is some mode of what is fitted, or −1 for rows that run through several.
func fileMode(mode int, u *tensorio.Unfolding) int {
	switch {
	case u == nil:
		return mode
	case mode == 1:
		return u.Mode
	case len(u.Shape) == 2:
		return 1 - u.Mode
	}
	return -1
}

// keepLabels describes data of which only some indices of a fitted mode are left. Without names they are called by their old numbers.
func keepLabels(data *tensorio.Meta, order, mode int, kept []int) error {
	n := fileMode(mode, data.Unfolding)
	if n < 0 {
		return Wrong("`Prepare` cannot choose among the rows of this unfolding, which could not be folded again; the columns are its mode 1")
	}
	names := make([]string, len(kept))
	for k, i := range kept {
		if names[k] = strconv.Itoa(i); n < len(data.Labels) && data.Labels[n].Names != nil {
			names[k] = data.Labels[n].Names[i]
		}
	}
	if *data = resized(*data, order, n, len(kept), names); n < len(data.Space.Shape) {
		data.Space = tensorio.Space{}
	}
	return nil
}

// resized returns the description of data, fitted with so many modes, in which one of the file's has another length and other names.
func resized(data tensorio.Meta, order, mode, length int, names []string) tensorio.Meta {
	if u := data.Unfolding; u != nil {
		data.Unfolding, order = &tensorio.Unfolding{Shape: slices.Clone(u.Shape), Mode: u.Mode}, len(u.Shape)
		data.Unfolding.Shape[mode] = length
	}
	labels := make([]tensorio.Labels, order)
	copy(labels, data.Labels)
	labels[mode].Names, data.Labels = names, labels
	return data
}

// checkStart refuses a start whose rows or units are not those of the prepared data.
func (f factorization) checkStart(start *prepare.Preparation) error {
	steps := strings.Join(f.Prepare, ",")
	if start != nil && start.String() != steps {
		return Wrong("%s is a model of prepared data; to start from it, give the raw data and `Prepare = %v`", f.Init, start)
	} else if start == nil && slices.ContainsFunc(f.Prepare, func(step string) bool { return strings.HasPrefix(step, "top:") }) {
		return Wrong("%s was not fitted to the indices that top will keep; start from a model with `Prepare = %s`, or give labelled components with `Known`", f.Init, steps)
	}
	return nil
}

// mostPreparation is in bytes of JSON. A model file's description must stay within what tensorio reads.
const mostPreparation = 100 << 20

// checkPrepared compares what has been learnt from the data with what else a fit is given.
func (f factorization) checkPrepared(data tensorio.Meta, start *prepare.Preparation, o core.Options, warn func(string)) error {
	if data.Preparation == nil {
		return nil
	} else if len(data.Preparation) > mostPreparation && f.Output != "" {
		return Wrong("`Prepare` has learnt too many scales for a model file; write the prepared data with convert, and fit that")
	}
	p := &prepare.Preparation{}
	if err := json.Unmarshal(data.Preparation, p); err != nil {
		return err
	}
	for n := range p.Shape() {
		if start != nil && !slices.Equal(p.Kept(n), start.Kept(n)) {
			return Wrong("of this data, top keeps other indices of mode %d than %s has; leave out `Init`, or score the data by that model with transform", n, f.Init)
		}
	}
	if was, _ := json.Marshal(start); len(o.Fixed) > 0 && !slices.Equal(was, data.Preparation) {
		warn(fmt.Sprintf("`Fix` holds factors of %s, whose data was not scaled just as %v scales this; to score new samples by a model, use transform", f.Init, p))
	}
	for _, k := range o.Known {
		if p.Rescales(k.Mode) {
			warn(fmt.Sprintf("%v changes the shape of a component along mode %d, and the `Known` columns are held as they are: they must be in the prepared units", p, k.Mode))
		}
	}
	return nil
}
