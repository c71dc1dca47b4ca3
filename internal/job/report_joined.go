package job

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"slices"

	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/report"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// writeCoupled draws each part, beside its input if those are given. They are read as the fit read them.
func (q *Report) writeCoupled(c *Caller, model *tensor.Coupled, whole report.Options) error {
	paths := append([]string{q.Input}, q.More...)
	if q.Image != nil || q.Coordinates != nil || q.Mode != nil || !reflect.ValueOf(q.Data).IsZero() || q.Noise != (option.Noise{}) {
		return Wrong("the report of a coupled model takes its inputs as the fit did, and no `Image`, `Coordinates` or `Mode`")
	} else if q.Input != "" && len(paths) != len(model.Parts) {
		return Wrong("%s is a coupled model: give all its %d inputs in their order, or none", q.Model, len(model.Parts))
	}
	inputs := make([]report.Input, len(model.Parts))
	for k, part := range model.Parts {
		meta, err := metaOfPart(model, whole.Meta, k)
		if inputs[k] = (report.Input{Model: part, Options: report.Options{Meta: meta}}); err != nil {
			return fmt.Errorf("%s: its options are damaged: %w", q.Model, err)
		}
	}
	if q.Input != "" {
		var fitted Inputs
		_ = json.Unmarshal(whole.Meta.Options, &fitted) // as metaOfPart has, if there are any
		fitted.Input, fitted.More, fitted.Share = q.Input, q.More, model.Shared
		data, err := readCoupled[float64](c, fitted, c.limit(q.Budget))
		if err = cmp.Or(err, data.suit(q.Model, whole.Meta)); err != nil {
			return err
		}
		for k, in := range data.inputs {
			o := &inputs[k].Options
			o.Title, o.Data, o.Weights, o.Sigma = fmt.Sprintf("Input %d: %s", k, filepath.Base(paths[k])), in.X, in.Weights, in.Sigma
		}
	}
	return c.writePage(q.Output, func(w io.Writer) error { return report.WriteCoupled(c.Abort, w, inputs, whole) })
}

// suit refuses a model whose labels are not those of the data, since neither is rearranged.
func (d *coupledData[T]) suit(path string, meta tensorio.Meta) error {
	for n := 0; d != nil && n < len(meta.Labels) && len(meta.Labels) == len(d.labels); n++ {
		if own, theirs := d.labels[n].Names, meta.Labels[n].Names; own != nil && theirs != nil && !slices.Equal(own, theirs) {
			return fmt.Errorf("the labels of %s that begin with %.40q are not the data's, or are in another order; give the inputs as that fit had them", path, theirs[0])
		}
	}
	return nil
}
