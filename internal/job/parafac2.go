package job

import (
	"context"
	"fmt"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// PARAFAC2 asks for core.PARAFAC2.
type PARAFAC2 struct {
	Components
	Input  string   `arg:"" holds:"data" help:"A three-way array with the slices first, a folder of matrices, or the first of several. NaN marks a missing entry." json:"input"`
	More   []string `arg:"" optional:"" help:"More slices. They have the same columns, and any number of rows." json:"more_inputs,omitempty"`
	Output string   `short:"o" placeholder:"MODEL" help:"Save the model as .npz, .mat, .xlsx, or a folder of tables named .csv. Without it nothing is written." json:"-"`
	option.Data
	option.OfSlices
}

// Run fits and saves.
func (q *PARAFAC2) Run(c *Caller) (*record.Result, error) {
	return c.fit(factorization{kind: "parafac2", request: q, ranks: []int{q.Rank}, Fit: &option.Fit{
		Input: q.Input, Several: option.Several{More: q.More}, Output: q.Output, Data: q.Data,
		Objective: option.Objective{Loss: "ls", Constraint: q.Constraint}, Init: q.Init, Starts: q.Starts,
		Checkpoints: q.Checkpoints, Machine: q.Machine, Budget: q.Budget,
	}})
}

// asSlices returns the reader's option for data of PARAFAC2, and else nil.
func asSlices(sliced bool) tensorio.Option {
	if sliced {
		return tensorio.Slices()
	}
	return nil
}

func isSliced(model tensor.Model) bool {
	_, is := model.(*tensor.PARAFAC2)
	return is
}

// alignedWith is the reader's option for a model's own data. That of PARAFAC2 may have more rows, which are all holes.
func alignedWith(model tensor.Model, meta tensorio.Meta) tensorio.Option {
	if isSliced(model) {
		return tensorio.AlignedWith(model, meta, 1)
	}
	return tensorio.AlignedWith(model, meta)
}

// trimmed returns the data without those.
func trimmed[T tensor.Float](ctx context.Context, x tensor.Tensor[T], model tensor.Model) (tensor.Tensor[T], error) {
	if !isSliced(model) || len(x.Shape()) != 3 || x.Shape()[1] <= model.Shape()[1] {
		return x, nil
	}
	var beyond []int
	for j, observed := model.Shape()[1], x.Observed(); j < x.Shape()[1]; j++ {
		if beyond = append(beyond, j); observed == nil || observed[1][j] > 0 {
			return x, nil // for its user to refuse
		}
	}
	return slab.Without(ctx, x, slab.Dropped{nil, beyond, nil})
}

// readSlices is readSamples for a model of PARAFAC2.
func readSlices[T tensor.Float](c *Caller, q *Transform, model tensor.Model, meta tensorio.Meta, o *core.Options) (x tensor.Tensor[T], samples tensorio.Labels, err error) {
	if q.Weights+q.Sigma != "" {
		return nil, samples, Wrong("parafac2 takes no `Weights` or `Sigma`; mark what is not to count as missing, or give `Mask`")
	}
	var labels []tensorio.Labels
	x, err = tensorio.Read[T](q.Input, masked(q.Data, c.Files(tensorio.Slices(), tensorio.AlignedWith(model, meta, 0, 1), tensorio.Memory(o.Memory), tensorio.Labelled(&labels)))...)
	if err == nil && len(x.Shape()) != 3 {
		err = fmt.Errorf("%s is %s, but a model of parafac2 takes a matrix, a folder of them or a three-way array", q.Input, words.Shape(x.Shape()))
	} else if labels != nil {
		samples = labels[0]
	}
	return x, samples, err
}
