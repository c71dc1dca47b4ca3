package main

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/rank"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type rankCmd struct {
	Input   string   `arg:"" help:"The data, as for cp."`
	Ranks   rankList `default:"1-8" placeholder:"LIST" help:"The ranks to try, such as 1-8 (the default), 2,4,8 or 5-50:5."`
	Output  string   `short:"o" placeholder:"FILE.svg" help:"Also draw the evidence in this file."`
	Model   string   `default:"cp" enum:"cp,nmf,tucker" placeholder:"NAME" help:"cp (the default, which for a matrix is nmf), or tucker, with one rank for all modes."`
	Unfold  *int     `placeholder:"MODE" help:"Survey the matrix that has this mode as its columns, as nmf does."`
	Starts  int      `default:"6" placeholder:"N" help:"Starts for each rank (default 6)."`
	Holdout float64  `default:"0.1" placeholder:"SHARE" help:"The share of the entries to hold out (default 0.1)."`
	Rounds  int      `placeholder:"N" help:"How many such sets to hold out in turn (default 2, or for small data up to 10)."`
	dataFlags
	modelFlags
	penaltyOfCore
	solverFlags
	limitFlags
	machineFlags `group:"Machine"`
	memoryFlag   `group:"Machine"`
}

// A rankList is written as numbers and ranges, with commas.
type rankList struct{ ranks []int }

func (l *rankList) UnmarshalText(text []byte) error {
	const most = 1000
	l.ranks = nil
	for part := range strings.SplitSeq(string(text), ",") {
		span, stride, _ := strings.Cut(strings.TrimSpace(part), ":")
		first, last, isRange := strings.Cut(span, "-")
		if !isRange {
			last = first
		}
		lo, _ := strconv.ParseInt(first, 10, 32)
		hi, _ := strconv.ParseInt(last, 10, 32)
		step, _ := strconv.ParseInt(cmp.Or(stride, "1"), 10, 32)
		if lo < 1 || hi < lo || step < 1 || len(l.ranks)+int((hi-lo)/step) >= most {
			return fmt.Errorf("give up to %d ranks from 1 up, as in 1-8, 2,4,8 or 5-50:5, not %q", most, text)
		}
		for ; lo <= hi; lo += step {
			l.ranks = append(l.ranks, int(lo))
		}
	}
	return nil
}

func (*rankCmd) Help() string {
	return `Fits each rank from several starts, and again with entries held out. It shows the error, the error on
those entries, how well the starts agree and, for CP, the core consistency, and recommends a rank.

Examples:

	ntf-gpu rank data.npy --ranks 1-8 -o ranks.svg
	ntf-gpu rank images.npy --unfold 2 --ranks 5-40:5`
}

func (c *rankCmd) Run(a *app) error {
	if c.Starts < 1 || c.Holdout == 0 {
		return usagef("--starts must be 1 or more, and --holdout above 0")
	}
	if err := checkPage(c.Output, []string{".svg"}, c.Input, c.Mask); err != nil {
		return err
	}
	if c.Precision == 32 {
		return surveyRanks[float32](a, c)
	}
	return surveyRanks[float64](a, c)
}

// checkPage is for an output that is not an array, if there is one.
func checkPage(path string, extensions []string, inputs ...string) error {
	if path == "" {
		return nil
	}
	for _, extension := range extensions {
		if strings.EqualFold(filepath.Ext(path), extension) {
			return cannotWrite(path, safefile.Check(path, inputs...))
		}
	}
	return usagef("cannot write %s: end the name in %s", path, extensions[0])
}

