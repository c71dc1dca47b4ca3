package stage

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// doubt adds the warnings about a finished result. It expects the best point to be the one last measured.
func (r *run) doubt(ctx context.Context) error {
	p := r.p
	if hopeless(p.Spec, p.Data) {
		return nil
	} else if p.Data.Storage.UnlistedZeros && r.result.RelativeError < p.Data.Resolution {
		r.warn("the error is below %.0e, the least that sparse data resolves in this precision", p.Data.Resolution)
	}
	if err := r.dead(p.Parts[0]); err != nil {
		return err
	}
	for k, t := range p.Parts {
		fitted, earlier := r.result.Models[k], len(r.result.Warnings)
		if err := engine.First(r.degenerate(t), r.runaway(t.Term, fitted), r.impossible(ctx, t.Term, fitted)); err != nil {
			return err
		}
		for i := earlier; i < len(r.result.Warnings); i++ {
			r.result.Warnings[i] = about(p.Spec, k) + r.result.Warnings[i]
		}
	}
	r.unsettled()
	return nil
}

func (r *run) warn(format string, args ...any) {
	r.result.Warnings = append(r.result.Warnings, fmt.Sprintf(format, args...))
}

func (r *run) dead(t *problem.Part) error {
	advice := "a lower rank or another seed may fit as well"
	if r.p.Spec.Any(problem.Shrinking) {
		advice = "the penalty outweighs what they would explain"
	}
	dead, all, err := t.Former.Dead(t.Own(r.best.Blocks))
	if dead > 0 && !r.plan.Convex {
		r.warn("%d of %d components died; %s", dead, all, advice)
	}
	return err
}

// degenerate is for two signed components of a CP model that mostly cancel. The error then falls ever more slowly as both
// grow, which passes for convergence. A matrix is exempt, since its signed factors can be turned at will.
func (r *run) degenerate(t *problem.Part) error {
	p, order := r.p, len(t.Term.Data.Shape)
	if _, isCP := t.Former.(*model.CPFormer); !isCP || order < 3 || len(p.Free) < 2 || r.result.Iterations == 0 ||
		!p.Spec.Any(func(v problem.Variable) bool { return term.Signed(v.Constraint) && !v.Offset }) {
		return nil
	}
	factors := t.Own(r.best.Blocks)[:order]
	_, rank := factors[0].Dims()
	sums, gram, congruence := p.D.NewSums(rank*rank), make([]float64, rank*rank), slices.Repeat([]float64{1}, rank*rank)
	for _, a := range factors {
		p.D.Gram(sums, a)
		if err := p.D.Fetch(gram, sums); err != nil {
			return err
		}
		for k, product := range gram {
			congruence[k] *= product / math.Sqrt(gram[k/rank*(rank+1)]) / math.Sqrt(gram[k%rank*(rank+1)])
		}
	}
	if least := floats.Min(congruence); least < match.Cancelling {
		r.warn("two components mostly cancel, with a congruence of %.3f, so neither means anything alone; "+
			"try another `Options.Seed`, a lower rank, or a little `Options.L2`", least)
	}
	return nil
}

// runaway is for a model that has gone far beyond the data where nothing holds it.
func (r *run) runaway(t *problem.DataTerm, fitted tensor.Model) error {
	const far = 2 // times the range
	data := t.Data
	odds := t.Loss.Traits().Odds
	if data.Holes == 0 && !odds || r.result.Iterations == 0 {
		return nil
	} else if fitted.Validate() != nil {
		return errors.New("a component that meets almost only holes grew beyond float64; use a lower rank, another `Options.Seed`, or a little `Options.L2`")
	}
	lo, hi := min(0, data.Summary.Min), max(0, data.Summary.Max)
	at, peak, err := factor.Peak(fitted)
	if odds && peak > 100*data.Count {
		r.warn("the odds run away, beyond what %.0f entries can show: where a component meets only ones it grows without end; "+
			"use a lower rank, or `Options.L2 = \"auto\"`", data.Count)
	} else if !odds && (peak > hi+far*(hi-lo) || peak < lo-far*(hi-lo)) {
		advice := "`Options.L2 = \"auto\"`"
		if !t.HasCore() && !t.Loss.Traits().Divergence && len(t.Vars) == len(data.Shape) {
			advice += " and, for ratings, `Options.Offsets`"
		}
		r.warn("the model predicts %.3g at %v, where the data runs from %.3g to %.3g: too few entries are observed to fix it; "+
			"use a lower rank, or %s; reconstruct's `Clip` holds predictions to a range", peak, at, data.Summary.Min, data.Summary.Max, advice)
	}
	return err
}

// impossible corrects the objective of a model that is zero where its loss forbids that. The kernels take it to be tiny there.
func (r *run) impossible(ctx context.Context, t *problem.DataTerm, fitted tensor.Model) error {
	cp, isCP := fitted.(*tensor.CP)
	if !isCP || !math.IsInf(t.Loss.Value(1, 0), 1) {
		return nil
	}
	vanishes := factor.Vanishes(cp)
	if vanishes == nil {
		return nil
	}
	least := math.Ldexp(t.Data.Epsilon*t.Data.Epsilon*t.Data.Largest, t.Data.Exponent) // below it, the fit may have seen a zero
	found, err := t.Data.Find(ctx, func(index []int, x float64) bool { return x >= least && vanishes(index) })
	if result, infinity := &r.result, math.Inf(1); found.Count > 0 {
		result.Objective, result.Stationarity, result.History[result.Iterations].Objective = infinity, infinity, infinity
		r.warn("the model is zero at %d positive entries, the first at %v, so the loss %s is infinite; "+
			"zeros in a held factor stay, as do those of a start under the method mu", found.Count, found.First, t.Loss.Traits().Name)
	}
	return err
}

// unsettled is for a fit whose objective came to rest far from a stationary point. A step gains about
// the square of the stationarity, so one that has truly converged has about the root of its tolerance.
func (r *run) unsettled() {
	if s := r.result.Stationarity; r.result.Status == engine.Converged && s > 0.01+3*math.Sqrt(r.plan.Limits.Tol) && !math.IsInf(s, 1) {
		r.warn("the objective stopped falling at a stationarity of %.2g, which is no minimum; try another `Options.Seed` or `Options.Method`, or `float64`", s)
	}
}
