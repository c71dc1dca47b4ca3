// Package regress fits sparse linear models, as in §3.1 and §3.2 of Xu and Yin,
// "A globally convergent algorithm for nonconvex optimization based on block
// coordinate update" (2017). It minimises
//
//	‖y − Xβ‖²/2n + Σⱼ r(βⱼ)
//
// with y and the columns of X centred, and each column scaled to a mean square of
// 1. Coefficients come back in the original units. It runs on the host, in float64.
package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core/bcd"
	"github.com/ntf-gpu/ntf/internal/engine"
)

// Options steer a regression. The zero value is the lasso, by the fastest method.
type Options struct {
	Penalty Penalty
	// Gamma is where MCP and SCAD level off, as a multiple of λ. It exceeds 1 for
	// MCP and 2 for SCAD. Zero means 3 and 3.7.
	Gamma float64

	Method Method
	// Order is that of the coordinates: bcd.Cyclic, the default, or bcd.Shuffle.
	Order bcd.Order
	// Seed decides the shuffles.
	Seed uint64

	// Tol ends the fit for one λ when the objective has changed by at most Tol
	// times itself for three sweeps running. Nil means 1e-12; new(0.0) is off.
	Tol *float64
	// MaxIter limits the sweeps for one λ. Nil means 100000.
	MaxIter *int
	// MaxTime limits the time for all, checked between sweeps. Zero means no limit.
	MaxTime time.Duration

	// Checkpoint, CheckpointEvery and Resume are as in package core, but save whole fits
	// alone: one that is under way starts again from the λ before it.
	Checkpoint      string
	CheckpointEvery time.Duration
	Resume          string

	// Progress, if set, is called with each fit's start and after each sweep.
	Progress func(Step)
}

// Method is how the coefficients are updated.
type Method string

// The methods. The empty Method is Auto. The last three are for the lasso.
const (
	Auto      Method = "auto"      // CD, mostly over the nonzero coefficients, and accelerated
	CD        Method = "cd"        // coordinate descent: equation (42)
	FISTA     Method = "fista"     // whose objective may rise
	Restart   Method = "restart"   // FISTA that starts again when it would
	Backtrack Method = "backtrack" // FISTA that halves its extrapolation until it would not
)

// Result is a fit for each λ.
type Result struct {
	Method Method
	// Fits are in the order of their λ, largest first. If time runs out or the
	// context ends, the last says so and the rest are missing.
	Fits []Fit
	// Warnings are sentences for the user.
	Warnings []string
}

// Fit is the model y ≈ X·Coefficients + Intercept for one λ.
type Fit struct {
	Lambda       float64
	Coefficients []float64
	Intercept    float64

	Status        bcd.Status
	Objective     float64
	RelativeError float64 // ‖y − model‖/‖y‖
	// Stationarity is the norm of the moves that each coordinate would make on
	// its own, over the standard deviation of y. It is zero at a solution.
	Stationarity float64
	// History holds the start and then one Step for each sweep.
	History []Step
}

// Step is the state of a fit after some sweeps.
type Step struct {
	Iteration     int
	Elapsed       time.Duration // since the regression began
	Objective     float64
	RelativeError float64
}

// OptionError says that an option is wrong, rather than the data.
type OptionError struct{ err error }

func (e *OptionError) Error() string { return e.err.Error() }

