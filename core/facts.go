package core

import (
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
func (q *request) journal() *checkpoint.Journal {
	o := q.options
	if o.Checkpoint == "" && o.Resume == "" {
		return nil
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
			j.NoteOption(each.Fact, fact(each, &o), fact(each, &defaults))
		}
	}
	return j
}

func fact(each option.Option, o *Options) any {
	var values []any
	for _, field := range each.Fields(o) {
		if field = reflect.Indirect(field); !field.IsValid() {
			return "the default"
		}
		values = append(values, field.Interface())
	}
	if len(values) == 1 {
		return values[0]
	}
	return values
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
	if tucker, ok := m.(*tensor.Tucker); ok {
		arrays = append(arrays, tucker.Core.Data())
	} else {
		arrays = append(arrays, m.(*tensor.CP).Weights)
	}
	return fmt.Sprintf("a model with checksum %016x", checkpoint.Sum(arrays...))
}
