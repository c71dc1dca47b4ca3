package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/solve"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// Transform fits new slices along one mode to a model of [CP], [NMF] or [Tucker]. It returns
// the model of x: the same weights or core and other factors, which it shares, and a new factor
// for that mode. On the model's own data that is the factor that it had, if the fit converged.
//
// The options are those of the fit. Transform follows their loss, constraints and penalties,
// and whether their method held this mode's scale. It is a convex problem, so it takes no
// start, and by default it solves to the precision's limit. Of the rest it heeds the limits,
// Memory and Progress. Weights and Sigma are those of x. What the fit chose comes through [Options.With].
// A model with offsets gets new ones for that mode too. Under a loss such as [KL], positive entries where the held factors give zero
// are left out, with a warning. A model of [PARAFAC2] takes new slices, of any lengths.
func Transform[T tensor.Float, M tensor.Model](ctx context.Context, be backend.Backend[T], model M, x tensor.Tensor[T], mode int, o Options) (*Result[M], error) {
	switch m := tensor.Model(model).(type) {
	case *tensor.Coupled:
		return nil, errors.New("new samples are fitted to one part of a coupled model: choose that")
	case *tensor.PARAFAC2:
		r, err := transformSlices(ctx, be, m, x, mode, o)
		if err != nil {
			return nil, err
		}
		return &Result[M]{tensor.Model(r.Model).(M), r.Report}, nil
	}
	o.Mu = nil
	if err := cmp.Or(checkTransform(ctx, model, x, mode), o.refuseOthers(kindOf(model))); err != nil {
		return nil, err
	}
	r, err := transformed(ctx, be, model, x, mode, o)
	if err != nil {
		return nil, err
	}
	return &Result[M]{r.model.(M), r.Report}, nil
}

func kindOf(model tensor.Model) string {
	switch model.(type) {
	case *tensor.Tucker:
		return "tucker"
	case *tensor.PARAFAC2:
		return "parafac2"
	case *tensor.Coupled:
		return "coupled"
	}
	return "cp"
}

func transformed[T tensor.Float](ctx context.Context, be backend.Backend[T], model tensor.Model, x tensor.Tensor[T], mode int, o Options) (*answer, error) {
	x, omitted, err := withinReach(ctx, model, x, mode, o.Loss)
	if err != nil {
		return nil, err
	}
	t, err := newTransform(ctx, be, model, x, mode, o)
	if err != nil {
		return nil, err
	}
	r, err := modeller[T]{ctx, be, t.trained.model, func(q *request) error { return t.state(ctx, q) }}.run(x, Options{
		Loss: o.Loss, Weights: o.Weights, Sigma: o.Sigma, Offsets: t.trained.options.Offsets, Tol: cmp.Or(o.Tol, new(max(1e-13, ops.Epsilon[T]()/16))),
		MaxIter: o.MaxIter, MaxTime: o.MaxTime, TargetError: o.TargetError, Memory: o.Memory, Progress: o.Progress,
	})
	if err != nil {
		return nil, err
	}
	r.model = t.conclude(r)
	r.Warnings = append(omitted, r.Warnings...)
	return r, nil
}

