package main

import (
	"strings"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

type synthCmd struct{ job.Synth }

func (*synthCmd) Help() string {
	return `Writes a nonnegative model as a full array. Each factor is max(0, Gaussian), but for a CP model's
last, which is uniform, as a Tucker model's core is. Noise can make entries negative.

Example:

	ntf-gpu synth --shape 50,40,30 -r 5 --noise 0.05 -o data.npy --truth truth.npz`
}

func (c *synthCmd) Run(a *app) error {
	result, err := c.Synth.Run(a.caller())
	if err != nil {
		return err
	}
	text, verb := written(result.Written), "cp"
	if len(c.Rank) > 1 {
		verb = "tucker"
	}
	if c.Truth != "" {
		text.row("true model", "%s", c.Truth)
	}
	text.row("to fit it", "%s %s %s -r %s", invocation(), verb, quoted(c.Output), strings.ReplaceAll(words.Shape(c.Rank), "×", ","))
	return a.answer(result, text.String())
}
