package rank

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/holdout"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// The held-out entries are dealt into so many groups, whose spread gives a standard error.
	groups = 64
	// mostHeld entries measure an error well enough, however large the data.
	mostHeld = 1 << 20
)

// heldOut hides the same entries for every rank, so that the ranks can be compared entry by entry. Its fits have the
// choices that were made on all the data.
func (s *survey[T]) heldOut(x tensor.Tensor[T], rank int, chosen core.Chosen) (losses []float64, relative float64, err error) {
	o := s.Fit.With(chosen)
	l, errLoss := loss.Parse(string(o.Loss))
	weights, err := weigh.New(o.Weights, o.Sigma, x.Shape())
	if err = errors.Join(errLoss, err); err != nil {
		return nil, 0, err
	}
	losses, total, count := make([]float64, groups), 0.0, 0
	for round := range s.Rounds {
		rest, drawn, err := holdout.Hide(s.ctx, x, holdout.Lot{Seed: o.Seed, Round: round, Share: s.Holdout, Most: mostHeld})
		if err != nil {
			return nil, 0, err
		}
		entries, err := loss.NewEntries(slices.DeleteFunc(drawn, s.excludes), weights)
		if err != nil {
			return nil, 0, err
		} else if len(entries.Points) == 0 {
			continue
		}
		model, _, err := s.fit(rest, rank, o, min(o.Starts, heldOutStarts))
		if err != nil {
			return nil, 0, fmt.Errorf("with entries held out: %w", err)
		}
		each, null, err := entries.Losses(l, model)
		if err != nil {
			return nil, 0, err
		}
		for _, v := range each {
			losses[count%groups], count = losses[count%groups]+v, count+1
		}
		total += null
	}
	if !(total > 0) {
		return nil, 0, errors.New("there are too few entries that are not zero to hold any out")
	}
	floats.Scale(1/total, losses)
	return losses, math.Sqrt(floats.Sum(losses)), nil
}

func (s *survey[T]) excludes(e holdout.Entry) bool {
	return slices.ContainsFunc(s.Fit.Exclude, func(gone core.Slices) bool { return slices.Contains(gone.Indices, e.Point[gone.Mode]) })
}
