package main

import "github.com/ntf-gpu/ntf/internal/job"

type reportCmd struct{ job.Report }

func (*reportCmd) Help() string {
	return `Writes one page that needs no network: each component in each mode, any core, the weights, the
convergence, warnings, and the command that fits the model again. Given the data too, it shows
samples beside their reconstruction, and the residuals.

Examples:

	ntf-gpu report model.npz data.npy -o report.html
	ntf-gpu report parts.npz --image 0=112x92 -o parts.html
	ntf-gpu report programs.npz --top 20 --coordinates 1:tissue_positions.csv -o programs.html`
}

func (c *reportCmd) Run(a *app) error {
	result, err := c.Report.Run(a.caller())
	if err != nil {
		return err
	}
	var t table
	t.row("wrote", "%s", result.Output)
	return a.answer(result, t.String())
}
