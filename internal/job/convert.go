package job

import (
	"errors"
	"fmt"

	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Convert asks for data or a model in another format.
type Convert struct {
	Input  string `arg:"" help:"A data file or folder, or a model."`
	Output string `arg:"" help:"The file to write, in the format of its extension."`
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
	if err := check(q.Check()); err != nil {
		return nil, err
	} else if err := tensorio.CheckWrite(q.Output, q.Input, q.Mask); err != nil && tensorio.CheckWriteModel(q.Output, q.Input) != nil {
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

func convert[T tensor.Float](c *Caller, q *Convert) ([]int, error) {
	return tensorio.Convert[T](q.Input, q.Output, masked(q.Data, c.Files(tensorio.Memory(c.limit(q.Budget))))...)
}

func (q *Convert) convertModel(c *Caller) (*Converted, error) {
	if err := tensorio.CheckWriteModel(q.Output, q.Input); err != nil {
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
