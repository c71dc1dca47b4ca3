package stage

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// land gives a sweep over the data itself to a fit that was cut short on a coarse draft. That is neither counted
// nor saved, so a fit that is resumed takes the path of one that never stopped.
func (r *run) land() (err error) {
	result, from := &r.result, r.plan.From
	if from == nil || result.Iterations > r.began {
		return nil
	}
	if lander, ok := r.solver.(rule.Lander); ok && from.coarse && result.Status != engine.Converged && result.Status != engine.TargetReached {
		if err := lander.Land(); err != nil {
			return err
		}
		var stop engine.Status
		result.History = result.History[:r.began]
		if _, stop, err = r.Observe(r.began); !engine.CutShort(result.Status) {
			result.Status = cmp.Or(stop, result.Status)
		}
	}
	if engine.CutShort(from.status) { // even if the error will do, since the draft would have gone on
		result.Status = from.status
	}
	return err
}

// finish scores the best point exactly, and completes the result.
func (r *run) finish(ctx context.Context) (err error) {
	p, result, spare := r.p, &r.result, r.solver.End()
	if p.Holes {
		if err := engine.First(r.clearUnobserved(), p.Evaluate(r.best, true)); err != nil {
			return err
		}
	}
	// A fit that was cut short is left as its method's exact iterate.
	tidy := result.Iterations > 0 && (result.Status == engine.Converged || result.Status == engine.TargetReached)
	if result.Stationarity, err = r.examine(spare, tidy); err != nil {
		return err
	}
	if err := p.Measure(r.best.Blocks); err != nil {
		return err
	}
	r.best.Penalty = p.Penalty()
	if p.Spec.Slopes(&p.Spec.Data[0]) > 0 || len(p.Parts) > 1 {
		r.best.Exact = false // such a loss is that of the point before it was balanced, which may have dropped a component
	}
	if err := p.Confirm(r.best); err != nil {
		return err
	}
	if r.record(); len(p.Parts) > 1 {
		result.Errors = p.Errors()
	}
	if r.levelDrafts(); p.Data.Sigma {
		if result.Q, err = p.Squares(r.best); err != nil {
			return err
		}
	}
	values, err := r.download() // last, when the solver's room is free
	if err != nil {
		return err
	}
	result.Models = r.assemble(values)
	return r.doubt(ctx)
}

func (r *run) download() (values []*mat.Dense, err error) {
	values = make([]*mat.Dense, len(r.p.Blocks))
	for n := 0; n < len(values) && err == nil; n++ {
		values[n], err = r.p.Blocks[n].Download(r.best.Blocks[n])
	}
	return values, err
}

// model returns that of the best point so far.
func (r *run) model() (tensor.Model, error) {
	values, err := r.download()
	if err != nil {
		return nil, err
	}
	return r.p.Spec.Whole(r.assemble(values)), nil
}

// assemble converts the variables' values to the data's units, in place, and makes the models of them.
func (r *run) assemble(values []*mat.Dense) (models []tensor.Model) {
	for n, b := range r.p.Blocks {
		if factor.Ldexp(factor.Entries(values[n]), b.Exponent); b.Var.Fixed && b.Var.Mode != problem.Core && !b.Var.Offset {
			values[n].Copy(slab.Factors(r.plan.Start.Given)[n]) // not rounded to working precision
		} else if !b.Var.Constraint.Traits().Scalable {
			term.Clip(b.Var.Constraint, values[n]) // its bounds were
		}
		if b.Var.Known != nil {
			values[n].Copy(b.Var.Known)
		}
	}
	for _, t := range r.p.Parts {
		models = append(models, t.Term.Model.Assemble(r.p.Spec, t.Pick(values)))
	}
	return models
}

