package main

import (
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

type transformCmd struct{ job.Transform }

func (*transformCmd) Help() string {
	return `Finds the factor of one mode for new data, with the weights or the core and the other factors held
fixed, under the loss, penalties and constraints with which the model was fitted. The data may have
holes. By default it is solved to the limit of the precision. Give it raw: the steps of the fit's
--prepare are applied to it.

Examples:

	ntf-gpu transform model.npz new.npy --mode 0 -o scores.csv
	ntf-gpu transform model.npz new.npy --mode 0 --shares -o shares.csv`
}

func (c *transformCmd) Run(a *app) error {
	result, err := c.Transform.Run(a.caller())
	if a.live(""); err != nil {
		return err
	}
	a.tell("warning", result.Warnings...)
	text := fitText(result.Result)
	if result.Prepared != "" {
		text.row("prepared", "%s, as the model remembers", result.Prepared)
	}
	what := "factor"
	if c.Shares {
		what = "shares"
	}
	text.row("wrote", "%s: the %s %s of mode %d", result.Output, words.Shape(result.Factor), what, result.Mode)
	return a.answer(result, text.String())
}
