package validate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// Options steer the checks.
type Options struct {
	// Mode is that of the samples.
	Mode int
	// Fit has the options that the model was fitted with, and what that chose, by way of [core.Options.With]. The refits
	// have their own starts and limits, and no checkpoints. Its Seed decides everything random.
	Fit core.Options
	// Bootstrap is how many refits the intervals come from. Zero means no intervals.
	Bootstrap int
	// Labels, unless it is nil, names each sample for the advice.
	Labels []string
}

// OptionError says that the model or an option cannot be checked, rather than that the data is wrong.
type OptionError struct{ err error }

func (e *OptionError) Error() string { return e.err.Error() }

// Check refits a model of [core.CP] or [core.NMF] to parts of x, the data that it was fitted to. It holds up to three
// more copies of x in memory. If ctx ends, it returns that error.
func Check[T tensor.Float](ctx context.Context, be backend.Backend[T], model tensor.Model, x tensor.Tensor[T], o Options) (*Result, error) {
	s, err := newStudy(ctx, be, model, x, o)
	if err != nil {
		return nil, err
	}
	own, err := s.measure(s.model)
	if err != nil {
		return nil, err
	}
	r := &Result{Mode: o.Mode, SplitHalf: math.NaN(), Leverage: leverages(s.model.Factors[o.Mode], s.kept), RelativeError: s.relativeError}
	for _, each := range own {
		r.Residual = append(r.Residual, each.residual())
	}
	var found []standing
	if len(s.kept) >= s.leastSamples() {
		if found, err = s.outliers(own); err != nil {
			return nil, err
		}
		halves, err := s.splitHalves()
		if err != nil {
			return nil, err
		}
		r.SplitHalf, r.Halves, r.Disputed = stat.Mean(halves.scores, nil), halves.scores, halves.disputed
	}
	if r.Outliers = indices(found); o.Bootstrap > 0 {
		if r.Lower, r.Upper, err = s.bootstrap(); err != nil {
			return nil, err
		}
	}
	r.Advice, r.Warnings = s.advice(r, found), s.warnings
	return r, nil
}

// A study is a model and its data, under the checks.
type study[T tensor.Float] struct {
	ctx context.Context
	be  backend.Backend[T]
	Options
	model   *tensor.CP
	x       tensor.Tensor[T]
	loss    loss.Loss
	traits  loss.Traits
	weights *weigh.Weights // or nil

	constraints   []term.Constraint
	excluded      [][]bool // from the fit, by mode and index
	kept          []int    // the samples that were not, and of which something is observed
	relativeError float64  // this and the next are the model's
	objective     float64
	warnings      []string
}

func newStudy[T tensor.Float](ctx context.Context, be backend.Backend[T], model tensor.Model, x tensor.Tensor[T], o Options) (_ *study[T], err error) {
	if ctx == nil || model == nil || x == nil {
		return nil, errors.New("the checks need a context, a model and data, and one of them is nil")
	} else if err := model.Validate(); err != nil {
		return nil, fmt.Errorf("the model is not valid: %w", err)
	} else if err := o.check(model); err != nil {
		return nil, &OptionError{err}
	} else if !slices.Equal(x.Shape(), model.Shape()) {
		return nil, fmt.Errorf("the data is %s, but the model is of %s: give the data that it was fitted to", words.Shape(x.Shape()), words.Shape(model.Shape()))
	} else if count := x.Shape()[o.Mode]; o.Labels != nil && len(o.Labels) != count {
		return nil, &OptionError{fmt.Errorf("there are %d labels for the %d samples", len(o.Labels), count)}
	}
	s := &study[T]{ctx: ctx, be: be, Options: o, model: model.(*tensor.CP), x: x}
	fit := &s.Fit
	fit.Init, fit.Start, fit.Starts, fit.Consensus, fit.Form, fit.Offsets = "", s.model, 1, false, "", s.model.Offsets != nil
	fit.Tol, fit.MaxIter, fit.MaxTime, fit.TargetError, fit.Checkpoint, fit.Resume, fit.Watch = nil, nil, 0, 0, "", "", nil
	if err := s.score(); err != nil {
		return nil, err
	}
	// The options have passed a fit's own checks by now.
	for n, length := range x.Shape() {
		name := core.Nonnegative
		if given := fit.Constraints; len(given) > 0 {
			name = cmp.Or(given[n%len(given)], name)
		}
		constraint, _ := term.Parse(string(name))
		s.constraints, s.excluded = append(s.constraints, constraint), append(s.excluded, make([]bool, length))
	}
	for _, gone := range fit.Exclude {
		for _, i := range gone.Indices {
			s.excluded[gone.Mode][i] = true
		}
	}
	for i, count := range x.Observed()[o.Mode] {
		if count > 0 && !s.excluded[o.Mode][i] {
			s.kept = append(s.kept, i)
		}
	}
	s.loss, _ = loss.Parse(string(fit.Loss))
	s.traits = s.loss.Traits()
	s.weights, err = weigh.New(fit.Weights, fit.Sigma, x.Shape())
	return s, err
}

