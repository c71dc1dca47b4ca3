package main

import "github.com/ntf-gpu/ntf/internal/job"

type reconstructCmd struct{ job.Reconstruct }

func (*reconstructCmd) Help() string {
	return `A model from nmf --unfold comes back in the shape and axis order of the original data.
--var chooses an array of INPUT or COORDS, and --mask says where INPUT's holes are.
The values of a model that was fitted with --prepare are in the prepared units.

Examples:

	ntf-gpu reconstruct model.npz -o denoised.npy
	ntf-gpu reconstruct model.npz --fill data.npy -o completed.npy
	ntf-gpu reconstruct model.npz --maps -o abundances.tif
	ntf-gpu reconstruct model.npz --at points.npy -o values.npy
	ntf-gpu reconstruct model.npz --at held-out.tns -o predicted.tns`
}

func (c *reconstructCmd) Run(a *app) error {
	result, err := c.Reconstruct.Run(a.caller())
	if err != nil {
		return err
	}
	return a.answer(result, written(*result).String())
}
