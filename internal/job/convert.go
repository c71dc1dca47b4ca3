package job

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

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
	if err := check(q.Check()); err != nil {
		return nil, err
	} else if err := c.checkOutput(tensorio.CheckWrite, q.Output, append([]string{q.Input, q.Mask}, q.More...)...); err != nil && len(q.More) > 0 {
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
	return tensorio.Convert[T](q.Input, q.Output, masked(q.Data, c.Files(tensorio.Stacked(q.More...), tensorio.Memory(c.limit(q.Budget))))...)
}

func (q *Convert) convertModel(c *Caller) (*Converted, error) {
	if err := c.checkOutput(tensorio.CheckWriteModel, q.Output, q.Input); err != nil {
		return nil, fmt.Errorf("%s is a model: %w", q.Input, err)
	}
	model, meta, err := tensorio.ReadModel(q.Input, c.Files()...)
	if err != nil {
		return nil, err
	}
	if err := tensorio.WriteModel(q.Output, model, meta, c.Files()...); err != nil {
		return nil, err
	}
	return &Converted{Written{"convert", q.Output, model.Shape(), 64}, DescribeShape(model.Shape(), meta.Unfolding)}, nil
}
