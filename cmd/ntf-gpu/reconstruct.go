package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type reconstructCmd struct {
	Model  string `arg:"" help:"A model file."`
	Output string `short:"o" required:"" placeholder:"FILE" help:"The file to write, in the format of its extension."`
	Fill   string `xor:"part" placeholder:"INPUT" help:"Write this data instead, with only its missing entries taken from the model."`
	At     string `xor:"part" placeholder:"COORDS" help:"Write only the values at these points: a K×N array of indices that count from 0, or the entries of a sparse file or a long table."`
	dataFlags
	precisionFlag
	memoryFlag
}

func (*reconstructCmd) Help() string {
	return `A model from nmf --unfold comes back in the shape and axis order of the original data.
--var chooses an array of INPUT or COORDS, and --mask says where INPUT's holes are.

Examples:

	ntf-gpu reconstruct model.npz -o denoised.npy
	ntf-gpu reconstruct model.npz --fill data.npy -o completed.npy
	ntf-gpu reconstruct model.npz --at points.npy -o values.npy
	ntf-gpu reconstruct model.npz --at held-out.tns -o predicted.tns`
}

func (c *reconstructCmd) Run(a *app) error {
	if c.Mask != "" && c.Fill == "" || c.Var != "" && c.Fill+c.At == "" {
		return usagef("--mask goes with --fill, and --var with --fill or --at")
	}
	if err := tensorio.CheckWrite(c.Output, c.Model, c.Fill, c.At, c.Mask); err != nil {
		return err
	}
	if c.Precision == 32 {
		return reconstruct[float32](a, c)
	}
	return reconstruct[float64](a, c)
}

func reconstruct[T tensor.Float](a *app, c *reconstructCmd) error {
	options := append(a.reading(), tensorio.Memory(c.limit(a)))
	model, meta, err := tensorio.ReadModel(c.Model, a.reading()...)
	if err != nil {
		return err
	}
	aligned, labelled := tensorio.AlignedWith(model, meta), tensorio.Labelled(&meta.Labels)
	var shape []int
	if c.At != "" {
		c.RowNames = cmp.Or(c.RowNames, "no")
		x, err := predict[T](model, meta.Unfolding, c.At, c.reading(append(a.reading(), aligned)...))
		if err != nil {
			return fmt.Errorf("%s: %w", c.Model, err)
		}
		if _, listed := x.(*tensor.Sparse[T]); !listed {
			meta.Labels = nil
		}
		if shape, err = x.Shape(), tensorio.Write(c.Output, x, append(options, labelled)...); err != nil {
			return err
		}
	} else {
		values, err := valuesOf[T](model, meta.Unfolding)
		set := values.Set
		if err == nil && c.Fill != "" {
			set, err = filler(values, c.Fill, c.reading(append(options, aligned, labelled)...))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", c.Model, err)
		}
		if shape, err = values.Shape, tensorio.WriteFunc(c.Output, values.Shape, func(dst []T, first int) error {
			if err := cmp.Or(set(dst, first), checkRange(dst, c.Precision)); err != nil {
				return fmt.Errorf("%s: %w", c.Model, err)
			}
			return nil
		}, append(options, labelled)...); err != nil {
			return err
		}
	}
	result := written{"reconstruct", c.Output, shape, c.Precision}
	return a.answer(result, result.text().String())
}

func valuesOf[T tensor.Float](model tensor.Model, u *tensorio.Unfolding) (unfold.Values[T], error) {
	if u == nil {
		return unfold.NewValues[T](model), nil
	}
	return unfold.FoldedValues[T](model, u.Shape, u.Mode)
}

// filler returns what gives a file's entries, with the model's values in its holes.
func filler[T tensor.Float](values unfold.Values[T], path string, options []tensorio.Option) (func([]T, int) error, error) {
	x, err := tensorio.Read[T](path, options...)
	if err != nil {
		return nil, err
	}
	cannot := func(err error) error { return fmt.Errorf("cannot fill %s: %w", path, err) }
	if !slices.Equal(x.Shape(), values.Shape) {
		return nil, cannot(fmt.Errorf("the data is %s, but the model is of %s", words.Shape(x.Shape()), words.Shape(values.Shape)))
	}
	if slab.SourceOf(x) == nil {
		if x, err = tensor.AsDense(x); err != nil {
			return nil, cannot(err)
		}
	}
	if s := x.Summary(); s.Infinite > 0 {
		return nil, cannot(fmt.Errorf("the entry at %v is infinite; mark it as missing, with NaN or --mask", s.FirstInfinite))
	}
	return func(dst []T, first int) error {
		if err := slab.ReadFlat(slab.SourceOf(x), dst, first); err != nil {
			return cannot(err)
		}
		return values.Fill(dst, first)
	}, nil
}

// checkRange refuses computed entries that overflowed.
func checkRange[T tensor.Float](values []T, precision int) error {
	switch {
	case !slices.ContainsFunc(values, func(v T) bool { return !(math.Abs(float64(v)) <= math.MaxFloat64) }):
		return nil
	case precision == 32:
		return errors.New("the entries are too large for float32; use --precision 64")
	}
	return errors.New("the entries are too large for float64")
}

// written is the result of a command that writes an array.
type written struct {
	Kind      string `json:"kind"`
	Output    string `json:"output"`
	Shape     []int  `json:"shape"`
	Precision int    `json:"precision"`
}

func (w written) text() *table {
	var t table
	t.row("wrote", "%s: %s float%d", w.Output, words.Shape(w.Shape), w.Precision)
	return &t
}
