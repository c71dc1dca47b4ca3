package core

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/stage"
	"github.com/ntf-gpu/ntf/internal/solve/start"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// A request is what a function of this package makes of its arguments, for package solve.
type request struct {
	solve.Request
	model   string  // as its command is named
	options Options // resolved
	data    *observed.Data
}

// newRequest checks the options, and has all but the Spec and the rule.
func newRequest[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], model string, o Options) (*request, error) {
	if ctx == nil || be == nil || x == nil {
		return nil, errors.New("a fit needs a context, a backend and data, and one of them is nil")
	} else if len(x.Shape()) < 2 {
		return nil, fmt.Errorf("a factorization needs two modes or more, but the data has %d", len(x.Shape()))
	}
	o, err := o.resolve(model, len(x.Shape()))
	limits, errLimits := engine.NewLimits(o.Tol, o.MaxIter, o.MaxTime, engine.Limits{})
	if err = engine.First(errLimits, err); err != nil {
		return nil, &OptionError{err}
	}
	q := &request{model: model, options: o, data: observed.Of(x)}
	q.Memory, q.Plan = float64(o.Memory), stage.Plan{
		Settings: rule.Settings{Method: string(o.Method), Order: o.Order, Seed: o.Seed, Proximal: o.Proximal, Radius: o.Radius, RadiusDecay: o.RadiusDecay},
		Start:    start.Options{Given: o.Start, Random: o.Init == InitRandom, SVD: o.Init == InitSVD},
		Limits:   limits, TargetError: o.TargetError, Starts: o.Starts,
		Watch: func(s stage.Step, model func() (tensor.Model, error)) {
			if o.Progress != nil {
				o.Progress(s)
			}
			if o.Watch != nil {
				o.Watch(s, model)
			}
		},
	}
	return q, nil
}

func (q *request) stateCP(rank int) error {
	if rank < 1 {
		return &OptionError{fmt.Errorf("the rank must be 1 or more, not %d", rank)}
	}
	return q.state(slices.Repeat([]int{rank}, len(q.data.Shape)), false)
}

func (q *request) stateTucker(ranks []int) error {
	if len(ranks) == 0 {
		return &OptionError{errors.New("give a rank for each mode")}
	} else if err := perMode("the rank", &ranks, len(q.data.Shape)); err != nil {
		return &OptionError{err}
	}
	for n, rank := range ranks {
		if length := q.data.Shape[n]; rank < 1 || rank > length {
			return &OptionError{fmt.Errorf("the rank of mode %d must be from 1 to %d, the mode's length, not %d", n, length, rank)}
		}
	}
	return q.state(ranks, true)
}

// state makes the Spec: a factor for each mode, any core, and one data term over them all.
func (q *request) state(ranks []int, withCore bool) error {
	o, data := q.options, problem.DataTerm{Data: q.data, Model: model.CP{}}
	q.Spec, q.Plan.Maker = &problem.Spec{AsSolved: o.Form != Sorted}, start.CP{}
	errs := make([]error, 1)
	data.Loss, errs[0] = loss.Parse(string(o.Loss))
	add := func(v problem.Variable, c Constraint, l1, l2 float64) {
		constraint, err := term.Parse(string(c))
		if v.Constraint, errs = constraint, append(errs, err); l1 > 0 {
			v.Terms = append(v.Terms, term.L1(l1))
		}
		if l2 > 0 {
			v.Terms = append(v.Terms, term.L2(l2))
		}
		data.Vars, q.Spec.Vars = append(data.Vars, len(q.Spec.Vars)), append(q.Spec.Vars, v)
	}
	for n, rows := range q.data.Shape {
		add(problem.Variable{Mode: n, Rows: rows, Cols: ranks[n], Fixed: slices.Contains(o.Fixed, n)}, o.Constraints[n], o.L1[n], o.L2[n])
	}
	if withCore {
		add(problem.Variable{Mode: problem.Core, Rows: ops.Product(ranks), Cols: 1}, o.CoreConstraint, o.L1Core, 0)
		data.Model, q.Plan.Maker = model.Tucker{}, start.Tucker{}
	}
	if q.Spec.Data = []problem.DataTerm{data}; engine.First(errs...) != nil {
		return &OptionError{engine.First(errs...)}
	}
	held := func(v problem.Variable) bool {
		return !v.Fixed && (v.Constraint != term.Unconstrained || v.Terms != nil)
	}
	if o.Form == Orthonormal && (!withCore || q.Spec.Any(held)) {
		return &OptionError{errors.New("`Options.Form = \"orthonormal\"` rotates the factors, so it needs tucker with no penalty, " +
			"`Options.Constraints = \"none\"` and `Options.CoreConstraint = \"none\"`")}
	}
	return nil
}

// choose finds the rule, or refuses the combination.
func (q *request) choose() (err error) {
	if q.Plan.Rule, q.Plan.Settings.Method, err = rule.Choose(q.Spec, q.Plan.Settings); err != nil {
		return &OptionError{err}
	}
	q.options.Method = Method(q.Plan.Settings.Method)
	return nil
}

// run solves a request, unless making it ended in an error.
func run[M tensor.Model, T tensor.Float](ctx context.Context, be backend.Backend[T], q *request, err error) (*Result[M], error) {
	if err != nil {
		return nil, err
	} else if err := q.choose(); err != nil {
		return nil, err
	}
	q.Journal = q.journal()
	r, err := solve.Run(ctx, be, q.Request)
	if err != nil {
		return nil, err
	}
	report := Report{
		Method: q.options.Method, Order: q.options.Order, Loss: q.options.Loss, Backend: r.Backend, Kernels: r.Kernels, Slabs: r.Slabs,
		Status: r.Status, Iterations: r.Iterations, Elapsed: r.Elapsed, RelativeError: r.RelativeError, Objective: r.Objective, Stationarity: r.Stationarity,
		History: make([]Step, len(r.History)), Estimates: r.Estimates, Warnings: r.Warnings,
	}
	for i, step := range r.History {
		report.History[i] = step
	}
	for _, attempt := range r.Starts {
		report.Starts = append(report.Starts, attempt)
	}
	return &Result[M]{r.Models[0].(M), report}, nil
}
