package main

import (
	"errors"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/job/record"
)

// shared marks the commands that the processes of an MPI job share.
type shared struct{}

func (shared) isShared() {}

func isFit(command any) bool {
	_, is := command.(interface{ isShared() })
	return is
}

type cpCmd struct {
	job.CP
	shared
}

func (*cpCmd) Help() string {
	return `Finds one factor matrix for each mode of an array of two or more modes (the CP, or PARAFAC,
model). The factors are nonnegative unless --constraint says otherwise. Ctrl-C stops the fit and
saves the model so far.

Examples:

	ntf-gpu cp data.npy -r 3 -o model.npz
	ntf-gpu cp data.npy -r 20 --l1 0,0,0.5 --precision 32 --max-time 30s -o sparse.npz
	ntf-gpu cp data.npy -r 3 --init model.npz --tol 1e-9 -o model.npz`
}

func (c *cpCmd) Run(a *app) error { return a.fit(c.CP.Run, c.Output) }

type nmfCmd struct {
	job.NMF
	shared
}

func (*nmfCmd) Help() string {
	return `Finds X ≈ W·diag(weights)·Hᵀ, where W is the model's factor_0 and H its factor_1. Flags with a
value per mode take two: rows, then columns. Ctrl-C stops the fit and saves the model so far.

Examples:

	ntf-gpu nmf matrix.npy -r 10 -o model.npz
	ntf-gpu nmf images.npy --unfold 2 -r 30 -o parts.npz`
}

func (c *nmfCmd) Run(a *app) error { return a.fit(c.NMF.Run, c.Output) }

type tuckerCmd struct {
	job.Tucker
	shared
}

func (*tuckerCmd) Help() string {
	return `Finds a small core and one factor matrix for each mode, all nonnegative unless the constraints say
otherwise. Ctrl-C stops the fit and saves the model so far.

Examples:

	ntf-gpu tucker data.npy -r 10,10,5 -o model.npz
	ntf-gpu tucker data.npy -r auto --target-error 0.1 -o model.npz
	ntf-gpu tucker data.npy -r 5,5,50 --l1-core 0.5 -o sparse.npz`
}

func (c *tuckerCmd) Run(a *app) error { return a.fit(c.Tucker.Run, c.Output) }

type hopcaCmd struct {
	job.HOPCA
	shared
}

func (*hopcaCmd) Help() string {
	return `Finds a Tucker model whose factors have nearly orthogonal columns of norm at most 1. Entries may have
either sign unless the constraints say otherwise; --l1 and --l1-core make them sparse.

Example:

	ntf-gpu hopca data.npy -r 3,3,3 --l1 0.02 --l1-core 0.02 --mu 0.1 -o model.npz`
}

func (c *hopcaCmd) Run(a *app) error { return a.fit(c.HOPCA.Run, c.Output) }

type rank1Cmd struct {
	job.Rank1
	shared
}

func (*rank1Cmd) Help() string {
	return `Finds unit vectors, one for each mode and of either sign, whose outer product best matches the data.
The weight is a singular value: for a matrix, the largest. The order is greedy by default, and
without --tol the fit ends when the vectors move by less than 1e-8.

Example:

	ntf-gpu rank1 data.npy -o model.npz`
}

func (c *rank1Cmd) Run(a *app) error { return a.fit(c.Rank1.Run, c.Output) }

func (a *app) fit(run func(*job.Caller) (*record.Result, error), output string) error {
	result, err := run(a.caller())
	if a.live(""); result == nil {
		return err
	}
	a.tell("warning", result.Warnings...)
	text := fitText(result)
	text.saved(output, result.Output)
	return errors.Join(err, a.answer(result, text.String()))
}