// clearUnobserved zeroes, as far as their constraints allow, the rows about which the data says
// nothing. They would otherwise predict whatever the start happened to hold.
func (r *run) clearUnobserved() error {
	for _, n := range r.p.Movable {
		v, rows := r.p.Spec.Vars[n], unobserved(r.p.Spec, n)
		if rows == nil || r.result.Iterations == 0 || !v.Offset && !rowsStandAlone(v) {
			continue
		}
		a, err := r.p.Blocks[n].Download(r.best.Blocks[n])
		if err != nil {
			return err
		}
		for _, i := range rows {
			clear(a.RawRowView(i)[v.Frozen():])
		}
		neutral := r.p.Site(n).Size(v.Constraint.Neutral(v.Rows, v.Cols))
		if v.Offset && !r.plan.Convex { // the others' mean, which goes into the model's
			neutral = floats.Sum(factor.Entries(a)) / float64(v.Rows-len(rows))
		}
		for _, i := range rows {
			floats.AddConst(neutral, a.RawRowView(i)[v.Frozen():])
		}
		r.p.D.Upload(r.best.Blocks[n], factor.Entries(a))
	}
	return nil
}

// rowsStandAlone reports whether no row of a variable depends on another.
func rowsStandAlone(v problem.Variable) bool {
	return v.Constraint.Traits().Ties < term.Columns && v.Ties() != term.Neighbours && v.Ties() != term.Slices
}

// examine forms each block at the best point once more and returns the stationarity. With tidy, it also clears
// the rows of factors that the data does not pull at all: zero is their exact minimiser, which gradient steps only approach.
func (r *run) examine(spare []ops.Matrix, tidy bool) (float64, error) {
	p, at, sum := r.p, r.best, 0.0
	if p.Standing == nil || !p.Thrifty || p.Holes {
		p.MoveTo(at.Blocks)
	}
	standing, unrestOf := p.Standing, p.Unrest
	if split, ok := r.solver.(rule.Split); ok {
		unrestOf = split.Unrest
	}
	for _, n := range p.Movable {
		if p.Blocks[n] != standing {
			p.Form(n, p.Free[len(p.Free)-1], at.Blocks)
		}
		if v := p.Spec.Vars[n]; tidy && r.mayIdle(v) {
			if changed, err := r.clearIdleRows(n, spare[n]); err != nil {
				return 0, err
			} else if changed {
				standing = nil
			}
		}
		unrest, err := unrestOf(n, at.Blocks[n], spare[n])
		if err != nil {
			return 0, err
		}
		sum += unrest
	}
	return math.Sqrt(sum), nil
}

// mayIdle reports whether a variable can have such rows that are not zero.
func (r *run) mayIdle(v problem.Variable) bool {
	offsets := r.p.Spec.Any(func(v problem.Variable) bool { return v.Offset })
	return v.Mode != problem.Core && v.Constraint.Neutral(v.Rows, v.Cols) == 0 && rowsStandAlone(v) && v.Known == nil && !offsets && len(r.p.Parts) == 1 && !r.clearsItself(v)
}

// clearsItself reports whether such rows are zero already: a Thrifty fit has solved each by HALS, which clips them.
func (r *run) clearsItself(v problem.Variable) bool {
	return r.p.Thrifty && !r.p.Holes && v.Constraint == term.Nonnegative && !r.p.Spec.Data[0].HasCore() && !r.p.Spec.Any(func(v problem.Variable) bool { return term.Signed(v.Constraint) })
}

// clearIdleRows zeroes the rows of factor n that the data does not pull, and reports whether that changed any.
func (r *run) clearIdleRows(n int, spare ops.Matrix) (changed bool, err error) {
	p, b, pull := r.p, r.p.Blocks[n], r.p.Blocks[n].M
	if t := p.Parts[0]; b.H != nil {
		pull = spare
		ops.Project(p.D, pull, t.X, t.Former.OnDevice(r.best.Blocks), n)
	}
	m, errM := b.Download(pull)
	a, errA := b.Download(r.best.Blocks[n])
	nonzero := func(v float64) bool { return v != 0 }
	for i := range b.Var.Rows {
		if row := a.RawRowView(i); !slices.ContainsFunc(m.RawRowView(i), nonzero) && slices.ContainsFunc(row, nonzero) {
			clear(row)
			changed = true
		}
	}
	if err = engine.First(errM, errA); err != nil || !changed {
		return false, err
	}
	p.D.Upload(r.best.Blocks[n], factor.Entries(a))
	p.Refresh(n, r.best.Blocks[n])
	r.best.Exact = false
	return true, p.MakeExact(r.best)
}
