package stage

import (
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/draft"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Journal saves and resumes a fit. A checkpoint has the result of each start that is
// over, under "finished", and the state of the next, under "running" or, while it is on a draft, "drafting".
type Journal struct {
	*checkpoint.Journal
	finished checkpoint.State
}

// NewJournal takes one that has been opened.
func NewJournal(j *checkpoint.Journal) *Journal { return &Journal{j, checkpoint.New()} }

// Finished returns the result of a start that was over when the checkpoint was written, or nil.
func (j *Journal) Finished(spec *problem.Spec, number int) (*Result, error) {
	s := j.Resumed.In("finished").In(number)
	if s.Empty() {
		return nil, nil
	}
	r := &Result{}
	for _, t := range spec.Data {
		var zeros []*mat.Dense
		for _, n := range t.Vars {
			zeros = append(zeros, mat.NewDense(spec.Vars[n].Rows, spec.Vars[n].Cols, nil))
		}
		r.Models = append(r.Models, t.Model.Assemble(spec, zeros))
	}
	r.keep(s)
	return r, j.Refuse(s.Err())
}

// Finish has later checkpoints hold the result of a start.
func (j *Journal) Finish(number int, r *Result) { r.keep(j.finished.In("finished").In(number)) }

// keep lists a result. To restore one, it has models of the right shapes.
func (r *Result) keep(s checkpoint.State) {
	checkpoint.History(s, &r.History)
	keepDrafts(s, &r.Estimates)
	s.Scalars("report", &r.Iterations, &r.Slabs, &r.RelativeError, &r.Objective, &r.Stationarity)
	s.Words("words", &[]any{&r.Backend, &r.Kernels, &r.Status, &r.Warnings})
	if s := s.In("sigma"); s.Kept(r.Q > 0) {
		s.Scalars("q", &r.Q)
	}
	if len(r.Models) > 1 {
		r.Errors = append(r.Errors, make([]float64, len(r.Models)-len(r.Errors))...)
		s.Floats("errors", r.Errors)
	}
	for _, model := range r.Models {
		for n, a := range slab.Factors(model) {
			s.In(n).Floats("factor", factor.Entries(a))
		}
		if tucker, ok := model.(*tensor.Tucker); ok {
			s.Floats("core", tucker.Core.Data())
		} else {
			cp := model.(*tensor.CP)
			s.Floats("weights", cp.Weights)
			for n, offsets := range cp.Offsets {
				s.In(n).Floats("offsets", offsets)
				s.Scalars("mean", &cp.Mean)
			}
		}
		s = s.In("next")
	}
}

// running returns the state from which this run resumes, if it does.
func (r *run) running() (s checkpoint.State, ok bool) {
	if r.plan.Rescue.holds() {
		return r.plan.Rescue.state.Reversed(), true
	} else if r.plan.Journal == nil || r.plan.From != nil {
		return s, false
	}
	s = r.plan.Journal.Resumed.In(r.part()).In(r.plan.Number)
	return s, !s.Empty()
}

func (r *run) part() string {
	if r.p.Data.StandsIn() {
		return "drafting"
	}
	return "running"
}

// Level returns the one at which a start resumes, if it does.
func (j *Journal) Level(number int) (level draft.Level, resumes bool, _ error) {
	if j == nil {
		return level, false, nil
	}
	s := j.Resumed.In("drafting").In(number)
	if s.Empty() {
		return level, !j.Resumed.In("running").In(number).Empty(), nil
	}
	keepLevel(s, &level)
	return level, true, j.Refuse(s.Err())
}

func keepLevel(s checkpoint.State, l *draft.Level) {
	s.Scalars("level", &l.Rows, &l.Compressed, &l.Single)
}

// keepDrafts keeps the number of sweeps on earlier stages, unless there were none.
func keepDrafts(s checkpoint.State, sweeps *int) {
	if s = s.In("drafts"); s.Kept(*sweeps > 0) {
		s.Scalars("sweeps", sweeps)
	}
}

// between saves the fit if that is due, or if it is about to stop.
//
// A sweep over a model with a core may use partial products of the one before, in an order that
// depends on those before that. They are dropped after every second sweep, at no cost to a cyclic
// order of three modes, and only then can the fit be saved.
func (r *run) between(at engine.Position, stop engine.Status) (engine.Status, error) {
	plan, savable, next := &r.plan, true, at.Iterations+1
	for _, t := range r.p.Parts {
		if !t.Term.HasCore() {
			continue
		} else if savable = at.Iterations%2 == 0; savable && at.Iterations > 0 {
			ops.Forget(t.X)
			next = at.Iterations + 2
		}
	}
	if stop == "" {
		if err := r.provide(at); err != nil {
			return stop, err
		}
	}
	early := engine.CutShort(stop)
	switch {
	case plan.Journal == nil || plan.Journal.Path == "" || at.Iterations == plan.Limits.From.Iterations && at.Iterations > 0:
		return stop, nil
	case !savable && early:
		return "", nil
	}
	last := plan.Number == plan.Starts-1 && (stop != "" || next > plan.Limits.MaxIter)
	if !savable || at.Iterations == 0 && (!early || plan.Number == 0) || !ops.Any(r.p.D, early || last || plan.Journal.Due()) {
		return stop, nil
	}
	s := plan.Journal.finished.Clone()
	if at.Iterations > 0 { // the start may have been cut short, and is soon made again
		r.keep(s.In(r.part()).In(plan.Number), new(at))
	}
	if s.Err() == nil {
		plan.Journal.Write(s)
	}
	return stop, s.Err()
}

// keep lists everything that one sweep leaves to the next.
func (r *run) keep(s checkpoint.State, at *engine.Position) {
	tol := r.plan.Limits.Tol
	if s.Scalars("loop", &at.Iterations, &at.Calm, &at.Change, &tol, &r.p.Parts[0].Energy); tol != r.plan.Limits.Tol {
		at.Calm = 0
	}
	checkpoint.History(s, &r.result.History)
	if keepDrafts(s, &r.began); r.p.Data.StandsIn() {
		keepLevel(s, &r.plan.Level)
	}
	s.Random("random", r.source)
	r.p.Keep(s, r.best)
	r.solver.Keep(s)
}
