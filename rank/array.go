package rank

import (
	"context"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/holdout"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/tensor"
)

// An array is one input of a survey, with what says how its entries count.
type array[T tensor.Float] struct {
	x              tensor.Tensor[T]
	loss           core.Loss // or empty for that of the fit's options
	weights, sigma tensor.Tensor[float64]
	exclude        []core.Slices
	singly         bool // only single entries can be predicted

	// plan sets the rest.
	weight   *weigh.Weights
	source   tensor.Tensor[T] // x, in a form from which its blocks can be hidden
	along    []int            // the modes that a block spans, which for single entries are none
	blocks   float64          // that can be drawn
	observed float64          // entries that count, unlisted zeros among them
}

const (
	// Fewer blocks than this say too little, so single entries are held out instead.
	fewestBlocks = 20
	// To hide its fibres, sparse data is spelt out, if it has up to so many entries.
	mostSpelt = 1 << 24
)

// plan chooses to hold out what is like the data's own holes. An entry is easy to predict from the rest of its fibre,
// so single entries favour ranks that are too high to fill whole ones.
func (a *array[T]) plan(ctx context.Context) (err error) {
	shape, seen := a.x.Shape(), a.x
	if a.weight, err = weigh.New(a.weights, a.sigma, shape); err != nil {
		return err
	} else if a.weight != nil {
		weighted, err := weigh.Apply(ctx, a.x, a.weight)
		if err != nil {
			return err
		}
		seen = weighted.Data
	}
	a.source, a.blocks, a.observed = a.x, holdout.Observed(seen), slab.Size(shape)-float64(seen.Summary().Missing)
	sparse, listed := a.x.(*tensor.Sparse[T])
	if listed && sparse.Unlisted() == tensor.UnlistedMissing {
		a.observed = a.blocks
	}
	for _, gone := range a.exclude {
		a.observed *= max(0, 1-float64(len(gone.Indices))/float64(shape[gone.Mode]))
	}

	along, err := holdout.HolesAlong(ctx, seen)
	blocks, zeros := a.observed, listed && sparse.Unlisted() == tensor.UnlistedZero
	for _, n := range along {
		blocks /= float64(shape[n])
	}
	if along == nil || a.singly || blocks < fewestBlocks || zeros && slab.Size(shape) > mostSpelt {
		return err
	}
	if a.along, a.blocks = along, blocks; zeros {
		a.source, err = tensor.AsDense(a.x)
	}
	return err
}

// hidden says what that is.
func (a *array[T]) hidden() string {
	switch last := len(a.along) - 1; last {
	case -1:
		return "entries"
	case 0:
		return fmt.Sprint("fibres along mode ", a.along[0])
	default:
		return fmt.Sprintf("blocks along modes %s and %d", words.Join(a.along[:last], ", "), a.along[last])
	}
}

// hide returns the data with holes at a lot, and those of its entries that count.
func (a *array[T]) hide(ctx context.Context, lot holdout.Lot) (rest tensor.Tensor[T], drawn []holdout.Entry, err error) {
	lot.Along = a.along
	if rest, drawn, err = holdout.Hide(ctx, a.source, lot); err != nil {
		return nil, nil, err
	}
	return rest, slices.DeleteFunc(drawn, func(e holdout.Entry) bool {
		weight, _ := a.weight.At(e.Point) // which plan has read
		return !(weight > 0) || slices.ContainsFunc(a.exclude, func(gone core.Slices) bool { return slices.Contains(gone.Indices, e.Point[gone.Mode]) })
	}), nil
}

// losses returns that of each drawn entry under a model, and their sum under none.
func (a *array[T]) losses(drawn []holdout.Entry, model tensor.Model, usual core.Loss) (each []float64, null float64, err error) {
	if a.loss != "" {
		usual = a.loss
	}
	l, err := loss.Parse(string(usual))
	if err != nil || len(drawn) == 0 {
		return nil, 0, err
	}
	entries, err := loss.NewEntries(drawn, a.weight)
	if err != nil {
		return nil, 0, err
	}
	return entries.Losses(l, model)
}
