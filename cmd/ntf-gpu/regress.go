package main

import (
	"errors"
	"fmt"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

type regressCmd struct{ job.Regress }

func (*regressCmd) Help() string {
	return `Minimises |y − Xβ|²/2n plus a penalty on each coefficient, with y centred and the columns of X
standardised, and gives the coefficients in the original units. It runs on the CPU, in float64.

Examples:

	ntf-gpu regress x.npy y.npy --penalty lasso --lambda 0.1 -o fit.npz
	ntf-gpu regress x.npy y.npy --penalty mcp --path 50 -o path.npz`
}

func (c *regressCmd) Run(a *app) error {
	result, err := c.Regress.Run(a.caller())
	if a.live(""); result == nil {
		return err
	}
	a.tell("warning", result.Warnings...)
	text := regressionText(result)
	text.saved(c.Output, result.Output)
	return errors.Join(err, a.answer(result, text.String()))
}

func regressionText(r *job.Regression) *table {
	var t table
	t.row(r.Kind, "%s, %s by %s, in %.3f s", words.Shape(r.Shape), r.Penalty, r.Method, r.Seconds)
	fits := r.Path
	if fits == nil {
		fits = []job.AtLambda{r.AtLambda}
	}
	for _, f := range fits {
		t.row(fmt.Sprintf("λ = %.4g", f.Lambda), "%d nonzero, relative error %.4g, objective %.6g; %s after %s",
			f.Nonzeros, f.RelativeError, f.Objective, reason(f.Status), words.Count(f.Iterations, "sweep"))
	}
	return &t
}
