package main

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"text/tabwriter"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/job/record"
)

type rankCmd struct{ job.Rank }

func (*rankCmd) Help() string {
	return `Fits each rank from several starts, and again with entries held out. It shows the error, the error on
those entries, how well the starts agree and, for CP, the core consistency, and recommends a rank.

Examples:

	ntf-gpu rank data.npy --ranks 1-8 -o ranks.svg
	ntf-gpu rank images.npy --unfold 2 --ranks 5-40:5`
}

func (c *rankCmd) Run(a *app) error {
	result, err := c.Rank.Run(a.caller())
	if a.live(""); result == nil {
		return err
	}
	a.tell("warning", result.Warnings...)
	return cmp.Or(a.answer(result, surveyText(result)), err)
}

func surveyText(r *job.Survey) string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	known := func(format string, v record.Number) string {
		if math.IsNaN(float64(v)) {
			return "-"
		}
		return fmt.Sprintf(format, v)
	}
	fmt.Fprintln(w, "rank\terror\theld out\ttypical\tstability\tsame solution\tcore consistency\t")
	for _, row := range r.Ranks {
		consistency := known("%.0f%%", row.CoreConsistency)
		if row.CoreConsistency < -99 {
			consistency = "< -99%"
		}
		fmt.Fprintf(w, "%d\t%#.4g\t%#.4g\t%#.4g\t%s\t%d of %d\t%s\t%s\n", row.Rank, row.RelativeError, row.HeldOut, row.Typical, known("%.3f", row.Stability),
			row.Agreeing, row.Starts, consistency, map[bool]string{true: "  ←"}[row.Rank == r.Recommended])
	}
	_ = w.Flush() // to memory
	verdict := map[bool]string{true: "Recommended: rank %d.\n", false: "The evidence is unclear; the best guess is rank %d.\n"}[r.Clear]
	if r.HeldOut != "entries" {
		fmt.Fprintf(&b, "\nLike the data's own holes, what was held out is whole %s.\n", r.HeldOut)
	}
	return b.String() + "\n" + fmt.Sprintf(verdict, r.Recommended) + strings.ReplaceAll(r.Reason, ". ", ".\n") + "\n"
}
