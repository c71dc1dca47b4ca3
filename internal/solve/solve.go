// Package solve takes a problem from its statement to its best model. Its folders are the parts of a fit:
//
//	observed   the data: which entries are seen, and what they count for
//	loss       one entry's misfit
//	term       constraints and penalties
//	problem    variables and data terms; with all variables but one held still, a small problem for that one
//	model      how variables make an array: CP, Tucker
//	start      the first point
//	rule       how to improve a point, and which traits of a problem each way can handle
//	draft      cheaper stand-ins for the data
//	stage      one run of a rule, to a finished model
//	factor     arithmetic on the host
//
// None of them knows which backend it runs on. This package checks the data, sizes the job, and runs the starts.
package solve

import (
	"context"
	"slices"
	"time"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/draft"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/stage"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Request is a problem, and a plan whose Rule has been chosen for it.
type Request struct {
	Spec *problem.Spec
	Plan stage.Plan // of the first start
	// Warm, unless it is nil, returns the model at which the start with some seed begins, or nil to leave that to the plan.
	Warm func(seed uint64) (tensor.Model, error)
	// Consensus has the starts of one CP model followed by a fit from what they have in common, which is the result.
	Consensus bool
	// Memory limits the bytes held at once, unless it is 0.
	Memory float64
	// Journal is nil without checkpoints. It has the facts of the options, and gets those of the data.
	Journal *checkpoint.Journal
}

// A Result is that of the best start.
type Result struct {
	stage.Result
	Elapsed time.Duration
	Starts  []Attempt // if there were several
	// Stability is that of each component, with a consensus.
	Stability []float64
}

// Run solves a request for data of precision T.
func Run[T tensor.Float](ctx context.Context, be backend.Backend[T], q Request) (*Result, error) {
	f, err := newFit(ctx, be, q)
	if err != nil {
		return nil, err
	}
	best, err := f.runAll(ctx)
	if err != nil {
		return nil, err
	}
	best.Warnings = slices.Concat(stage.Forewarn(q.Spec), best.Warnings, f.q.ambiguity(best))
	if best.Elapsed = max(time.Since(f.q.Plan.Limits.Began), best.History[best.Iterations].Elapsed); q.Journal != nil {
		best.Warnings = append(best.Warnings, q.Journal.Warnings...)
	}
	return best, nil
}

// Sketch is Run for a model of a few sweeps, which will only be another fit's start. Where there are drafts, those are all of it.
func Sketch[T tensor.Float](ctx context.Context, be backend.Backend[T], q Request) (model tensor.Model, err error) {
	f, err := newFit(ctx, be, q)
	if err != nil {
		return nil, err
	} else if f.ladder != nil {
		f.ladder.Brief = true
	}
	plan := f.q.Plan
	if plan.From, err = f.drafts(ctx, plan); err != nil {
		return nil, err
	}
	a := newAttempts(plan)
	err = be.Run(f.job, func(d ops.Device[T]) (err error) {
		model, err = stage.Sketch(ctx, q.Spec, d, a.next())
		return err
	})
	return model, err
}

// newFit checks the data and the start, and sizes the job.
func newFit[T tensor.Float](ctx context.Context, be backend.Backend[T], q Request) (*fit[T], error) {
	var ladder *draft.Ladder[T]
	if q.Plan.Limits.MaxIter > 0 && q.Plan.Rule.Drafts(q.Spec) {
		ladder = draft.New(be, q.Spec, q.Memory, q.Plan.Starts)
	}
	if err := Survey(ctx, q.Spec); err != nil {
		return nil, err
	}
	wants := q.Plan.Rule.Prepare(q.Spec, q.Plan.Settings)
	if q.Plan.Start.Wants, q.Plan.Unfilled = wants.Start, wants.Unfilled; q.Plan.Start.Given != nil {
		if err := q.Plan.Maker.Check(q.Spec, q.Plan.Start.Given); err != nil {
			return nil, err
		}
	}
	for k := range q.Spec.Data {
		// Only KL's sum over the zeros follows from the factors alone.
		if t := &q.Spec.Data[k]; q.Spec.Slopes(t) > 1 {
			if err := t.Data.SpellOut(ctx, "under the loss "+t.Loss.Traits().Name+" with these options"); err != nil {
				return nil, err
			}
		}
	}
	job := q.job(wants)
	if q.Journal != nil {
		if err := openJournal(ctx, be, q.Spec, q.Journal); err != nil {
			return nil, err
		}
		q.Plan.Journal = stage.NewJournal(q.Journal)
	} else {
		job.Abreast = min(q.Plan.Starts, ops.Abreast(be, job))
	}
	if q.Journal != nil || q.Spec.Data[0].Data.Storage.OnDisk {
		q.Plan.Limits.Began = time.Now() // that was reading, not solving
	}

	f := &fit[T]{be: be, q: q, wants: wants, job: job}
	if ladder != nil && ladder.Pays(ctx, job) {
		data := q.Spec.Data[0].Data
		f.ladder, f.q.Plan.Settings.Large = ladder, true
		f.job.Workspace += wants.Columns * data.Storage.OwnRows * float64(data.Bytes)
	}
	return f, nil
}

// Survey reads the data once, unless that has been done, and holds it against its loss.
func Survey(ctx context.Context, s *problem.Spec) error {
	for _, t := range s.Data {
		if err := t.Data.Survey(ctx, t.Loss.Traits().Homogeneous); err != nil {
			return err
		} else if err := t.Loss.Check(ctx, t.Data); err != nil {
			return err
		}
	}
	return nil
}

// job tells the backend what is coming.
func (q Request) job(wants rule.Wants) (job ops.Job) {
	model := 0.0 // the bytes of the factors on the host
	for k := range q.Spec.Data {
		t := &q.Spec.Data[k]
		own, storage, slopes := t.Model.Job(q.Spec, t, wants.Copies, wants.RowGrams), t.Data.Storage, q.Spec.Slopes(t)
		if k == 0 {
			job.Ranks, job.RowGrams = own.Ranks, own.RowGrams
		}
		job.Flops, job.Host, job.Workspace = job.Flops+own.Flops, job.Host+own.Host, job.Workspace+own.Workspace
		job.Whole, job.Data = job.Whole+storage.Portion*(own.Whole+t.Data.Workspace(slopes)), job.Data+storage.Held
		job.Sparse, job.Slopes = job.Sparse || storage.Sparse, max(job.Slopes, slopes)
		job.Uses = append(job.Uses, q.uses(t, wants.RowGrams)...)
		model += 8 * t.Data.Rows() * float64(slices.Max(own.Ranks))
	}
	for _, v := range q.Spec.Vars {
		for _, t := range v.Traits() {
			job.Workspace += float64(3 * t.Room * (v.Cols + 16) * q.Spec.Data[0].Data.Bytes)
		}
	}
	if job.Memory = q.Memory; q.Journal != nil { // a solver's points, and the starts that are over
		job.Host += float64(4+q.Plan.Starts-1) * model
	}
	if job.Host += float64(q.Plan.Starts-1) * model; q.Consensus { // and their components' directions
		job.Host += float64(q.Plan.Starts+1) * model
	}
	return job
}
