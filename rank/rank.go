// Package rank gathers evidence on how many components data has, and recommends a number.
// docs/rank.md explains the measures and the rule.
package rank

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/holdout"
	"github.com/ntf-gpu/ntf/internal/solve/loss"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/tensor"
)

// Options steer a survey. The zero value is for nonnegative CP, or NMF of a matrix.
type Options struct {
	// Fit has the options of every fit. Its Starts is 6 unless given, and it has no Start
	// and no checkpoint. MaxTime is for each rank's fits to one set of entries.
	Fit core.Options
	// Tucker surveys Tucker models with the same rank in every mode, or its length if that is less.
	Tucker bool
	// Holdout is the share of the entries that each round hides. Zero means 0.1.
	Holdout float64
	// Rounds is how many sets of entries are held out in turn. Zero means 2, or for small data, up to 10.
	Rounds int
	// Progress, if set, is called with each rank's evidence.
	Progress func(Evidence)
}

// Evidence is what is known of one rank.
type Evidence struct {
	Rank int
	// RelativeError is that of the best start, on all the data.
	RelativeError float64
	// HeldOut is the relative error on entries that the fit did not see. Under any other loss than
	// least squares, or weights, it is the root of their loss over their loss from zero or, for a loss such as KL, from their mean.
	HeldOut float64
	// Stability is the mean match score of the other starts with the best. It is NaN for one start.
	Stability float64
	// Agreeing is how many of the Starts found the best solution.
	Agreeing, Starts int
	// CoreConsistency is Bro and Kiers's diagnostic, in percent: 100 if the components need not
	// interact. It is NaN for Tucker, for a matrix, with weights, offsets, excluded slices, Huber or Bernoulli, and where a factor's columns are dependent.
	CoreConsistency float64

	unfinished bool      // the best start reached MaxIter
	losses     []float64 // in each of some groups of the held-out entries, which add up to HeldOut²
}

// Result is a survey.
type Result struct {
	Ranks []Evidence // in rising order
	// Loss is that of every fit. A parameter that was left open is estimated once, at the highest rank.
	Loss core.Loss
	// Recommended is the best guess, and Reason says why in a sentence or two.
	Recommended int
	Reason      string
	// Clear says that the evidence agrees, and sets that rank apart from its neighbours.
	Clear bool
	// Warnings are sentences for the user.
	Warnings []string
}

// OptionError says that the ranks or an option of the survey are wrong.
type OptionError struct{ err error }

func (e *OptionError) Error() string { return e.err.Error() }

const (
	defaultStarts  = 6
	heldOutStarts  = 3 // enough to miss most poor minima
	defaultHoldout = 0.1
	// Small data gets more rounds, until about so many entries have been held out.
	enoughHeld = 2000
)

// Survey fits each rank several times, to all of x and with entries held out. It holds a
// second copy of x in memory. If ctx ends, it judges the ranks that are done, if any are. Ranks below the number of known columns are passed over.
func Survey[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], ranks []int, o Options) (*Result, error) {
	ranks = slices.Compact(slices.Sorted(slices.Values(ranks)))
	if err := o.resolve(ranks); err != nil {
		return nil, &OptionError{err}
	}
	for _, k := range o.Fit.Known { // and if that leaves none, the fit says why
		for len(ranks) > 1 && k.Columns != nil && ranks[0] < k.Columns.RawMatrix().Cols {
			ranks = ranks[1:]
		}
	}
	if x != nil && o.Rounds == 0 {
		o.Rounds = int(min(max(2, math.Ceil(enoughHeld/(o.Holdout*holdout.Observed(x)))), 10))
	}
	s, r := &survey[T]{ctx: ctx, be: be, Options: o}, &Result{}
	if err := s.settleLoss(x, ranks[len(ranks)-1]); err != nil {
		return nil, err
	}
	r.Loss = cmp.Or(s.Fit.Loss, core.LeastSquares)
	for _, rank := range ranks {
		e, warnings, err := s.examine(x, rank)
		if ctx != nil && ctx.Err() != nil && len(r.Ranks) > 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the survey was interrupted at rank %d", rank))
			break
		} else if err != nil {
			return nil, err
		}
		if r.Ranks = append(r.Ranks, e); len(r.Ranks) == 1 {
			r.Warnings = warnings // which at the lowest rank are about the data
		}
		if o.Progress != nil {
			o.Progress(e)
		}
	}
	if r.Recommended, r.Clear, r.Reason = recommend(r.Ranks); s.timedOut {
		r.Clear, r.Reason = false, r.Reason+" Some fits ran out of time, so none of this may hold."
	}
	return r, nil
}

