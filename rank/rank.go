// Package rank gathers evidence on how many components data has, and recommends a number. It also finds
// Tucker ranks for a target error. docs/rank.md explains the measures and the rule.
package rank

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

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
	// Holdout is the share of the entries, or of the fibres if the data's holes are such, that each round hides. Zero means 0.1.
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
	// Typical is the same from the mean of the residuals' magnitudes, or of the losses' roots, so a few wild
	// predictions move it little. The two are equal for Gaussian residuals.
	Typical float64
	// Stability is the mean match score of the other starts with the best. It is NaN for one start.
	Stability float64
	// Agreeing is how many of the Starts found the best solution.
	Agreeing, Starts int
	// CoreConsistency is Bro and Kiers's diagnostic, in percent: 100 if the components need not
	// interact. It is NaN for Tucker, for a matrix, with weights, offsets, excluded slices, Huber or Bernoulli, and where a factor's columns are dependent.
	CoreConsistency float64

	unfinished    bool      // the best start reached MaxIter
	losses, roots []float64 // in each of some groups of the held-out entries; they add up to HeldOut² and to Typical
	fitted
}

// Result is a survey.
type Result struct {
	Ranks []Evidence // in rising order
	// Loss is that of every fit. A parameter that was left open is estimated once, at the highest rank.
	Loss core.Loss
	// Hidden says what was held out: "entries" or, where the data's own holes are so, as in "fibres along mode 1".
	Hidden string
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
	enoughStarts   = 3 // to miss most poor minima
	defaultHoldout = 0.1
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
	fitter := func(data []tensor.Tensor[T], rank int, fit core.Options) ([]tensor.Model, core.Report, error) {
		if !o.Tucker || x == nil {
			return single(core.CP(ctx, be, data[0], rank, fit))
		}
		ranks := x.Shape()
		for n, length := range ranks {
			ranks[n] = min(rank, length)
		}
		return single(core.Tucker(ctx, be, data[0], ranks, fit))
	}
	whole := &array[T]{x: x, weights: o.Fit.Weights, sigma: o.Fit.Sigma, exclude: o.Fit.Exclude}
	return (&survey[T]{ctx: ctx, be: be, Options: o, arrays: []*array[T]{whole}, fitter: fitter}).run(ranks)
}

func single[M tensor.Model](r *core.Result[M], err error) ([]tensor.Model, core.Report, error) {
	if err != nil {
		return nil, core.Report{}, err
	}
	return []tensor.Model{r.Model}, r.Report, nil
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
