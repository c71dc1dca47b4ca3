package core

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// Transform fits new slices along one mode to a model of [CP], [NMF] or [Tucker]. It returns
// the model of x: the same weights or core and other factors, which it shares, and a new factor
// for that mode. On the model's own data that is the factor that it had, if the fit converged.
//
// The options are those of the fit. Transform follows their loss, constraints and penalties,
// and whether their method held this mode's scale. It is a convex problem, so it takes no
// start, and by default it solves to the precision's limit. Of the rest it heeds the limits,
// Memory and Progress.
func Transform[T tensor.Float, M tensor.Model](ctx context.Context, be backend.Backend[T], model M, x tensor.Tensor[T], mode int, o Options) (*Result[M], error) {
	if err := checkTransform(model, x, mode); err != nil {
		return nil, err
	}
	tucker, _ := any(model).(*tensor.Tucker)
	trained, err := asTrained(tucker != nil, len(x.Shape()), o)
	if err != nil {
		return nil, &OptionError{err}
	}
	start := slab.ModelOf(model, slab.All(model.Shape()))
	factors := slab.Factors(start)
	own := trained.forMode(mode, ops.Epsilon[T]())
	factors[mode] = meanRows(factors[mode], x.Shape()[mode], own.Constraints[mode])

	var r *Result[tensor.Model]
	var unscale []float64
	if cp, ok := start.(*tensor.CP); ok {
		unscale = trained.foldWeights(cp, any(model).(*tensor.CP), mode, &own)
		if own.holdOthers(start, mode); own.Loss == LeastSquares && own.Constraints[mode] != Simplex && x.Summary().Missing == 0 {
			own.Method = ALS // one step of which is the answer
		}
		r, err = anyModel(CP(ctx, be, x, cp.Rank(), own))
	} else {
		r, err = transformTucker(ctx, be, x, start.(*tensor.Tucker), mode, trained, own)
	}
	if err != nil {
		return nil, err
	}
	fitted := slab.ModelOf(model, slab.All(model.Shape()))
	if slab.Factors(fitted)[mode] = slab.Factors(r.Model)[mode]; unscale != nil {
		scaleColumns(slab.Factors(fitted)[mode], unscale)
	}
	return &Result[M]{fitted.(M), r.Report}, nil
}

func anyModel[M tensor.Model](r *Result[M], err error) (*Result[tensor.Model], error) {
	if err != nil {
		return nil, err
	}
	return &Result[tensor.Model]{r.Model, r.Report}, nil
}

func checkTransform[T tensor.Float](model tensor.Model, x tensor.Tensor[T], mode int) error {
	if model == nil || x == nil {
		return errors.New("a transform needs a model and data, and one of them is nil")
	} else if err := model.Validate(); err != nil {
		return fmt.Errorf("the model is not valid: %w", err)
	}
	want, have := model.Shape(), x.Shape()
	if mode < 0 || mode >= len(want) {
		return &OptionError{fmt.Errorf("the model has modes 0 to %d, and no mode %d", len(want)-1, mode)}
	}
	if len(have) == len(want) {
		want[mode] = have[mode]
	}
	if !slices.Equal(have, want) {
		return fmt.Errorf("the data is %s, but the model is of %s, and only the length of mode %d may differ", words.Shape(have), words.Shape(model.Shape()), mode)
	}
	return nil
}

// asTrained returns what the options made of the model's own fit.
func asTrained(hasCore bool, order int, o Options) (f *fit, err error) {
	f = &fit{kind: kindCP, shape: make([]int, order)}
	if hasCore {
		f.kind = kindTucker
	}
	fixed := o.Fixed
	o.Start, o.Init, o.Fixed, o.Mu = nil, "", nil, nil
	f.Options, err = o.resolve(f.kind, order)
	if f.Fixed = fixed; err == nil {
		f.classify()
	}
	return f, err
}

