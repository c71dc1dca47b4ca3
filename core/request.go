package core

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/weigh"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/option"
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
	weights *weigh.Weights // or nil

	chosen   Chosen
	warnings []string
}

func (q *request) warn(format string, args ...any) {
	q.warnings = append(q.warnings, fmt.Sprintf(format, args...))
}

// checkRequest returns the options resolved.
func checkRequest[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], model string, o Options) (Options, error) {
	if ctx == nil || be == nil || x == nil {
		return o, errors.New("a fit needs a context, a backend and data, and one of them is nil")
	} else if len(x.Shape()) < 2 {
		return o, fmt.Errorf("a factorization needs two modes or more, but the data has %d", len(x.Shape()))
	}
	if kind := kindOf(o.Start); (kind == "parafac2" || kind == "coupled") && kind != model {
		return o, fmt.Errorf("the start is a model of %s, and only that can begin at it", kind)
	}
	o, err := o.resolve(model, len(x.Shape()))
	_, errLimits := engine.NewLimits(o.Tol, o.MaxIter, o.MaxTime, engine.Limits{})
	if err = engine.First(errLimits, err); err != nil {
		return o, &OptionError{err}
	}
	return o, nil
}

// refuseBeyond refuses the options that a model does not take, if it has only those of some struct. Its rules refuse any loss or method.
func refuseBeyond[Taken any](o Options, model string) error {
	taken := []string{"loss", "method", "order"}
	for _, each := range option.Of(reflect.TypeFor[Taken]()) {
		taken = append(taken, each.Name)
	}
	for _, each := range described() {
		if !slices.Contains(taken, each.Name) && slices.ContainsFunc(each.Fields(&o), isSet) {
			return &OptionError{fmt.Errorf("%s takes no %s: leave it out, or use cp", model, each.Mention())}
		}
	}
	if o.Init != "" && o.Init != InitAuto {
		return &OptionError{fmt.Errorf("%s has no init %q: use auto, or give a start", model, o.Init)}
	}
	return nil
}

// newRequest has all but the Spec and the rule. data is nil, or that of x with these weights.
func newRequest[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], data *observed.Data, model string, o Options) (_ *request, err error) {
	if o, err = checkRequest(ctx, be, x, model, o); err != nil {
		return nil, err
	}
	limits, _ := engine.NewLimits(o.Tol, o.MaxIter, o.MaxTime, engine.Limits{})
	q := &request{model: model, options: o, data: data}
	if q.weights, err = weigh.New(o.Weights, o.Sigma, x.Shape()); err == nil && data == nil {
		q.data, err = observed.Weighed(ctx, x, q.weights)
	}
	if err != nil {
		return nil, err
	}
	q.Memory, q.Plan = float64(o.Memory), stage.Plan{
		Settings: rule.Settings{Method: string(o.Method), Order: o.Order, Seed: o.Seed, Proximal: o.Proximal, Radius: o.Radius, RadiusDecay: o.RadiusDecay},
		Start:    start.Options{Given: o.Start, Random: o.Init == InitRandom, SVD: o.Init == InitSVD, Pure: o.Init == InitSPA},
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

// state makes the Spec: a factor for each mode, any core or offsets, and one data term over them all. One with an open
// penalty only shows which rule takes it.
func (q *request) state(ranks []int, withCore bool) error {
	o, data := q.options, problem.DataTerm{Data: q.data, Model: model.CP{}}
	q.Spec, q.Plan.Maker = &problem.Spec{AsSolved: o.Form != Sorted}, start.CP{}
	errs := make([]error, 1)
	data.Loss, errs[0] = loss.Parse(string(o.Loss))
	add := func(v problem.Variable, c Constraint, l1, l2 float64) {
		constraint, err := term.Parse(string(c))
		if v.Constraint, errs = constraint, append(errs, err); l1 != 0 {
			v.Terms = append(v.Terms, term.L1(l1))
		}
		if l2 != 0 {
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
	for n := 0; o.Offsets && n < len(ranks); n++ {
		add(problem.Variable{Mode: n, Rows: q.data.Shape[n], Cols: 1, Offset: true}, Unconstrained, 0, 0)
		if data.Model, q.Plan.Maker = (model.Offsets{}), (start.Offsets{}); o.OffsetL2[n] != 0 {
			q.Spec.Vars[len(ranks)+n].Terms = []term.Term{term.Spread{V: o.OffsetL2[n], Centred: true}}
		}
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
	return q.addPriors()
}

// choose finds the rule, or refuses the combination.
func (q *request) choose() (err error) {
	if q.Plan.Rule, q.Plan.Settings.Method, err = rule.Choose(q.Spec, q.Plan.Settings); err != nil {
		return &OptionError{err}
	}
	q.options.Method = Method(q.Plan.Settings.Method)
	return nil
}
