package solve

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/draft"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/stage"
	"github.com/ntf-gpu/ntf/tensor"
)

// A fit is what the starts of a request share.
type fit[T tensor.Float] struct {
	be     backend.Backend[T]
	q      Request
	wants  rule.Wants
	job    ops.Job          // on the data itself
	ladder *draft.Ladder[T] // nil without drafts
}

// runOne takes a start through its stages, unless a checkpoint has the result.
func (f *fit[T]) runOne(ctx context.Context, plan stage.Plan) (r *stage.Result, err error) {
	if plan.Journal != nil {
		r, err = plan.Journal.Finished(f.q.Spec, plan.Number)
	}
	if _, resumes, _ := plan.Journal.Level(plan.Number); r == nil && err == nil && !resumes && f.q.Warm != nil {
		var warm tensor.Model
		if warm, err = f.q.Warm(plan.Settings.Seed); warm != nil {
			plan.Start.Given, plan.Start.Capped = warm, true
		}
	}
	if r == nil && err == nil {
		if plan.From, err = f.drafts(ctx, plan); err == nil {
			f.tidy()
			r, err = f.last(ctx, plan)
		}
	}
	if err == nil && plan.Journal != nil && plan.Number < plan.Starts-1 {
		plan.Journal.Finish(plan.Number, r)
	}
	return r, err
}

// drafts climbs the ladder, and returns what it hands to the last stage, or nil.
func (f *fit[T]) drafts(ctx context.Context, plan stage.Plan) (*stage.Handover, error) {
	level, resumes, err := plan.Journal.Level(plan.Number)
	if f.ladder == nil || resumes && level == (draft.Level{}) || err != nil {
		return nil, err
	}
	switch first, err := f.ladder.First(); {
	case err != nil:
		return nil, err
	case !resumes && plan.Maker.FromSVD(f.q.Spec, plan.Start): // which finds only the components that it is shown
		level = f.ladder.AllRows(first)
	case !resumes:
		level = first
	case !f.ladder.Has(level):
		return nil, plan.Journal.Refuse(errors.New("it was written during a draft for which there is no room now; allow as much memory as then"))
	}
	plan.Complete = func(from *stage.Handover) (tensor.Model, error) {
		stopped := plan
		stopped.From, stopped.Level, stopped.Limits.MaxIter, stopped.Watch, stopped.Journal = from, draft.Level{}, 0, nil, nil
		r, err := f.last(ctx, stopped)
		if err != nil {
			return nil, err
		}
		return r.Models[0], nil
	}
	for level != (draft.Level{}) {
		plan.Level = level
		next, err := f.draft(ctx, plan)
		if plan.From = next; next == nil || err != nil || next.Sweeps() >= plan.Limits.MaxIter {
			return next, err
		}
		if level = f.ladder.Next(level, next.End, next.Sweeps()); level != (draft.Level{}) {
			f.tidy()
		}
	}
	return plan.From, nil
}

// tidy gives back a draft's memory if the next stage may need all that is allowed, or if the data is so large that this takes no time beside it.
func (f *fit[T]) tidy() {
	const large = 256 << 20
	if data := f.q.Spec.Data[0].Data; f.ladder != nil && (f.q.Memory > 0 || data.Storage.Stored*float64(data.Bytes) >= large) {
		debug.FreeOSMemory()
	}
}

// draft runs the stage on the stand-in of the plan's level.
func (f *fit[T]) draft(ctx context.Context, plan stage.Plan) (next *stage.Handover, err error) {
	a := newAttempts(plan)
	size := func(spec *problem.Spec) ops.Job {
		q := f.q
		q.Spec = spec
		job := q.job(f.wants)
		job.Abreast, job.Warn = f.job.Abreast, a.warn
		return job
	}
	err = f.ladder.Run(plan.Level, plan.Start.Given, size, func(spec *problem.Spec, d ops.Ops, given tensor.Model) (err error) {
		a.plan.Start.Given = given
		if next, err = stage.Draft(ctx, spec, d, a.next()); err == nil {
			next.Notices = a.notices()
		}
		return err
	})
	return next, err
}

// last runs the stage on the data itself.
func (f *fit[T]) last(ctx context.Context, plan stage.Plan) (r *stage.Result, err error) {
	a, job := newAttempts(plan), f.job
	job.Warn = a.warn
	err = f.be.Run(job, func(d ops.Device[T]) (err error) {
		if r, err = stage.Run(ctx, f.q.Spec, d, a.next()); err == nil {
			r.Notices = a.notices()
			r.Warnings = slices.Concat(r.Notices, r.Warnings)
		}
		return err
	})
	return r, err
}

// attempts follow one stage from device to device.
type attempts struct {
	plan  stage.Plan
	said  []string // by the backend, in this start
	count int
	cause int // what it last said, unless an earlier stage was told so; else −1
	moved int // the same, as the latest attempt began, unless that is the first
}

func newAttempts(plan stage.Plan) *attempts {
	a := &attempts{plan: plan, cause: -1, moved: -1}
	if a.plan.Rescue = new(stage.Rescue); plan.From != nil {
		a.said = slices.Clone(plan.From.Notices)
	}
	return a
}

func (a *attempts) warn(sentence string) {
	if a.cause = -1; !slices.ContainsFunc(a.said, func(s string) bool { return strings.HasSuffix(s, sentence) }) {
		a.cause, a.said = len(a.said), append(a.said, sentence)
	}
}

// next returns the plan of another attempt.
func (a *attempts) next() stage.Plan {
	if a.count++; a.count > 1 {
		a.moved = a.cause
	}
	return a.plan
}

// notices returns what the backend has said, and where the fit carried on if that was of a failure.
func (a *attempts) notices() []string {
	said := slices.Clone(a.said)
	if from := a.plan.Rescue.From; a.moved >= 0 && from > 0 {
		said[a.moved] = fmt.Sprintf("carrying on from sweep %d, and %s", from, said[a.moved])
	}
	return said
}