// forMode returns options that keep what bears on one mode.
func (f *fit) forMode(mode int, epsilon float64) Options {
	order := len(f.shape)
	o := Options{
		Loss: f.Loss, L1: make([]float64, order), L2: make([]float64, order), Constraints: make([]Constraint, order),
		Tol: f.Tol, MaxIter: f.MaxIter, MaxTime: f.MaxTime, TargetError: f.TargetError, Memory: f.Memory, Progress: f.Progress, transforms: true,
	}
	if o.L1[mode], o.L2[mode], o.Constraints[mode] = f.L1[mode], f.L2[mode], f.Constraints[mode]; o.Tol == nil {
		o.Tol = new(max(1e-13, epsilon/16))
	}
	return o
}

// holdOthers fixes the other modes at a start, under constraints that they meet.
func (o *Options) holdOthers(start tensor.Model, mode int) {
	o.Start = start
	for n, a := range slab.Factors(start) {
		if n == mode {
			continue
		}
		if o.Fixed, o.Constraints[n] = append(o.Fixed, n), Nonnegative; mat.Min(a) < 0 {
			o.Constraints[n] = Unconstrained
		}
	}
}

// meanRows returns so many rows like a's mean, which is allowed if they are.
func meanRows(a *mat.Dense, rows int, c Constraint) *mat.Dense {
	trained, cols := a.Dims()
	mean := make([]float64, cols)
	for i := range trained {
		floats.AddScaled(mean, 1/float64(trained), a.RawRowView(i))
	}
	start := mat.NewDense(rows, cols, slices.Repeat(mean, rows))
	if c.clip(start); c == Simplex {
		c.impose(start)
	}
	return start
}

// foldWeights moves the weights of a start into a factor that will be held.
//
// If the fit capped this mode's columns, their multipliers acted as a ridge on each. That
// is an l2 of 1 on columns scaled by the multipliers' roots; foldWeights returns the way back.
func (f *fit) foldWeights(start, model *tensor.CP, mode int, o *Options) (unscale []float64) {
	other := (mode + 1) % len(f.shape)
	start.Factors[other] = mat.DenseCopyOf(start.Factors[other])
	if start.Weights != nil {
		scaleColumns(start.Factors[other], start.Weights)
	}
	if start.Weights = nil; f.Method != Auto || !f.capped(mode) {
		return nil
	}
	n := f.scalable[slices.IndexFunc(f.scalable, f.penalised)]
	roots := make([]float64, model.Rank())
	for j := range roots {
		column := mat.Col(nil, j, model.Factors[n])
		if roots[j] = math.Sqrt(f.L1[n]*floats.Norm(column, 1) + f.L2[n]*floats.Dot(column, column)); roots[j] == 0 {
			roots[j] = 1
		}
		unscale = append(unscale, 1/roots[j])
	}
	scaleColumns(start.Factors[mode], roots)
	scaleColumns(start.Factors[other], unscale)
	o.L2[mode] = 1
	return unscale
}

func transformTucker[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], start *tensor.Tucker, mode int, trained *fit, o Options,
) (*Result[tensor.Model], error) {
	if trained.bounded(mode) {
		lo, _ := o.Constraints[mode].interval()
		o.Constraints[mode] = Box(max(lo, -1), 1)
		o.Constraints[mode].clip(start.Factors[mode])
	}
	if o.holdOthers(start, mode); floats.Min(start.Core.Data()) < 0 {
		o.CoreConstraint = Unconstrained
	}
	o.Method = APG
	r, err := anyModel(fitTucker(ctx, be, x, start.Core.Shape(), o, kindTucker, func(p *tuckerProblem, start *point) solver {
		if p.Constraints[mode] == Simplex || p.holes > 0 && p.sparsest < 0.5 {
			return p.named(start)
		}
		return newDescent(p.problem, start, als{problem: p.problem}, engine.None)
	}))
	if err != nil {
		return nil, err
	}
	if r.Method = Auto; trained.bounded(mode) && floats.Norm(entries(slab.Factors(r.Model)[mode]), math.Inf(1)) >= 1 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("some scores are at 1, the bound on mode %d in a fit that penalises only other blocks; "+
			"a sample that is stronger than the model's own is cut off there, unless the fit gives this mode an l1 too", mode))
	}
	return r, nil
}
