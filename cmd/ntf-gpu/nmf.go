package main

import (
	"context"
	"fmt"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

type nmfCmd struct {
	rankFlag
	fitFlags
	Unfold *int `placeholder:"MODE" help:"Make this mode, counted from 0, the columns, and the other modes the rows." json:"-"`
}

func (*nmfCmd) Help() string {
	return `Finds X ≈ W·diag(weights)·Hᵀ, where W is the model's factor_0 and H its factor_1. Flags with a
value per mode take two: rows, then columns. Ctrl-C stops the fit and saves the model so far.

Examples:

	ntf-gpu nmf matrix.npy -r 10 -o model.npz
	ntf-gpu nmf images.npy --unfold 2 -r 30 -o parts.npz`
}

func (c *nmfCmd) Run(a *app) error {
	return c.run(a, job{kind: "nmf", flags: c, unfold: c.Unfold}, solveNMF[float32](c.Rank), solveNMF[float64](c.Rank))
}

func solveNMF[T tensor.Float](rank int) solver[T] {
	return func(ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], o core.Options) (tensor.Model, core.Report, error) {
		if shape := x.Shape(); len(shape) > 2 {
			return nil, core.Report{}, fmt.Errorf("nmf needs a matrix, not %s; use cp, or choose the mode of the columns, as in --unfold %d",
				words.Shape(shape), len(shape)-1)
		}
		return solved(core.NMF(ctx, be, x, rank, o))
	}
}
