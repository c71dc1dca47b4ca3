package job

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/rank"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Rank asks for rank.Survey.
type Rank struct {
	Input string `holds:"data" arg:"" help:"The data, as for cp."`
	option.Several
	Ranks      rankList  `default:"1-8" placeholder:"LIST" help:"The ranks to try, such as 1-8 (the default), 2,4,8 or 5-50:5."`
	Output     string    `short:"o" placeholder:"FILE.svg" help:"Also draw the evidence in this file."`
	Model      string    `default:"cp" enum:"cp,nmf,tucker,parafac2,coupled" placeholder:"NAME" help:"cp (the default, which for a matrix is nmf); tucker, with one rank for all modes; parafac2; or coupled, of all the inputs."`
	Share      []int     `placeholder:"MODE" help:"For coupled: the mode of each input that they share."`
	Importance []float64 `placeholder:"V" help:"For coupled: what each input's loss is multiplied by."`
	Unfold     *int      `placeholder:"MODE" help:"Survey the matrix that has this mode as its columns, as nmf does."`
	Starts     int       `go:"Options.Starts" default:"6" placeholder:"N" help:"Starts for each rank (default 6)."`
	Holdout    float64   `default:"0.1" placeholder:"SHARE" help:"The share of the entries to hold out (default 0.1)."`
	Rounds     int       `placeholder:"N" help:"How many such sets to hold out in turn (default 2, or for small data up to 10)."`
	option.Data
	option.Preparing
	option.Objective
	option.Noise
	option.Priors
	option.OfCore
	option.Solver
	option.Limits
	option.Machine `group:"Machine"`
	option.Budget  `group:"Machine"`
}

// A rankList is written as numbers and ranges, with commas.
type rankList struct{ ranks []int }

func (l *rankList) UnmarshalText(text []byte) error {
	const most = 1000
	l.ranks = nil
	for part := range strings.SplitSeq(string(text), ",") {
		span, stride, strides := strings.Cut(strings.TrimSpace(part), ":")
		first, last, isRange := strings.Cut(span, "-")
		if !isRange {
			last = first
		}
		lo, _ := strconv.ParseInt(first, 10, 32)
		hi, _ := strconv.ParseInt(last, 10, 32)
		step, _ := strconv.ParseInt(cmp.Or(stride, "1"), 10, 32)
		if lo < 1 || hi < lo || step < 1 || strides && !isRange || len(l.ranks)+int((hi-lo)/step) >= most {
			return fmt.Errorf("give up to %d ranks from 1 up, as in 1-8, 2,4,8 or 5-50:5, not %q", most, text)
		}
		for ; lo <= hi; lo += step {
			l.ranks = append(l.ranks, int(lo))
		}
	}
	return nil
}

// Run surveys, and draws the evidence if that is asked for.
func (q *Rank) Run(c *Caller) (*Survey, error) {
	if err := cmp.Or(q.checkModel(), check(q.Data.Check(), checkPreparing(q.Preparing), q.Priors.Check(), q.Solver.Check())); err != nil {
		return nil, err
	} else if q.Starts < 1 || q.Holdout == 0 {
		return nil, Wrong("`Starts` must be 1 or more, and `Holdout` above 0")
	} else if err := checkPage(q.Output, []string{".svg"}, q.Input, q.Mask); err != nil {
		return nil, err
	}
	return inPrecision(q.Width, survey[float32], survey[float64], c, q)
}

// Survey is its result.
type Survey struct {
	Kind        string     `json:"kind"`
	Model       string     `json:"model"`
	Loss        string     `json:"loss"`
	Shape       []int      `json:"shape"`
	HeldOut     string     `json:"held_out"`
	Recommended int        `json:"recommended"`
	Clear       bool       `json:"clear"`
	Reason      string     `json:"reason"`
	Ranks       []Evidence `json:"ranks"`
	Seconds     number     `json:"seconds"`
	Warnings    []string   `json:"warnings"`
	Output      string     `json:"output,omitempty"`
}

// Evidence is that for one rank.
type Evidence struct {
	Rank            int    `json:"rank"`
	RelativeError   number `json:"relative_error"`
	HeldOut         number `json:"held_out_error"`
	Typical         number `json:"typical_error"`
	Stability       number `json:"stability"`
	Agreeing        int    `json:"agreeing"`
	Starts          int    `json:"starts"`
	CoreConsistency number `json:"core_consistency"`
}

func survey[T tensor.Float](c *Caller, q *Rank) (*Survey, error) {
	be, err := Open[T](c, q.Machine)
	if err != nil {
		return nil, err
	}
	defer be.Close()
	o := rank.Options{Tucker: q.Model == "tucker", Holdout: q.Holdout, Rounds: q.Rounds, Progress: c.Surveyed}
	option.Apply(&o.Fit, q)
	o.Fit.Memory = c.limit(q.Budget)
	run := surveyOne[T]
	if q.Model == "coupled" {
		run = surveyCoupled[T]
	}
	began := time.Now()
	res, shape, err := run(c, be, q, o)
	if err != nil {
		return nil, err
	}
	result := &Survey{
		"rank", q.Model, string(res.Loss), shape, res.Hidden, res.Recommended, res.Clear, res.Reason, nil, number(time.Since(began).Seconds()), c.reword(res.Warnings), q.Output,
	}
	for _, e := range res.Ranks {
		result.Ranks = append(result.Ranks, Evidence{e.Rank, number(e.RelativeError), number(e.HeldOut), number(e.Typical), number(e.Stability), e.Agreeing, e.Starts, number(e.CoreConsistency)})
	}
	if q.Output != "" {
		if err = cannotWrite(q.Output, safefile.Write(c.Abort, q.Output, res.WriteSVG)); err != nil {
			result.Output = ""
		}
	}
	return result, err
}

// surveyOne is for the models of one array, whose shape it returns too.
func surveyOne[T tensor.Float](c *Caller, be backend.Backend[T], q *Rank, o rank.Options) (res *rank.Result, shape []int, err error) {
	noise, priors := weighing{Noise: q.Noise}, priorReader{files: c.Files(), warn: c.Note}
	files := c.Files(noise.option(), asSlices(q.Model == "parafac2"), tensorio.Stacked(q.More...), tensorio.Labelled(&priors.data.Labels), tensorio.Memory(o.Fit.Memory))
	x, u, err := readData[T](q.Input, q.Unfold, masked(q.Data, files))
	if priors.data.Unfolding = u; err != nil {
		return nil, nil, err
	} else if q.Model == "nmf" && len(x.Shape()) > 2 {
		return nil, nil, Wrong("nmf needs a matrix; choose the mode of the columns, as in `Unfold = %d`", len(x.Shape())-1)
	} else if o.Fit.Weights, o.Fit.Sigma, err = noise.tensors(asRead(x.Shape(), u), x.Shape()); err != nil {
		return nil, nil, err
	} else if x, err = prepareData(c.Abort, q.Preparing, q.Priors, x, &priors.data, &o.Fit); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", q.Input, err)
	}
	priors.shape = x.Shape()
	if err := priors.apply(&o.Fit, q.Priors); err != nil {
		return nil, nil, err
	}
	c.Fitting()
	run := rank.Survey[T]
	if q.Model == "parafac2" {
		run = rank.SurveyPARAFAC2[T]
	}
	if res, err = run(c.Stop, be, x, q.Ranks.ranks, o); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", q.Input, err)
	}
	return res, x.Shape(), nil
}
