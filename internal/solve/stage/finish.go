package stage

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// finish scores the best point exactly, and completes the result.
func (r *run) finish(ctx context.Context) error {
	p, result, spare := r.p, &r.result, r.solver.End()
	values, err := r.download()
	if err != nil {
		return err
	}
	if p.Holes {
		if result.Iterations > 0 {
			r.clearUnobserved(values)
		}
		if err := p.Evaluate(r.best, true); err != nil {
			return err
		}
	}
	// A fit that was cut short is left as its method's exact iterate.
	tidy := result.Iterations > 0 && (result.Status == engine.Converged || result.Status == engine.TargetReached)
	if result.Stationarity, err = r.examine(spare, values, tidy); err != nil {
		return err
	}
	if err := p.Measure(r.best.Blocks); err != nil {
		return err
	}
	r.best.Penalty = p.Penalty()
	if !p.Spec.Data[0].Loss.Traits().Quadratic {
		r.best.Exact = false // such a loss is that of the point before it was balanced, which may have dropped a component
	}
	if err := p.Confirm(r.best); err != nil {
		return err
	}
	r.record()
	r.levelDrafts()
	result.Models = r.assemble(values)
	return r.doubt(ctx)
}

func (r *run) download() (values []*mat.Dense, _ error) {
	for n, v := range r.p.Spec.Vars {
		values = append(values, mat.NewDense(v.Rows, v.Cols, hostmem.Aligned[float64](v.Rows*v.Cols)))
		if err := r.p.D.Download(factor.Entries(values[n]), r.best.Blocks[n]); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// assemble converts the variables' values to the data's units, in place, and makes the models of them.
func (r *run) assemble(values []*mat.Dense) (models []tensor.Model) {
	for n, b := range r.p.Blocks {
		if factor.Ldexp(factor.Entries(values[n]), b.Exponent); b.Var.Fixed && b.Var.Mode != problem.Core {
			values[n].Copy(slab.Factors(r.plan.Start.Given)[n]) // not rounded to working precision
		} else if !b.Var.Constraint.Traits().Scalable {
			term.Clip(b.Var.Constraint, values[n]) // its bounds were
		}
	}
	for _, t := range r.p.Parts {
		models = append(models, t.Term.Model.Assemble(r.p.Spec, t.Pick(values)))
	}
	return models
}

// clearUnobserved zeroes, as far as their constraints allow, the rows about which the data says
// nothing. They would otherwise predict whatever the start happened to hold.
func (r *run) clearUnobserved(values []*mat.Dense) {
	for _, n := range r.p.Free {
		v := r.p.Spec.Vars[n]
		if v.Constraint.Traits().Ties >= term.Columns {
			continue // the other rows depend on them
		}
		for _, i := range unobserved(r.p.Spec, n) {
			row := values[n].RawRowView(i)
			clear(row)
			floats.AddConst(r.p.Site(n).Size(v.Constraint.Neutral(v.Rows, v.Cols)), row)
		}
		r.p.D.Upload(r.best.Blocks[n], factor.Entries(values[n]))
	}
}

// examine forms each block at the best point once more and returns the stationarity.
// With tidy, it also clears in the point and on the host the rows of factors
// that the data does not pull at all: zero is their exact minimiser, which
// gradient steps only approach.
func (r *run) examine(spare []ops.Matrix, values []*mat.Dense, tidy bool) (float64, error) {
	var staging []float64
	p, at, sum := r.p, r.best, 0.0
	standing := p.Standing
	if standing == nil || !p.Thrifty || p.Holes {
		standing = nil
		p.MoveTo(at.Blocks)
	}
	for _, n := range p.Movable {
		a, b, v := at.Blocks[n], p.Blocks[n], p.Spec.Vars[n]
		if b != standing {
			p.Form(n, p.Free[len(p.Free)-1], at.Blocks)
		}
		if tidy && v.Mode != problem.Core && v.Constraint.Neutral(v.Rows, v.Cols) == 0 && !r.clearsItself(v) {
			staging = slices.Grow(staging[:0], v.Rows*v.Cols)[:v.Rows*v.Cols]
			if err := p.D.Download(staging, b.M); err != nil {
				return 0, err
			}
			if clearIdleRows(values[n], staging) {
				p.D.Upload(a, factor.Entries(values[n]))
				p.Refresh(n, a)
				at.Exact, standing = false, nil
				if err := p.MakeExact(at); err != nil {
					return 0, err
				}
			}
		}

		unrest, err := p.Unrest(n, a, spare[n], values[n])
		if err != nil {
			return 0, err
		}
		sum += unrest
	}
	return math.Sqrt(sum), nil
}

// clearsItself reports whether such rows are zero already: a Thrifty fit has solved each by HALS, which clips them.
func (r *run) clearsItself(v problem.Variable) bool {
	return r.p.Thrifty && !r.p.Holes && v.Constraint == term.Nonnegative && !r.p.Spec.Data[0].HasCore() && !r.p.Spec.Any(func(v problem.Variable) bool { return term.Signed(v.Constraint) })
}

// clearIdleRows zeroes the rows of a in which m is zero, and reports whether
// that changed any.
func clearIdleRows(a *mat.Dense, m []float64) (changed bool) {
	rows, cols := a.Dims()
	nonzero := func(v float64) bool { return v != 0 }
	for i := range rows {
		if row := a.RawRowView(i); !slices.ContainsFunc(m[i*cols:][:cols], nonzero) && slices.ContainsFunc(row, nonzero) {
			clear(row)
			changed = true
		}
	}
	return changed
}
