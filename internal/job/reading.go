package job

import (
	"context"
	"errors"
	"fmt"

	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Files returns the options that let the caller end a read or a write, and hear its notes, and some more.
func (c *Caller) Files(more ...tensorio.Option) []tensorio.Option {
	return append([]tensorio.Option{tensorio.Context(c.Abort), tensorio.Notes(func(s string) { c.Note(Reword(s, c.Spelling)) })}, more...)
}

// The next three turn a request's options into a reader's.

func tables(t option.Tables) tensorio.Option {
	answers := map[string]*bool{"yes": new(true), "no": new(false)}
	return tensorio.Tables(tensorio.Table{
		Header: answers[t.Header], RowNames: answers[t.RowNames], Skip: int(t.Skip),
		Separator: t.Separator.Character(), Decimal: option.Separator(t.Decimal).Character(), Modes: t.Modes, Values: t.Values,
		HeaderRows: int(t.HeaderRows), NameColumns: int(t.NameColumns), LongSeparator: t.Separator.Long(),
	})
}

func reading(r option.Reading, others []tensorio.Option) []tensorio.Option {
	return append(others, tensorio.Var(r.Var), tensorio.Unlisted(r.Unlisted), tensorio.Ones(r.Ones), tensorio.LabelFiles(r.Labels...), tensorio.Drop(r.Drop...),
		tensorio.Missing(r.Missing.Numbers()...), tables(r.Tables))
}

func masked(d option.Data, others []tensorio.Option) []tensorio.Option {
	return append(reading(d.Reading, others), tensorio.Mask(d.Mask, d.MaskVar))
}

// ReadDense reads any file into memory, as a dense tensor.
func ReadDense(path string, options ...tensorio.Option) (*tensor.Dense[float64], error) {
	x, err := tensorio.Read[float64](path, options...)
	if err != nil {
		return nil, err
	}
	dense, err := tensor.AsDense(x)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return dense, nil
}

// readData unfolds it along a mode, unless that is nil.
func readData[T tensor.Float](path string, mode *int, options []tensorio.Option) (tensor.Tensor[T], *tensorio.Unfolding, error) {
	if mode == nil {
		x, err := tensorio.Read[T](path, options...)
		return x, nil, err
	}
	x, err := tensorio.Read[T](path, append(options, tensorio.ModeLast(*mode))...)
	if err != nil {
		return nil, nil, err
	}
	matrix, shape, err := unfold.Matrix(x, *mode)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return matrix, &tensorio.Unfolding{Shape: shape, Mode: *mode}, nil
}

// readOwn returns the data, of which a process that shares the fit holds a part.
func readOwn[T tensor.Float](c *Caller, path string, memory int64, read func(context.Context) (tensor.Tensor[T], error)) (tensor.Tensor[T], error) {
	if c.Team == nil {
		return read(c.Abort)
	}
	var named error
	x, err := spread.Read(c.Abort, c.Team, float64(memory), func(ctx context.Context) (x tensor.Tensor[T], _ error) {
		x, named = read(ctx)
		return x, named
	})
	if _, elsewhere := errors.AsType[*team.RankError](err); err != nil && named == nil && !elsewhere {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return x, err
}