func (o *Options) resolve(ranks []int) error {
	o.Fit.Starts, o.Holdout = cmp.Or(o.Fit.Starts, defaultStarts), cmp.Or(o.Holdout, defaultHoldout)
	switch {
	case len(ranks) == 0 || ranks[0] < 1:
		return errors.New("give some ranks, each 1 or more")
	case !(o.Holdout > 0 && o.Holdout <= 0.5):
		return fmt.Errorf("the share to hold out must be above 0 and at most 0.5, not %v", o.Holdout)
	case o.Rounds < 0:
		return fmt.Errorf("there must be 1 round or more, not %d", o.Rounds)
	case o.Fit.Start != nil || o.Fit.Checkpoint != "" || o.Fit.Resume != "":
		return errors.New("a survey takes no given start and no checkpoint")
	}
	return nil
}

type survey[T tensor.Float] struct {
	ctx context.Context
	be  backend.Backend[T]
	Options
	timedOut bool
}

func (s *survey[T]) examine(x tensor.Tensor[T], rank int) (e Evidence, warnings []string, err error) {
	model, report, err := s.fit(x, rank, s.Fit, s.Fit.Starts)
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
	if cp, ok := model.(*tensor.CP); ok && s.plain() {
		if e.CoreConsistency, err = coreConsistency(s.be, x, cp, s.Fit.Memory); err != nil {
			return e, nil, err
		}
	}
	e.losses, e.HeldOut, err = s.heldOut(x, rank, report.Chosen)
	return e, report.Warnings, err
}

// plain reports whether the model is of the data as it stands, which core consistency compares it with.
func (s *survey[T]) plain() bool {
	o := s.Fit
	return o.Weights == nil && o.Sigma == nil && !o.Offsets && o.Exclude == nil && o.Loss != core.Bernoulli && !strings.HasPrefix(string(o.Loss), "huber")
}

// settleLoss estimates any parameter of the loss at the highest rank, since only one loss can compare the ranks.
func (s *survey[T]) settleLoss(x tensor.Tensor[T], rank int) error {
	if !loss.Open(string(s.Fit.Loss)) {
		return nil
	}
	_, report, err := s.fit(x, rank, s.Fit, 1)
	s.Fit.Loss = report.Chosen.Loss
	return err
}

func (s *survey[T]) fit(x tensor.Tensor[T], rank int, o core.Options, starts int) (tensor.Model, core.Report, error) {
	if o.Starts = starts; !s.Tucker || x == nil {
		r, err := core.CP(s.ctx, s.be, x, rank, o)
		if err != nil {
			return nil, core.Report{}, err
		}
		return s.ended(r.Model, r.Report)
	}
	ranks := x.Shape()
	for n, length := range ranks {
		ranks[n] = min(rank, length)
	}
	r, err := core.Tucker(s.ctx, s.be, x, ranks, o)
	if err != nil {
		return nil, core.Report{}, err
	}
	return s.ended(r.Model, r.Report)
}

func (s *survey[T]) ended(m tensor.Model, r core.Report) (tensor.Model, core.Report, error) {
	s.timedOut = s.timedOut || r.Status == core.MaxTime
	return m, r, s.ctx.Err()
}
