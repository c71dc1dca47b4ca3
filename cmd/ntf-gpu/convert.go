package main

import "github.com/ntf-gpu/ntf/internal/job"

type convertCmd struct{ job.Convert }

func (*convertCmd) Help() string {
	return `Data stays dense or sparse where the output's format can be either. A text format may end in .gz.

Examples:

	ntf-gpu convert counts.mtx.gz counts.npz
	ntf-gpu convert counts.npz weighted.npz --prepare tfidf
	ntf-gpu convert long.csv cube.mat --modes sample,time,gene --values count
	ntf-gpu convert pond1.csv pond2.csv pond3.csv ponds.npz
	ntf-gpu convert model.npz model.xlsx`
}

func (c *convertCmd) Run(a *app) error {
	result, err := c.Convert.Run(a.caller())
	if err != nil {
		return err
	}
	text := written(result.Written)
	if result.ModelOf != "" {
		text = &table{}
		text.row("wrote", "%s: a model of %s", result.Output, result.ModelOf)
	}
	return a.answer(result, text.String())
}
