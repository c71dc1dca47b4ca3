package job

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// OnePart is for the verbs that take a coupled model one part at a time.
type OnePart struct {
	Part *int `placeholder:"K" help:"Which input's part of a coupled model, counted from 0 (default 0)."`
}

// of returns any other model as it is.
func (o OnePart) of(c *Caller, path string, model tensor.Model, meta tensorio.Meta) (tensor.Model, tensorio.Meta, error) {
	whole, isCoupled := model.(*tensor.Coupled)
	switch {
	case !isCoupled && o.Part != nil:
		return nil, meta, Wrong("`Part` is for a coupled model, and %s is not one", path)
	case !isCoupled:
		return model, meta, nil
	case o.Part == nil:
		c.Note(Reword(fmt.Sprintf("%s is a coupled model of %d inputs; this is for the first, and `Part` chooses another", path, len(whole.Parts)), c.Spelling))
		o.Part = new(0)
	case *o.Part < 0 || *o.Part >= len(whole.Parts):
		return nil, meta, Wrong("%s has parts 0 to %d, and no part %d", path, len(whole.Parts)-1, *o.Part)
	}
	meta, err := metaOfPart(whole, meta, *o.Part)
	if err != nil {
		return nil, meta, fmt.Errorf("%s: its options are damaged: %w", path, err)
	}
	return whole.Parts[*o.Part], meta, nil
}

// readPart reads a part's input, with holes for the samples that only the other inputs had.
func readPart[T tensor.Float](path string, part tensor.Model, meta tensorio.Meta, shared int, options []tensorio.Option) (tensor.Tensor[T], error) {
	var labels []tensorio.Labels
	x, err := tensorio.Read[T](path, append(options, tensorio.AlignedWith(part, meta, shared), tensorio.Labelled(&labels))...)
	shape := part.Shape()
	if err != nil || len(labels) != len(shape) || labels[shared].Names == nil {
		return x, err
	}
	all := label.List{Owner: "the model", Length: shape[shared]}
	if meta.Labels != nil {
		all.Names = meta.Labels[shared].Names
	}
	union, places, err := label.Union([]label.List{all, {Owner: path, Names: labels[shared].Names, Length: x.Shape()[shared]}})
	if err != nil {
		return nil, err
	} else if union.Length > all.Length {
		return nil, fmt.Errorf("%s has the label %.40q, which the model lacks", path, union.Names[all.Length])
	}
	return slab.Spread(x, shared, places[1], all.Length)
}

// faint warns of components that a part all but lacks, and that its data therefore cannot score.
func faint(part *tensor.CP) (warnings []string) {
	for j, weight := range part.Weights {
		if weight < 0.01*slices.Max(part.Weights) {
			warnings = append(warnings, fmt.Sprintf("component %d is all but absent from this part, so its scores here mean little; take them from another `Part`", j))
		}
	}
	return warnings
}

// metaOfPart describes a part as if it had been fitted alone.
func metaOfPart(whole *tensor.Coupled, meta tensorio.Meta, k int) (own tensorio.Meta, err error) {
	first, part := len((&tensor.Coupled{Parts: whole.Parts[:k]}).Shape()), whole.Parts[k]
	last := first + len(part.Factors)
	if own.History = meta.History; meta.Labels != nil {
		own.Labels = meta.Labels[first:last]
	}
	var q Coupled
	if meta.Options == nil {
		return own, nil
	} else if err := json.Unmarshal(meta.Options, &q); err != nil {
		return own, err
	}
	q.More = append(q.More, make([]string, max(0, len(whole.Parts)-1-len(q.More)))...) // what was in memory has no name
	inputs, err := q.each()
	if err != nil {
		return own, err
	}
	o := option.AnyFit{Fit: inputs[k].Fit}
	if o.Constraint = q.Constraint; len(q.Constraint) >= last {
		o.Constraint = q.Constraint[first:last]
	}
	if fitted, _ := record.Describe(meta); fitted.Result != nil && k < len(fitted.Result.Parts) {
		r, said := fitted.Result, fitted.Result.Parts[k]
		r.Shape, r.Loss, r.RelativeError, r.Weighted = said.Shape, said.Loss, said.RelativeError, said.Weighted
		r.Parts, r.Warnings, r.Starts, r.Objective = nil, nil, nil, number(math.NaN())
		if own.Result, err = json.Marshal(r); err != nil {
			return own, err
		}
	}
	own.Options, err = json.Marshal(o)
	return own, err
}
