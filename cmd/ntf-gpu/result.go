package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

func fitText(r *record.Result) *table {
	var t table
	t.row(r.Kind, "%s, rank %s", job.DescribeShape(r.Shape, r.Unfolding, r.Parts...), words.Shape(r.Rank))
	t.outcome(r)
	return &t
}

func reason(s core.Status) string {
	return cmp.Or(map[core.Status]string{
		core.TargetReached: "reached --target-error",
		core.MaxIter:       "reached --max-iter",
		core.MaxTime:       "reached --max-time",
	}[s], string(s))
}

// saved says where the model went, given where it was to go.
func (t *table) saved(wanted, path string) {
	if path != "" {
		t.row("model", "%s", path)
	} else if wanted == "" {
		t.row("model", "not saved; add -o model.npz to keep it")
	}
}

func (t *table) outcome(r *record.Result) {
	if r.SingularValue != nil {
		t.row("singular value", "%.12g", *r.SingularValue)
	}
	if !r.ByError() {
		t.row("objective ("+r.Loss+")", "%.7g", r.Objective)
	}
	t.row("relative error", "%.4g", r.RelativeError)
	for _, row := range r.Findings() {
		t.row(row[0], "%s", row[1])
	}
	if len(r.Starts) > 0 {
		worst := slices.MaxFunc(r.Starts, func(a, b record.Start) int { return cmp.Compare(a.RelativeError, b.RelativeError) })
		t.row("starts", "%d of %d found this solution; the worst has error %.4g", r.Agreeing, len(r.Starts), worst.RelativeError)
	}
	t.row("stopped", "%s after %s, in %.3f s", reason(r.Status), words.Count(r.Iterations, "sweep"), r.Seconds)
	spread := ""
	if r.Processes > 0 {
		spread += fmt.Sprintf(", in %d processes as a grid of %s", r.Processes, words.Shape(r.Grid))
	}
	if r.Slabs > 0 {
		spread += ", streaming " + words.Count(r.Slabs, "slab")
	}
	t.row("solver", "%s on %s (%s), float%d%s", r.Method, r.Backend, r.Kernels, r.Precision, spread)
}

func written(w job.Written) *table {
	var t table
	t.row("wrote", "%s: %s float%d", w.Output, words.Shape(w.Shape), w.Precision)
	return &t
}