func checkTransform[T tensor.Float](ctx context.Context, model tensor.Model, x tensor.Tensor[T], mode int) error {
	if ctx == nil || model == nil || x == nil {
		return errors.New("a transform needs a context, a model and data, and one of them is nil")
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

// withinReach leaves out of x the entries whose loss is infinite whatever the new factor is, and warns of them.
func withinReach[T tensor.Float](ctx context.Context, model tensor.Model, x tensor.Tensor[T], mode int, name Loss) (_ tensor.Tensor[T], warnings []string, _ error) {
	l, _ := loss.Parse(string(name)) // the request refuses a wrong name
	cp, isCP := model.(*tensor.CP)
	if l == nil || !isCP || !math.IsInf(l.Value(1, 0), 1) {
		return x, nil, nil
	}
	vanishes := factor.Vanishes(cp, mode)
	if vanishes == nil {
		return x, nil, nil
	}
	beyond := func(index []int, v float64) bool { return v > 0 && !math.IsInf(v, 1) && vanishes(index) }
	found, err := slab.Find(ctx, x, beyond)
	if err != nil || found.Count == 0 {
		return x, nil, err
	}
	nothing := math.NaN()
	if l.Value(0, 0) == 0 {
		nothing = 0 // which is as good as a hole there, and costs less
	}
	x, err = slab.Within(ctx, x, func(own tensor.Tensor[T], place slab.Box) (tensor.Tensor[T], error) {
		return slab.Replaced(own, place.Shifted(beyond), T(nothing))
	})
	return x, []string{fmt.Sprintf("%d positive entries, the first at %v, are left out of the fit, its objective and its error: the model is zero "+
		"there for any scores, as for a word that its own data lacked", found.Count, found.First)}, err
}

// A transform is a fit of one variable, with all the others held.
type transform struct {
	model    tensor.Model
	mode     int
	trained  *request // what the options made of the model's own fit
	ranks    []int
	tolerant bool // the tolerance is the default

	unscale []float64 // takes the fitted columns back to the model's scale, or is nil
	bounded bool      // as the model's own were
	loose   bool      // the fit's own samples had terms that tie them together
	vague   []int     // the samples with fewer entries observed than scores
}

func newTransform[T tensor.Float](ctx context.Context, be backend.Backend[T], model tensor.Model, x tensor.Tensor[T], mode int, o Options) (_ *transform, err error) {
	t, kind, fixed := &transform{model: model, mode: mode, tolerant: o.Tol == nil}, kindOf(model), o.Fixed
	for _, a := range slab.Factors(model) {
		t.ranks = append(t.ranks, a.RawMatrix().Cols)
	}
	if cp, ok := model.(*tensor.CP); ok {
		if o.Offsets = cp.Offsets != nil; !o.Offsets {
			o.OffsetL2 = nil
		}
	}
	o.Start, o.Init, o.Fixed, o.Form, o.Weights, o.Sigma, o.Exclude = nil, "", nil, "", nil, nil, nil
	if o, err = checkRequest(ctx, be, x, kind, o); err != nil {
		return nil, err
	} else if o.openPenalties() {
		return nil, &OptionError{errors.New("a transform needs the penalties that the fit chose: pass its Report.Chosen to Options.With")}
	}
	t.loose = o.Smooth[mode] > 0 || o.MinVolume != nil && o.MinVolume.Mode == mode || slices.ContainsFunc(o.Graphs, func(g Graph) bool { return g.Mode == mode })
	o.Known = slices.DeleteFunc(slices.Clone(o.Known), func(k Known) bool { return k.Mode == mode })
	o.Graphs = slices.DeleteFunc(slices.Clone(o.Graphs), func(g Graph) bool { return g.Mode == mode })
	o.Smooth[mode] = 0

	// There may be fewer new slices than a core's rank.
	if t.trained, err = (modeller[T]{ctx, be, kind, t.stateModel}).request(x, nil, o); err != nil {
		return nil, err
	} else if o.Unit != "" && t.trained.Spec.Any(problem.Variable.Penalised) {
		return nil, &OptionError{errors.New("`Options.Unit` has taken the model's columns from the scale at which its penalties hold: fit it without that")}
	}
	for n := range t.trained.Spec.Vars {
		t.trained.Spec.Vars[n].Fixed = slices.Contains(fixed, n)
	}
	return t, nil
}

func (t *transform) stateModel(q *request) error {
	_, hasCore := t.model.(*tensor.Tucker)
	return q.state(t.ranks, hasCore)
}

// state gives the one variable its terms, holds the others, and chooses the start and the method.
func (t *transform) state(ctx context.Context, q *request) error {
	if err := t.stateModel(q); err != nil {
		return err
	} else if err := solve.Survey(ctx, q.Spec); err != nil {
		return err
	}
	spec, plan, start := q.Spec, &q.Plan, slab.ModelOf(t.model, slab.All(t.model.Shape()))
	v, trained, factors := &spec.Vars[t.mode], t.trained.Spec.Vars[t.mode], slab.Factors(start)
	v.Terms = slices.DeleteFunc(slices.Clone(trained.Terms), func(t term.Term) bool { return t.Traits().Ties != term.Entries })
	if trained.Constraint.Traits().Ties < term.Columns {
		v.Constraint = trained.Constraint
	}
	factors[t.mode] = meanRows(factors[t.mode], *v)
	data := spec.Data[0].Data
	plain := spec.Data[0].Loss.Traits().Quadratic && !data.Weighted() && !q.options.Offsets && !problem.General(*v)
	direct := plain && v.Constraint.Traits().Ties == term.Entries // als takes it, and without holes one step is the answer
	if t.vague = data.Underdetermined(t.mode, v.Cols); t.vague != nil && t.tolerant {
		plan.Limits.Tol = max(plan.Limits.Tol, 1e-7) // their loss creeps towards zero along a valley, and no digit of theirs means anything
	}
	switch start := start.(type) {
	case *tensor.CP:
		if t.foldWeights(start, v); direct && data.Holes == 0 {
			plan.Settings.Method = string(ALS)
		} else if start.Offsets != nil {
			t.holdOffsets(spec, start)
		}
	case *tensor.Tucker:
		if t.bounded = model.Bounded(t.trained.Spec, trained); t.bounded {
			lo, _ := v.Constraint.Interval()
			v.Constraint, _ = term.Parse(string(Box(max(lo, -1), 1)))
			term.Clip(v.Constraint, factors[t.mode])
		}
		if direct && data.Sparsest >= 0.5 {
			plan.Settings.Method = string(ALS)
		} else if plain {
			plan.Settings.Method = string(APG)
		}
		factors = append(slices.Clip(factors), mat.NewDense(1, len(start.Core.Data()), start.Core.Data()))
	}
	for n, a := range factors {
		if spec.Vars[n].Fixed = n != t.mode; n != t.mode && mat.Min(a) < 0 {
			spec.Vars[n].Constraint = term.Unconstrained
		}
	}
	plan.Start.Given, plan.Convex = start, true
	return nil
}

// holdOffsets frees only those of the new samples, which shrink towards the model's mean as its own did.
func (t *transform) holdOffsets(spec *problem.Spec, start *tensor.CP) {
	order := len(start.Factors)
	for n := range order {
		spec.Vars[order+n].Fixed = n != t.mode
	}
	if weight := t.trained.options.OffsetL2[t.mode]; weight > 0 {
		spec.Vars[order+t.mode].Terms = []term.Term{term.Spread{V: weight}}
	}
	start.Offsets[t.mode], spec.Data[0].Model = make([]float64, spec.Vars[t.mode].Rows), model.Offsets{Mean: &start.Mean}
}

// meanRows returns a start whose rows are like a's mean, which is allowed if they are.
func meanRows(a *mat.Dense, v problem.Variable) *mat.Dense {
	mean := make([]float64, v.Cols)
	for i := range a.RawMatrix().Rows {
		floats.AddScaled(mean, 1/float64(a.RawMatrix().Rows), a.RawRowView(i))
	}
	start := mat.NewDense(v.Rows, v.Cols, slices.Repeat(mean, v.Rows))
	term.Conform(v.Constraint, start)
	return start
}

// foldWeights moves the weights of a start into a factor that will be held.
//
// If the fit capped this mode's columns, their multipliers acted as a ridge on each. That
// is an ℓ2 of 1 on columns scaled by the multipliers' roots.
func (t *transform) foldWeights(start *tensor.CP, v *problem.Variable) {
	other, trained := (t.mode+1)%len(start.Factors), t.trained.Spec
	start.Factors[other] = mat.DenseCopyOf(start.Factors[other])
	if start.Weights != nil {
		factor.ScaleColumns(start.Factors[other], start.Weights)
	}
	start.Weights, t.unscale = nil, nil
	if rule.CapUnpenalised(trained); t.trained.options.Method != Auto || !trained.Vars[t.mode].Capped || t.loose {
		return
	}
	roots := make([]float64, start.Rank())
	for j := range roots {
		roots[j] = math.Sqrt(t.multiplier(j))
	}
	for j, largest := 0, cmp.Or(floats.Max(roots), 1); j < len(roots); j++ {
		roots[j] = cmp.Or(roots[j], 1e-6*largest) // as good as no ridge
		t.unscale = append(t.unscale, 1/roots[j])
	}
	factor.ScaleColumns(start.Factors[t.mode], roots)
	factor.ScaleColumns(start.Factors[other], t.unscale)
	v.Terms = []term.Term{term.L2(1)}
}

// multiplier returns how fast the penalty of component j grows with the logarithm of its scale, in the first mode that has both.
func (t *transform) multiplier(j int) float64 {
	n := slices.IndexFunc(t.trained.Spec.Vars, func(v problem.Variable) bool { return problem.Scalable(v) && v.Penalised() && j >= v.Frozen() })
	if n < 0 {
		return 0
	}
	o, column := t.trained.options, mat.Col(nil, j, slab.Factors(t.model)[n])
	sum := o.L1[n]*floats.Norm(column, 1) + o.L2[n]*floats.Dot(column, column)
	for _, each := range t.trained.Spec.Vars[n].Terms {
		if rough, ok := each.(*term.Roughness); ok {
			sum += 2 * rough.Cost(column)
		}
	}
	return sum
}

// conclude returns the model of the new samples, and completes the report.
func (t *transform) conclude(r *answer) tensor.Model {
	scored, a := slab.ModelOf(t.model, slab.All(t.model.Shape())), slab.Factors(r.model)[t.mode]
	if slab.Factors(scored)[t.mode] = a; t.unscale != nil {
		factor.ScaleColumns(a, t.unscale)
	}
	if cp, ok := scored.(*tensor.CP); ok && cp.Offsets != nil {
		cp.Offsets[t.mode] = r.model.(*tensor.CP).Offsets[t.mode]
	}
	if t.loose {
		r.Warnings = append(r.Warnings, "smoothness, a graph or a volume ties the model's own samples together, and is not applied to new ones")
	}
	if _, hasCore := t.model.(*tensor.Tucker); hasCore {
		r.Method = Auto
	}
	if t.vague != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("in %s of mode %d, fewer entries are observed than there are components: other scores may fit as well",
			observed.ListSlices(t.vague), t.mode))
	}
	if t.bounded && floats.Norm(factor.Entries(a), math.Inf(1)) >= 1 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("some scores are at 1, the bound on mode %d in a fit that penalises only other blocks; "+
			"a sample that is stronger than the model's own is cut off there, unless the fit gives this mode an l1 too", t.mode))
	}
	if c := t.trained.Spec.Vars[t.mode].Constraint.Traits(); c.Ties >= term.Columns {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s ties the model's own samples together; new ones are on their scale, and only nonnegative", c.Name))
	}
	return scored
}
