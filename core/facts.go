package core

import (
	"cmp"
	"context"
	"fmt"
	"reflect"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// journal notes whatever decides the iterates, besides the data. It returns nil for a fit without checkpoints.
func (q *request) journal(ctx context.Context) (*checkpoint.Journal, error) {
	o := q.options
	if o.Checkpoint == "" && o.Resume == "" {
		return nil, nil //nolint:nilnil // none is wanted
	}
	j := &checkpoint.Journal{Path: o.Checkpoint, Resume: o.Resume, Every: o.CheckpointEvery}
	ranks := q.Spec.Ranks(&q.Spec.Data[0])
	if !q.Spec.Data[0].HasCore() {
		ranks = ranks[:1]
	}
	j.Note("kind", q.model)
	j.Note("rank", words.Shape(ranks))
	j.Note("given start", describeStart(o.Start))
	defaults, _ := Options{}.resolve(q.model, len(q.data.Shape))
	for _, each := range described() {
		// Of several starts, some may have ended by the limits.
		if each.Fact != "" && (o.Starts > 1 || !each.OfStarts) {
			now, errNow := fact(ctx, each, &o)
			byDefault, err := fact(ctx, each, &defaults)
			if err = cmp.Or(errNow, err); err != nil {
				return nil, err
			}
			j.NoteOption(each.Fact, now, byDefault)
		}
	}
	for n, positions := range o.Positions {
		if positions != nil && o.Smooth[n] > 0 {
			j.Note(fmt.Sprint("spacing of mode ", n), fmt.Sprintf("%016x", checkpoint.Sum(positions)))
		}
	}
	return j, nil
}

// inBrief replaces the arrays within an option's value by their checksums.
func inBrief(ctx context.Context, value any) (_ any, err error) {
	var parts []any
	switch value := value.(type) {
	case tensor.Tensor[float64]:
		sum, err := slab.Checksum(ctx, value)
		return fmt.Sprintf("%s with checksum %016x", words.Shape(value.Shape()), sum), err
	case []Known:
		for _, k := range value {
			parts = append(parts, k.Mode, fmt.Sprintf("%016x", checkpoint.Sum(mat.DenseCopyOf(k.Columns).RawMatrix().Data)))
		}
	case []Graph:
		for _, g := range value {
			adjacency, failure := inBrief(ctx, g.Adjacency)
			parts, err = append(parts, g.Mode, adjacency, g.Weight), cmp.Or(err, failure)
		}
	default:
		return value, nil
	}
	return parts, err
}

func fact(ctx context.Context, each option.Option, o *Options) (any, error) {
	var values []any
	for _, field := range each.Fields(o) {
		if field = reflect.Indirect(field); !field.IsValid() {
			return "the default", nil
		}
		values = append(values, field.Interface())
	}
	if len(values) == 1 {
		return inBrief(ctx, values[0])
	}
	return values, nil
}

// describeStart is for any start: one that is not valid is refused before a checkpoint is touched.
func describeStart(m tensor.Model) string {
	if m == nil || m.Validate() != nil {
		return "none"
	}
	var arrays [][]float64
	for _, a := range slab.Factors(m) {
		arrays = append(arrays, mat.DenseCopyOf(a).RawMatrix().Data)
	}
	switch m := m.(type) {
	case *tensor.Tucker:
		arrays = append(arrays, m.Core.Data())
	case *tensor.CP:
		arrays = append(arrays, m.Weights)
	case *tensor.Coupled:
		for _, part := range m.Parts {
			arrays = append(arrays, part.Weights)
		}
	}
	return fmt.Sprintf("a model with checksum %016x", checkpoint.Sum(arrays...))
}
