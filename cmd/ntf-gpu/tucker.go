package main

import (
	"context"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/tensor"
)

type tuckerCmd struct {
	coreFlags
	fitFlags
}

// coreFlags are those of the models that have a core.
type coreFlags struct {
	Rank []int `short:"r" required:"" placeholder:"R" help:"The core's shape: one rank per mode with commas, or one for all." json:"-"`
	penaltyOfCore
}

type penaltyOfCore struct {
	L1Core         float64         `group:"Model" name:"l1-core" placeholder:"V" help:"Add V·sum|C| to the objective, for a sparse core." json:"l1_core,omitempty"`
	CoreConstraint core.Constraint `group:"Model" placeholder:"C" help:"nonneg or none, for the core." json:"core_constraint,omitempty"`
}

func (*tuckerCmd) Help() string {
	return `Finds a small core and one factor matrix for each mode, all nonnegative unless the constraints say
otherwise. Ctrl-C stops the fit and saves the model so far.

Examples:

	ntf-gpu tucker data.npy -r 10,10,5 -o model.npz
	ntf-gpu tucker data.npy -r 5,5,50 --l1-core 0.5 -o sparse.npz`
}

func (c *tuckerCmd) Run(a *app) error {
	return c.run(a, job{kind: "tucker", flags: c}, solveWithCore(core.Tucker[float32], c.coreFlags, nil), solveWithCore(core.Tucker[float64], c.coreFlags, nil))
}

func solveWithCore[T tensor.Float](
	solve func(context.Context, backend.Backend[T], tensor.Tensor[T], []int, core.Options) (*core.Result[*tensor.Tucker], error),
	f coreFlags, mu *float64,
) solver[T] {
	return func(ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], o core.Options) (tensor.Model, core.Report, error) {
		o.L1Core, o.CoreConstraint, o.Mu = f.L1Core, f.CoreConstraint, mu
		return solved(solve(ctx, be, x, f.Rank, o))
	}
}
