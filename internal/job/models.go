package job

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/rank"
	"github.com/ntf-gpu/ntf/tensor"
)

// Components is the rank of a model without a core.
type Components struct {
	Rank int `short:"r" required:"" placeholder:"R" help:"The number of components." json:"-"`
}

// CP asks for core.CP.
type CP struct {
	Components
	option.Fit
}

// Run fits and saves.
func (q *CP) Run(c *Caller) (*record.Result, error) {
	return c.fit(factorization{kind: "cp", request: q, Fit: &q.Fit, ranks: []int{q.Rank}})
}

// NMF asks for core.NMF.
type NMF struct {
	Components
	option.Fit
	Unfold *int `placeholder:"MODE" help:"Make this mode, counted from 0, the columns, and the other modes the rows." json:"-"`
}

// Run fits and saves.
func (q *NMF) Run(c *Caller) (*record.Result, error) {
	return c.fit(factorization{kind: "nmf", request: q, Fit: &q.Fit, ranks: []int{q.Rank}, unfold: q.Unfold})
}

// Tucker asks for core.Tucker, or rank.AutoTucker.
type Tucker struct {
	Rank []rankOrAuto `short:"r" required:"" placeholder:"R" help:"The core's shape: one rank per mode with commas, or one for all; auto finds small ranks that reach --target-error." json:"-"`
	option.OfCore
	option.Fit
}

// Run fits and saves.
func (q *Tucker) Run(c *Caller) (*record.Result, error) {
	f := factorization{kind: "tucker", request: q, Fit: &q.Fit}
	switch auto := slices.Contains(q.Rank, autoRank); {
	case !auto:
		for _, r := range q.Rank {
			f.ranks = append(f.ranks, int(r))
		}
	case len(q.Rank) > 1:
		return nil, Wrong("`Rank = \"auto\"` chooses the ranks of all the modes: give it alone, or a number for each")
	case q.TargetError == 0:
		return nil, Wrong("`Rank = \"auto\"` needs to know what relative error is good enough, as in `TargetError = 0.1`")
	case !slices.Contains([]core.Init{core.InitAuto, core.InitRandom, core.InitSVD, core.InitSPA}, core.Init(q.Init)):
		return nil, Wrong("a start from `Init` has its own ranks: give those in place of `Rank = \"auto\"`, or leave out the start")
	}
	return c.fit(f)
}

// A rankOrAuto is written as a whole number, or as auto.
type rankOrAuto int

const autoRank rankOrAuto = math.MinInt

func (r *rankOrAuto) UnmarshalText(text []byte) error {
	n, err := strconv.ParseInt(string(text), 10, 32)
	if *r = rankOrAuto(n); string(text) == "auto" {
		*r = autoRank
	} else if err != nil {
		return fmt.Errorf("give a whole number or auto, not %q", text)
	}
	return nil
}

// HOPCA asks for core.HOPCA.
type HOPCA struct {
	Rank []int `short:"r" required:"" placeholder:"R" help:"The core's shape: one rank per mode with commas, or one for all." json:"-"`
	option.OfCore
	option.Orthogonality
	option.Fit
}

// Run fits and saves.
func (q *HOPCA) Run(c *Caller) (*record.Result, error) {
	return c.fit(factorization{kind: "hopca", request: q, Fit: &q.Fit, ranks: q.Rank})
}

// Rank1 asks for core.Rank1.
type Rank1 struct{ option.Fit }

// Run fits and saves.
func (q *Rank1) Run(c *Caller) (*record.Result, error) {
	return c.fit(factorization{kind: "rank1", request: q, Fit: &q.Fit})
}

// kinds are those that solve takes.
var kinds = []string{"cp", "nmf", "tucker", "hopca", "rank1", "parafac2"}

// solve calls the function of package core for a kind of model.
func solve[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], f factorization, o core.Options) (tensor.Model, core.Report, error) {
	tucker, _ := f.request.(*Tucker)
	switch shape := x.Shape(); {
	case tucker != nil && slices.Contains(tucker.Rank, autoRank):
		model, report, err := solved(rank.AutoTucker(ctx, be, x, o))
		tucker.Starts = max(tucker.Starts, len(report.Starts)) // so that the model's file says how to repeat it
		return model, report, err
	case f.kind == "tucker":
		return solved(core.Tucker(ctx, be, x, f.ranks, o))
	case f.kind == "hopca":
		return solved(core.HOPCA(ctx, be, x, f.ranks, o))
	case f.kind == "parafac2":
		return solved(core.PARAFAC2(ctx, be, x, f.ranks[0], o))
	case f.kind == "rank1":
		return solved(core.Rank1(ctx, be, x, o))
	case f.kind == "nmf" && len(shape) > 2:
		return nil, core.Report{}, fmt.Errorf("nmf needs a matrix, not %s; use cp, or choose the mode of the columns, as in `Unfold = %d`", words.Shape(shape), len(shape)-1)
	}
	return solved(core.CP(ctx, be, x, f.ranks[0], o))
}

func solved[M tensor.Model](res *core.Result[M], err error) (tensor.Model, core.Report, error) {
	if err != nil {
		return nil, core.Report{}, err
	}
	return res.Model, res.Report, nil
}
