package job

import (
	"context"
	"fmt"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// Components is the rank of a model without a core.
type Components struct {
	Rank int `short:"r" required:"" placeholder:"R" help:"The number of components." json:"-"`
}

// CoreShape is the rank of a model with one.
type CoreShape struct {
	Rank []int `short:"r" required:"" placeholder:"R" help:"The core's shape: one rank per mode with commas, or one for all." json:"-"`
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

// Tucker asks for core.Tucker.
type Tucker struct {
	CoreShape
	option.OfCore
	option.Fit
}

// Run fits and saves.
func (q *Tucker) Run(c *Caller) (*record.Result, error) {
	return c.fit(factorization{kind: "tucker", request: q, Fit: &q.Fit, ranks: q.Rank})
}

// HOPCA asks for core.HOPCA.
type HOPCA struct {
	CoreShape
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
	switch shape := x.Shape(); {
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
