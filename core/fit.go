package core

import (
	"cmp"
	"context"
	"slices"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/solve"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

// A modeller fits one kind of model, to any data and under any options: to the user's, and on the way to choosing what those leave open.
type modeller[T tensor.Float] struct {
	ctx   context.Context
	be    backend.Backend[T]
	model string // as its command is named
	// state makes a request's Spec.
	state func(*request) error
}

// An answer is the result of a request, whose options have nothing left open.
type answer struct {
	*request
	model tensor.Model
	Report
}

// fit is what each factorization does.
func fit[M tensor.Model, T tensor.Float](f modeller[T], x tensor.Tensor[T], o Options) (*Result[M], error) {
	run := f.run
	if err := cmp.Or(o.refuseOthers(f.model), o.checkConsensus()); err != nil {
		return nil, err
	} else if len(o.Exclude) > 0 {
		run = f.runExcluding
	}
	r, err := run(x, o)
	if err != nil {
		return nil, err
	}
	r.keepingStability(func() { r.Warnings = append(r.Warnings, model.Rescale(r.Spec, r.model, string(r.options.Unit))...) })
	if r.options.Form == Orthonormal {
		model.HigherOrderSVD(r.model.(*tensor.Tucker), r.Spec.Where(problem.Free))
	}
	r.Warnings = slices.Concat(r.Warnings, r.unstable(), r.lone())
	return &Result[M]{r.model.(M), r.Report}, nil
}

// request returns one that is ready to solve. data is nil, or that of x from another request with the same weights.
func (f modeller[T]) request(x tensor.Tensor[T], data *observed.Data, o Options) (*request, error) {
	q, err := newRequest(f.ctx, f.be, x, data, f.model, o)
	if err != nil {
		return nil, err
	} else if err := f.state(q); err != nil {
		return nil, err
	}
	return q, q.choose()
}

// run leaves the model as it was assembled.
func (f modeller[T]) run(x tensor.Tensor[T], o Options) (*answer, error) {
	q, err := f.request(x, nil, o)
	if err != nil {
		return nil, err
	} else if q.Journal, err = q.journal(f.ctx); err != nil {
		return nil, err
	}
	return f.finish(x, q)
}

// finish chooses what a request leaves open, and solves it.
func (f modeller[T]) finish(x tensor.Tensor[T], q *request) (_ *answer, err error) {
	if q.open() {
		if q, err = f.tune(x, q); err != nil {
			return nil, err
		}
	}
	return f.solve(q)
}

func (f modeller[T]) solve(q *request) (*answer, error) {
	q.Consensus = q.options.Consensus && q.options.Starts > 1 // a pilot has one start
	r, err := solve.Run(f.ctx, f.be, q.Request)
	if err != nil {
		return nil, err
	}
	report := Report{
		Method: q.options.Method, Order: q.options.Order, Loss: q.options.Loss, Backend: r.Backend, Kernels: r.Kernels, Slabs: r.Slabs,
		Status: r.Status, Iterations: r.Iterations, Elapsed: r.Elapsed, RelativeError: r.RelativeError, Objective: r.Objective, Stationarity: r.Stationarity,
		History: make([]Step, len(r.History)), Estimates: r.Estimates, Warnings: slices.Concat(q.warnings, r.Warnings), Chosen: q.chosen, Stability: r.Stability,
	}
	if q.data.Sigma {
		report.Q, report.QExpected = r.Q, q.data.Count-q.Spec.Unknowns()
	}
	for i, step := range r.History {
		report.History[i] = step
	}
	for _, attempt := range r.Starts {
		report.Starts = append(report.Starts, attempt)
	}
	for _, e := range r.Errors {
		report.Parts = append(report.Parts, Part{RelativeError: e})
	}
	return &answer{q, q.Spec.Whole(r.Models), report}, nil
}
