package main

import "github.com/ntf-gpu/ntf/internal/job"

type parafac2Cmd struct{ job.PARAFAC2 }

func (*parafac2Cmd) Help() string {
	return `Finds Xₖ ≈ Bₖ·diag(aₖ)·Cᵀ for matrices whose rows may shift and differ in number, such as
chromatograms: the amounts aₖ, each slice's own profiles Bₖ, and one C. All are nonnegative unless
--constraint says otherwise. Ctrl-C stops the fit and saves the model so far.

Examples:

	ntf-gpu parafac2 runs/ -r 3 -o model.npz
	ntf-gpu parafac2 data.npy -r 3 --constraint nonneg,unimodal,nonneg --starts 5 -o model.npz`
}

func (c *parafac2Cmd) Run(a *app) error { return a.fit(c.PARAFAC2.Run, c.Output) }

type coupledCmd struct{ job.Coupled }

func (*coupledCmd) Help() string {
	return `Finds a CP model for each of several matrices and tensors of the same samples, with one factor in
common. Inputs count from 0. Ctrl-C stops the fit and saves the model so far.

Examples:

	ntf-gpu coupled spectra.npy assays.csv -r 3 --share 0,0 -o model.npz
	ntf-gpu coupled genes.mtx proteins.csv -r 8 --share 1,0 --loss kl,ls -o model.npz`
}

func (c *coupledCmd) Run(a *app) error { return a.fit(c.Coupled.Run, c.Output) }
