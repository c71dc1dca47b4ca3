package main

import "github.com/ntf-gpu/ntf/internal/job"

type reportCmd struct{ job.Report }

func (*reportCmd) Help() string {
	return `Writes one page that needs no network: each component in each mode, any core, the weights, the
convergence, warnings, and the command that fits the model again.

Examples:

	ntf-gpu report model.npz data.npy -o report.html
	ntf-gpu report parts.npz --image 0=112x92 -o parts.html`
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
