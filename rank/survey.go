package rank

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/tensor"
)

// A survey is of one kind of model, fitted to some arrays together.
type survey[T tensor.Float] struct {
	ctx context.Context
	be  backend.Backend[T]
	Options
	arrays []*array[T]
	// fitter takes the arrays' data, which may have more holes, and returns a model of each.
	fitter func(data []tensor.Tensor[T], rank int, o core.Options) ([]tensor.Model, core.Report, error)

	timedOut bool
}

// run takes ranks in rising order.
func (s *survey[T]) run(ranks []int) (*Result, error) {
	if err := s.settleLoss(ranks[len(ranks)-1]); err != nil {
		return nil, err
	}
	r := &Result{Loss: cmp.Or(s.Fit.Loss, core.LeastSquares)}
	var common []string // what every rank warns of is about the data, and the rest about a rank that may be wrong
	for _, rank := range ranks {
		e, warnings, err := s.examine(rank)
		if s.ctx != nil && s.ctx.Err() != nil && len(r.Ranks) > 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the survey was interrupted at rank %d", rank))
			break
		} else if err != nil {
			return nil, err
		}
		if r.Ranks = append(r.Ranks, e); len(r.Ranks) == 1 {
			common = warnings
		}
		if common = slices.DeleteFunc(common, func(w string) bool { return !slices.Contains(warnings, w) }); s.Progress != nil {
			s.Progress(e)
		}
	}
	r.Hidden, r.Warnings = s.hidden(), slices.Concat(common, wildness(r.Ranks), r.Warnings)
	if r.Recommended, r.Clear, r.Reason = recommend(r.Ranks); s.timedOut {
		r.Clear, r.Reason = false, r.Reason+" Some fits ran out of time, so none of this may hold."
	}
	return r, nil
}

func (s *survey[T]) examine(rank int) (e Evidence, warnings []string, err error) {
	models, report, err := s.fit(s.data(), rank, s.Fit, s.Fit.Starts)
	if err != nil {
		return e, nil, err
	}
	e = Evidence{Rank: rank, RelativeError: report.RelativeError, Stability: math.NaN(), Starts: max(1, len(report.Starts)), Agreeing: 1, CoreConsistency: math.NaN()}
	if e.unfinished = report.Status == core.MaxIter; len(report.Starts) > 1 {
		e.Stability, e.Agreeing = -1, 0 // the best matches itself
		for _, attempt := range report.Starts {
			if e.Stability += attempt.Match; attempt.Same {
				e.Agreeing++
			}
		}
		e.Stability = max(0, e.Stability/float64(e.Starts-1))
	}
	if cp, ok := models[0].(*tensor.CP); ok && s.plain() {
		if e.CoreConsistency, err = coreConsistency(s.be, s.arrays[0].x, cp, s.Fit.Memory); err != nil {
			return e, nil, err
		}
	}
	if err := s.holdOut(&e, s.Fit.With(report.Chosen)); err != nil {
		return e, nil, err
	}
	e.objective = report.Objective
	for k, a := range s.arrays {
		e.addModel(models[k], a.observed)
	}
	return e, report.Warnings, nil
}

// plain reports whether the model is of one array as it stands, which core consistency compares it with.
func (s *survey[T]) plain() bool {
	o := s.Fit
	return len(s.arrays) == 1 && o.Weights == nil && o.Sigma == nil && !o.Offsets && o.Exclude == nil && o.Loss != core.Bernoulli && !strings.HasPrefix(string(o.Loss), "huber")
}

// settleLoss estimates any parameter of the loss at the highest rank, since only one loss can compare the ranks.
func (s *survey[T]) settleLoss(rank int) error {
	if !loss.Open(string(s.Fit.Loss)) {
		return nil
	}
	_, report, err := s.fit(s.data(), rank, s.Fit, 1)
	s.Fit.Loss = report.Chosen.Loss
	return err
}

func (s *survey[T]) data() (data []tensor.Tensor[T]) {
	for _, a := range s.arrays {
		data = append(data, a.x)
	}
	return data
}

func (s *survey[T]) fit(data []tensor.Tensor[T], rank int, o core.Options, starts int) ([]tensor.Model, core.Report, error) {
	o.Starts = starts
	models, report, err := s.fitter(data, rank, o)
	if err != nil {
		return nil, report, err
	}
	s.timedOut = s.timedOut || report.Status == core.MaxTime
	return models, report, s.ctx.Err()
}
