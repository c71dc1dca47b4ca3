package rank

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/tensor"
)

// SurveyPARAFAC2 is [Survey] for core.PARAFAC2. It holds out single entries, since nothing predicts a whole row of a slice.
func SurveyPARAFAC2[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], ranks []int, o Options) (*Result, error) {
	var rows []int // of the slices, before anything is held out
	fitter := func(data []tensor.Tensor[T], rank int, fit core.Options) ([]tensor.Model, core.Report, error) {
		r, err := core.PARAFAC2(ctx, be, data[0], rank, fit)
		if err == nil && rows == nil {
			_, rows = r.Model.Stacked()
		}
		for k := 0; err == nil && k < len(rows); k++ { // a slice may have lost its last rows
			whole := mat.NewDense(rows[k], rank, nil)
			whole.Copy(r.Model.Slices[k])
			r.Model.Slices[k] = whole
		}
		return single(r, err)
	}
	return (&survey[T]{ctx: ctx, be: be, Options: o, arrays: []*array[T]{{x: x, singly: true}}, fitter: fitter}).check(ranks)
}

// SurveyCoupled is [Survey] for core.Coupled. The held-out error is the root mean square of the inputs' own.
func SurveyCoupled[T tensor.Float](ctx context.Context, be backend.Backend[T], inputs []core.Input[T], ranks []int, o Options) (*Result, error) {
	s, inputs := &survey[T]{ctx: ctx, be: be, Options: o}, slices.Clone(inputs)
	if err := s.resolve(slices.Sorted(slices.Values(ranks))); err != nil {
		return nil, &OptionError{err}
	}
	for k := range inputs {
		inputs[k].Loss = cmp.Or(inputs[k].Loss, o.Fit.Loss, core.LeastSquares)
	}
	// Only one loss and one importance for each input can compare the ranks.
	s.Fit.Loss = ""
	settling := s.Fit
	if settling.Starts = 1; !slices.ContainsFunc(inputs, func(in core.Input[T]) bool { return loss.Open(string(in.Loss)) }) {
		settling.MaxIter = new(0)
	}
	settled, err := core.Coupled(ctx, be, inputs, slices.Max(ranks), settling)
	if err != nil {
		return nil, err
	}
	var losses []string
	for k, part := range settled.Parts {
		in := &inputs[k]
		in.Loss, in.Importance, losses = part.Loss, part.Importance, append(losses, string(part.Loss))
		s.arrays = append(s.arrays, &array[T]{x: in.X, loss: in.Loss, weights: in.Weights, sigma: in.Sigma})
	}
	s.fitter = func(data []tensor.Tensor[T], rank int, fit core.Options) (models []tensor.Model, _ core.Report, _ error) {
		for k, x := range data {
			inputs[k].X = x
		}
		r, err := core.Coupled(ctx, be, inputs, rank, fit)
		if err != nil {
			return nil, core.Report{}, err
		}
		for _, part := range r.Model.Parts {
			models = append(models, part)
		}
		return models, r.Report, nil
	}
	r, err := s.check(ranks)
	if err == nil {
		r.Loss = core.Loss(strings.Join(losses, ","))
	}
	return r, err
}

// check runs a survey that has no Tucker models and no known columns.
func (s *survey[T]) check(ranks []int) (*Result, error) {
	ranks = slices.Compact(slices.Sorted(slices.Values(ranks)))
	if err := s.resolve(ranks); err != nil {
		return nil, &OptionError{err}
	} else if s.Tucker {
		return nil, &OptionError{errors.New("only Survey takes Options.Tucker")}
	}
	return s.run(ranks)
}
