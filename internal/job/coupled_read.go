package job

import (
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// coupledData is the inputs of a coupled fit, all with the same samples in the same order.
type coupledData[T tensor.Float] struct {
	inputs          []core.Input[T]
	labels          []tensorio.Labels // of each input's modes in turn
	notes, warnings []string
}

func readCoupled[T tensor.Float](c *Caller, q Inputs, memory int64) (*coupledData[T], error) {
	each, err := q.each()
	if err != nil {
		return nil, err
	}
	d := &coupledData[T]{}
	note := func(s string) { d.notes = append(d.notes, Reword(s, c.Spelling)); c.Note(d.notes[len(d.notes)-1]) }
	var samples []label.List
	var shared []int // places among the labels
	for _, in := range each {
		var labels []tensorio.Labels
		noise := weighing{Noise: in.Noise}
		x, err := tensorio.Read[T](in.Input, masked(in.Data, c.Files(noise.option(), tensorio.Labelled(&labels), tensorio.Memory(memory),
			tensorio.Notes(note), tensorio.Warnings(func(s string) { d.warnings = append(d.warnings, s) })))...)
		if err != nil {
			return nil, err
		}
		shape, own := x.Shape(), core.Input[T]{X: x, Shared: in.shared, Loss: core.Loss(in.Loss), Importance: in.importance}
		if in.shared < 0 || in.shared >= len(shape) {
			return nil, Wrong("%s has modes 0 to %d, and no mode %d to share", in.Input, len(shape)-1, in.shared)
		} else if own.Weights, own.Sigma, err = noise.tensors(shape, shape); err != nil {
			return nil, err
		} else if labels == nil {
			labels = make([]tensorio.Labels, len(shape))
		}
		samples = append(samples, label.List{Owner: in.Input, Names: labels[in.shared].Names, Length: shape[in.shared]})
		d.inputs, d.labels, shared = append(d.inputs, own), append(d.labels, labels...), append(shared, len(d.labels)+in.shared)
	}
	all, places, err := label.Union(samples)
	if err != nil {
		return nil, fmt.Errorf("the shared mode: %w", err)
	}
	for k, own := range samples {
		if d.labels[shared[k]].Names = all.Names; own.Length < all.Length {
			note(fmt.Sprintf("%s lacks %d of the %d samples, which are holes in it", own.Owner, all.Length-own.Length, all.Length))
		} else if own.Names == nil && all.Names != nil {
			note(fmt.Sprintf("%s has no labels for mode %d, so its samples go by position", own.Owner, each[k].shared))
		}
		if err := spreadOut(&d.inputs[k], places[k], all.Length); err != nil {
			return nil, fmt.Errorf("%s: %w", own.Owner, err)
		}
	}
	return d, nil
}

// spreadOut puts an input's samples, with their weights, in their places among so many.
func spreadOut[T tensor.Float](in *core.Input[T], places []int, length int) (err error) {
	if len(places) == length && slices.IsSorted(places) {
		return nil
	}
	shape := in.X.Shape()
	for _, given := range []*tensor.Tensor[float64]{&in.Weights, &in.Sigma} {
		if *given == nil {
			continue
		} else if own := (*given).Shape(); !slices.Equal(own, shape) {
			modes, _ := slab.Places(own, shape, nil) // which it has been read to suit
			*given = slab.Stream(slab.Repeated(slab.Entries(*given), shape, modes), 0)
		}
		if *given, err = slab.Spread(*given, in.Shared, places, length); err != nil {
			return err
		}
	}
	in.X, err = slab.Spread(in.X, in.Shared, places, length)
	return err
}

func (d *coupledData[T]) start(c *Caller, path string) (tensor.Model, error) {
	model, meta, err := tensorio.ReadModel(path, c.Files()...)
	if err != nil {
		return nil, fmt.Errorf("%w; `Init` takes auto, or a coupled model's file", err)
	}
	return model, d.suit(path, meta)
}
