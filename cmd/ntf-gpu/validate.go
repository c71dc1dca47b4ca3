package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

type validateCmd struct{ job.Validate }

func (*validateCmd) Help() string {
	return `Refits a model of cp or nmf, under the options of its fit, to see whether two halves of the samples give
the same components, and which samples are outliers. It says what to do next. --json has each sample's
leverage and residual.

Examples:

	ntf-gpu validate model.npz data.npy --mode 0
	ntf-gpu validate model.npz data.npy --mode 0 --bootstrap 200 -o intervals.npz`
}

func (c *validateCmd) Run(a *app) error {
	result, err := c.Validate.Run(a.caller())
	if result == nil {
		return err
	}
	a.tell("warning", result.Warnings...)
	return cmp.Or(a.answer(result, validationText(result)), err)
}

func validationText(r *job.Validation) string {
	var t table
	t.row("validate", "%s, along mode %d", words.Count(len(r.Leverage), "sample"), r.Mode)
	if r.Halves == nil {
		t.row("split half", "too few samples")
	} else {
		t.row("split half", "%.3f; by component, %s", r.SplitHalf, strings.Trim(fmt.Sprintf("%.3f", r.Halves), "[]"))
		t.row("outliers", "%d", len(r.Outliers))
	}
	t.row("leverage", "%s", largest(r.Leverage, r.Labels))
	t.row("residual", "%s", largest(r.Residual, r.Labels))
	if r.Output != "" {
		t.row("wrote", "%s: 95%% intervals from %d refits", r.Output, r.Bootstrap)
	}
	return t.String() + "\n" + strings.Join(r.Advice, "\n") + "\n"
}

// largest gives the median of a measure, and the samples with the most.
func largest(values []number, labels []string) string {
	var order []int
	for i, v := range values {
		if !math.IsNaN(float64(v)) {
			order = append(order, i)
		}
	}
	if order == nil {
		return "-"
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(values[j], values[i]) })
	var most []string
	for _, i := range order[:min(3, len(order))] {
		name := fmt.Sprint(i)
		if labels != nil {
			name = fmt.Sprintf("%.40q", labels[i])
		}
		most = append(most, fmt.Sprintf("%s (%.3g)", name, values[i]))
	}
	return fmt.Sprintf("median %.3g; largest in samples %s", values[order[len(order)/2]], strings.Join(most, ", "))
}