// Solve regresses y on the columns of x for each λ, from the largest down, and
// starts each fit from the last. If ctx ends, it returns the fits so far and no error.
func Solve(ctx context.Context, x mat.Matrix, y, lambdas []float64, o Options) (*Result, error) {
	limits, err := engine.NewLimits(o.Tol, o.MaxIter, o.MaxTime, engine.Limits{Tol: 1e-12, MaxIter: 100000})
	if err := engine.First(err, o.resolve(lambdas)); err != nil {
		return nil, &OptionError{err}
	}
	if ctx == nil {
		return nil, errors.New("a regression needs a context")
	}
	d, err := standardise(x, y)
	if err != nil {
		return nil, err
	}
	s, r := newSolver(ctx, d, o, limits), &Result{Method: o.Method, Warnings: d.warnings}
	lambdas = slices.Sorted(slices.Values(lambdas))
	slices.Reverse(lambdas)
	j, err := s.openJournal(lambdas, r)
	for err == nil && len(r.Fits) < len(lambdas) {
		var fit Fit
		before := j.mark(s)
		if fit, err = s.fit(lambdas[len(r.Fits)]); fit.Status == bcd.MaxTime || fit.Status == bcd.Interrupted {
			j.save(before, r.Fits)
			r.Fits = append(r.Fits, fit)
			break
		}
		if r.Fits = append(r.Fits, fit); err == nil && (j.Due() || len(r.Fits) == len(lambdas)) {
			j.save(j.mark(s), r.Fits)
		}
	}
	if err != nil {
		return nil, err
	}
	r.Warnings = append(r.Warnings, j.Warnings...)
	return r, nil
}

// Path returns n values of λ, evenly spaced in logarithm, from the least at which
// every coefficient is zero down to smallest or, if that is 0, a hundredth of it.
func Path(x mat.Matrix, y []float64, n int, smallest float64) ([]float64, error) {
	if n < 2 || n > 1<<20 {
		return nil, &OptionError{fmt.Errorf("a path has from 2 to %d values, not %d", 1<<20, n)}
	}
	if err := engine.AtLeastZero("lambda", smallest); err != nil {
		return nil, &OptionError{err}
	}
	d, err := standardise(x, y)
	if err != nil {
		return nil, err
	}
	largest, lambdas := max(d.largestLambda(), smallest), make([]float64, n)
	for i := 0; i < n && largest > 0; i++ {
		lambdas[i] = largest * math.Pow(cmp.Or(smallest/largest, 0.01), float64(i)/float64(n-1))
	}
	lambdas[n-1] = cmp.Or(smallest, lambdas[n-1])
	return lambdas, nil
}

func (o *Options) resolve(lambdas []float64) error {
	errs := []error{
		engine.Choose("penalty", &o.Penalty, Lasso, MCP, SCAD),
		engine.Choose("method", &o.Method, Auto, CD, FISTA, Restart, Backtrack),
		engine.Choose("order of coordinates", &o.Order, bcd.Cyclic, bcd.Shuffle),
		engine.AtLeastZero("`Options.Gamma`", o.Gamma),
		engine.AtLeastZero("`Options.CheckpointEvery`", o.CheckpointEvery.Seconds()),
	}
	for _, lambda := range lambdas {
		errs = append(errs, engine.AtLeastZero("lambda", lambda))
	}
	least, usual := 1.0, 3.0
	if o.Penalty == SCAD {
		least, usual = 2, 3.7
	}
	switch byCoordinate := o.Method == Auto || o.Method == CD; {
	case len(lambdas) == 0:
		errs = append(errs, errors.New("give a lambda"))
	case o.Penalty == Lasso && o.Gamma != 0:
		errs = append(errs, errors.New("the lasso has no gamma: leave it out, or use the penalty mcp or scad"))
	case o.Gamma != 0 && o.Gamma <= least:
		errs = append(errs, fmt.Errorf("gamma must exceed %v for %s, as %v does", least, o.Penalty, usual))
	case !byCoordinate && o.Penalty != Lasso:
		errs = append(errs, fmt.Errorf("%s is for the lasso: use auto or cd for %s", o.Method, o.Penalty))
	case !byCoordinate && o.Order != bcd.Cyclic:
		errs = append(errs, fmt.Errorf("%s moves all coefficients at once, so it has no order: use auto or cd to shuffle", o.Method))
	}
	o.Gamma = cmp.Or(o.Gamma, usual)
	return engine.First(errs...)
}