func cannotWrite(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

type rankResult struct {
	Kind        string    `json:"kind"`
	Model       string    `json:"model"`
	Loss        core.Loss `json:"loss"`
	Shape       []int     `json:"shape"`
	Recommended int       `json:"recommended"`
	Clear       bool      `json:"clear"`
	Reason      string    `json:"reason"`
	Ranks       []rankRow `json:"ranks"`
	Seconds     number    `json:"seconds"`
	Warnings    []string  `json:"warnings"`
	Output      string    `json:"output,omitempty"`
}

type rankRow struct {
	Rank            int    `json:"rank"`
	RelativeError   number `json:"relative_error"`
	HeldOut         number `json:"held_out_error"`
	Stability       number `json:"stability"`
	Agreeing        int    `json:"agreeing"`
	Starts          int    `json:"starts"`
	CoreConsistency number `json:"core_consistency"`
}

func surveyRanks[T tensor.Float](a *app, c *rankCmd) error {
	be, err := openBackend[T](c.machineFlags)
	if err != nil {
		return err
	}
	defer be.Close()
	o := rank.Options{Tucker: c.Model == "tucker", Holdout: c.Holdout, Rounds: c.Rounds}
	o.Fit = core.Options{Starts: c.Starts, Memory: c.limit(a), L1Core: c.L1Core, CoreConstraint: c.CoreConstraint}
	if err := setOptions(&o.Fit, c.modelFlags, c.solverFlags, c.limitFlags); err != nil {
		return err
	}
	x, _, err := readData[T](c.Input, c.Unfold, c.reading(append(a.reading(), tensorio.Memory(o.Fit.Memory))...))
	if err != nil {
		return err
	} else if c.Model == "nmf" && len(x.Shape()) > 2 {
		return usagef("nmf needs a matrix; choose the mode of the columns, as in --unfold %d", len(x.Shape())-1)
	}
	if a.onTerminal() {
		o.Progress = func(e rank.Evidence) { a.live(fmt.Sprintf("rank %d  held-out error %.6g", e.Rank, e.HeldOut)) }
	}
	a.fitting.Store(true)
	began := time.Now()
	res, err := rank.Survey(a.stop, be, x, c.Ranks.ranks, o)
	if a.live(""); err != nil {
		return fmt.Errorf("%s: %w", c.Input, err)
	}
	result := rankResult{
		"rank", c.Model, c.Loss, x.Shape(), res.Recommended, res.Clear, res.Reason, nil, number(time.Since(began).Seconds()), append([]string{}, res.Warnings...), c.Output,
	}
	for _, e := range res.Ranks {
		result.Ranks = append(result.Ranks, rankRow{e.Rank, number(e.RelativeError), number(e.HeldOut), number(e.Stability), e.Agreeing, e.Starts, number(e.CoreConsistency)})
	}
	a.tell("warning", res.Warnings...)
	if c.Output != "" {
		if err = cannotWrite(c.Output, safefile.Write(a.abort, c.Output, res.WriteSVG)); err != nil {
			result.Output = ""
		}
	}
	return cmp.Or(a.answer(result, result.text()), err)
}

func (r rankResult) text() string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	known := func(format string, v number) string {
		if math.IsNaN(float64(v)) {
			return "-"
		}
		return fmt.Sprintf(format, v)
	}
	fmt.Fprintln(w, "rank\terror\theld out\tstability\tsame solution\tcore consistency\t")
	for _, row := range r.Ranks {
		consistency := known("%.0f%%", row.CoreConsistency)
		if row.CoreConsistency < -99 {
			consistency = "< -99%"
		}
		fmt.Fprintf(w, "%d\t%#.4g\t%#.4g\t%s\t%d of %d\t%s\t%s\n", row.Rank, row.RelativeError, row.HeldOut, known("%.3f", row.Stability),
			row.Agreeing, row.Starts, consistency, map[bool]string{true: "  ←"}[row.Rank == r.Recommended])
	}
	_ = w.Flush() // to memory
	verdict := map[bool]string{true: "Recommended: rank %d.\n", false: "The evidence is unclear; the best guess is rank %d.\n"}[r.Clear]
	return b.String() + "\n" + fmt.Sprintf(verdict, r.Recommended) + strings.ReplaceAll(r.Reason, ". ", ".\n") + "\n"
}
