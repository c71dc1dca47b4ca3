package main

import (
	"errors"
	"fmt"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type convertCmd struct {
	Input  string `arg:"" help:"A data file or folder, or a model."`
	Output string `arg:"" help:"The file to write, in the format of its extension."`
	dataFlags
	precisionFlag
	memoryFlag
}

func (*convertCmd) Help() string {
	return `Data stays dense or sparse where the output's format can be either. A text format may end in .gz.

Examples:

	ntf-gpu convert counts.mtx.gz counts.npz
	ntf-gpu convert long.csv cube.mat --modes sample,time,gene --values count
	ntf-gpu convert model.npz model.xlsx`
}

func (c *convertCmd) Run(a *app) (err error) {
	if err := tensorio.CheckWrite(c.Output, c.Input, c.Mask); err != nil && tensorio.CheckWriteModel(c.Output, c.Input) != nil {
		return err
	}
	if c.Precision == 32 {
		err = convert[float32](a, c)
	} else {
		err = convert[float64](a, c)
	}
	if errors.Is(err, tensorio.ErrModel) {
		return c.convertModel(a)
	}
	return err
}

func convert[T tensor.Float](a *app, c *convertCmd) error {
	shape, err := tensorio.Convert[T](c.Input, c.Output, c.reading(append(a.reading(), tensorio.Memory(c.limit(a)))...)...)
	if err != nil {
		return err
	}
	result := written{"convert", c.Output, shape, c.Precision}
	return a.answer(result, result.text().String())
}

func (c *convertCmd) convertModel(a *app) error {
	if err := tensorio.CheckWriteModel(c.Output, c.Input); err != nil {
		return fmt.Errorf("%s is a model: %w", c.Input, err)
	}
	model, meta, err := tensorio.ReadModel(c.Input, a.reading()...)
	if err != nil {
		return err
	}
	if err := tensorio.WriteModel(c.Output, model, meta, a.reading()...); err != nil {
		return err
	}
	var t table
	t.row("wrote", "%s: a model of %s", c.Output, describeShape(model.Shape(), meta.Unfolding))
	return a.answer(written{"convert", c.Output, model.Shape(), 64}, t.String())
}