func (o Options) check(model tensor.Model) error {
	const mostRefits = 100_000
	shape := model.Shape()
	_, hasCore := model.(*tensor.Tucker)
	switch _, isCP := model.(*tensor.CP); {
	case !isCP && !hasCore:
		return errors.New("only a model of cp or nmf can be validated; for parafac2 and coupled, compare several `Options.Starts`, and use rank")
	case hasCore:
		return errors.New("a model with a core cannot be validated, since the core can undo a mixing of its components, and two fits then have none to match: validate a model of cp or nmf")
	case o.Mode < 0 || o.Mode >= len(shape):
		return fmt.Errorf("the model has modes 0 to %d, and no mode %d", len(shape)-1, o.Mode)
	case o.Bootstrap < 0 || o.Bootstrap == 1 || o.Bootstrap > mostRefits:
		return fmt.Errorf("`Bootstrap` takes from 2 to %d refits, not %d: 200 are usual", mostRefits, o.Bootstrap)
	case slices.Contains(o.Fit.Fixed, o.Mode) || slices.ContainsFunc(o.Fit.Known, func(k core.Known) bool { return k.Mode == o.Mode }):
		return fmt.Errorf("the fit was given columns of mode %d, so its samples cannot be left out and scored again: name another `Mode`, or fit without giving those", o.Mode)
	}
	return nil
}

// score holds the model against the data, under the options of its fit.
func (s *study[T]) score() error {
	o := s.Fit
	o.MaxIter = new(0)
	if loss.Open(string(o.Loss)) || slices.Contains(slices.Concat(o.L1, o.L2, o.OffsetL2), core.AutoPenalty) || o.MinVolume != nil && o.MinVolume.Weight == 0 {
		return &OptionError{errors.New("the refits need what the fit chose for itself: pass its Report.Chosen to Options.With")}
	}
	r, err := core.CP(s.ctx, s.be, s.x, s.model.Rank(), o)
	if err == nil {
		s.relativeError, s.objective = r.RelativeError, r.Objective
	}
	return err
}

// leastSamples gives each half more samples than there are components.
func (s *study[T]) leastSamples() int { return 2 * max(4, s.model.Rank()+1) }

// refit fits the model again, and warns of whatever in that bears on the checks.
func (s *study[T]) refit(x tensor.Tensor[T], o core.Options) (*core.Result[*tensor.CP], error) {
	r, err := core.CP(s.ctx, s.be, x, s.model.Rank(), o)
	if s.ctx.Err() != nil {
		return nil, s.ctx.Err()
	} else if err != nil {
		return nil, fmt.Errorf("in a refit: %w", err)
	}
	if r.Status == core.MaxIter {
		s.warn("some refits had not converged after %d sweeps, which may blur the checks", r.Iterations)
	}
	if slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, "cannot be scored") }) {
		s.warn("in some refits the samples that were left out could not be scored, so the outliers and their intervals are in doubt")
	}
	return r, nil
}

// refitStarts are enough to miss most poor minima.
const refitStarts = 3

// without returns the options of a refit from fresh starts that leaves out some more samples, and then scores them.
func (s *study[T]) without(samples []int, seed uint64) core.Options {
	o := s.Fit
	if o.Starts, o.Seed = refitStarts, seed; len(o.Fixed) == 0 {
		o.Start = nil
	}
	if len(samples) > 0 {
		o.Exclude = append(slices.Clip(o.Exclude), core.Slices{Mode: s.Mode, Indices: samples})
	}
	return o
}

// fitted returns a copy of a model with zeros in the rows that the fit excluded from the other modes.
func (s *study[T]) fitted(model *tensor.CP) *tensor.CP {
	m := slab.ModelOf(model, slab.All(model.Shape())).(*tensor.CP)
	for n, a := range m.Factors {
		m.Factors[n] = mat.DenseCopyOf(a)
		for i, gone := range s.excluded[n] {
			if gone && n != s.Mode {
				clear(m.Factors[n].RawRowView(i))
			}
		}
	}
	return m
}

func (s *study[T]) warn(format string, args ...any) {
	if sentence := fmt.Sprintf(format, args...); !slices.Contains(s.warnings, sentence) {
		s.warnings = append(s.warnings, sentence)
	}
}

// less returns the samples that are not among some others, which are in order.
func less(samples, others []int) []int {
	return slices.DeleteFunc(slices.Clone(samples), func(i int) bool { _, found := slices.BinarySearch(others, i); return found })
}
