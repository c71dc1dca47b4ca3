package job

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Convert asks for data or a model in another format.
type Convert struct {
	Input  string `holds:"data" arg:"" help:"A data file or folder, or a model."`
	Output string `arg:"" help:"The file to write, in the format of its extension."`
	// The last file that is named is the output, however many there are.
	More []string `arg:"" optional:"" help:"With more than two files the last is the output, and the others together have one more mode."`
	option.Data
	option.Preparing
	option.Width
	option.Budget
}

// Converted is its result. ModelOf describes the shape of a model, and is empty for data.
type Converted struct {
	Written
	ModelOf string `json:"-"`
}

// Run writes the output.
func (q *Convert) Run(c *Caller) (*Converted, error) {
	if last := len(q.More) - 1; last >= 0 {
		ordered := *q
		ordered.Output, ordered.More = q.More[last], append([]string{q.Output}, q.More[:last]...)
		if q = &ordered; filepath.Ext(q.Output) == filepath.Ext(q.Input) && exists(q.Output) { // as after convert *.csv
			return nil, fmt.Errorf("cannot write %s: it exists, and may be one more input; end the command with the output, or remove that file", q.Output)
		}
	}
	if err := check(q.Check(), checkPreparing(q.Preparing)); err != nil {
		return nil, err
	} else if err := c.checkOutput(tensorio.CheckWrite, q.Output, slices.Concat([]string{q.Input, q.Mask}, q.More, q.LabelFiles())...); err != nil && len(q.More) > 0 {
		return nil, err
	} else if err != nil && c.checkOutput(tensorio.CheckWriteModel, q.Output, q.Input) != nil {
		return nil, err
	}
	shape, err := inPrecision(q.Width, convert[float32], convert[float64], c, q)
	if errors.Is(err, tensorio.ErrModel) {
		return q.convertModel(c)
	} else if err != nil {
		return nil, err
	}
	return &Converted{Written: Written{"convert", q.Output, shape, q.Precision}}, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func convert[T tensor.Float](c *Caller, q *Convert) ([]int, error) {
	files := masked(q.Data, c.Files(tensorio.Stacked(q.More...), tensorio.Memory(c.limit(q.Budget))))
	if len(q.Prepare) == 0 {
		return tensorio.Convert[T](q.Input, q.Output, files...)
	}
	var data tensorio.Meta
	files = append(files, tensorio.Labelled(&data.Labels), tensorio.Located(&data.Space))
	x, err := tensorio.Read[T](q.Input, files...)
	if err != nil {
		return nil, err
	} else if x, err = prepareData(c.Abort, q.Preparing, option.Priors{}, x, &data, &core.Options{}); err != nil {
		return nil, fmt.Errorf("%s: %w", q.Input, err)
	}
	if streamed, ok := x.(*slab.Streamed[T]); ok {
		return x.Shape(), tensorio.WriteFunc(q.Output, x.Shape(), func(dst []T, first int) error { return slab.ReadFlat(streamed.Source, dst, first) }, files...)
	}
	return x.Shape(), tensorio.Write(q.Output, x, files...)
}

func (q *Convert) convertModel(c *Caller) (*Converted, error) {
	if err := c.checkOutput(tensorio.CheckWriteModel, q.Output, q.Input); err != nil {
		return nil, fmt.Errorf("%s is a model: %w", q.Input, err)
	} else if len(q.Prepare)+len(q.Labels) > 0 {
		return nil, Wrong("%s is a model, and `Prepare` and `Labels` are for data; give them to the fit", q.Input)
	}
	model, meta, err := tensorio.ReadModel(q.Input, c.Files()...)
	if err != nil {
		return nil, err
	} else if _, err := rawDataOf(q.Input, model, meta); err != nil {
		return nil, err
	}
	if err := tensorio.WriteModel(q.Output, model, meta, c.Files()...); err != nil {
		return nil, err
	}
	return &Converted{Written{"convert", q.Output, model.Shape(), 64}, DescribeShape(model.Shape(), meta.Unfolding, partsOf(model)...)}, nil
}
