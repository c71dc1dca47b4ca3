package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A fitResult is the JSON of a fitting command. Scripts rely on its keys.
type fitResult struct {
	Kind          string              `json:"kind"`
	Method        core.Method         `json:"method"`
	Order         core.Order          `json:"order"`
	Loss          core.Loss           `json:"loss"`
	Backend       string              `json:"backend"`
	Kernels       string              `json:"kernels"`
	Processes     int                 `json:"processes,omitempty"`
	Slabs         int                 `json:"slabs,omitempty"`
	Precision     int                 `json:"precision"`
	Shape         []int               `json:"shape"`
	Unfolding     *tensorio.Unfolding `json:"unfolding,omitempty"`
	Rank          []int               `json:"rank"`
	Iterations    int                 `json:"iterations"`
	Status        core.Status         `json:"status"`
	RelativeError number              `json:"relative_error"`
	Objective     number              `json:"objective"`
	Stationarity  number              `json:"stationarity"`
	SingularValue *number             `json:"singular_value,omitempty"` // of rank1
	Agreeing      int                 `json:"agreeing,omitempty"`
	Starts        []startResult       `json:"starts,omitempty"`
	Seconds       number              `json:"seconds"`
	Warnings      []string            `json:"warnings"`
	Notes         []string            `json:"notes,omitempty"`
	Output        string              `json:"output,omitempty"`
	Version       string              `json:"version"`
}

type startResult struct {
	Seed          uint64      `json:"seed"`
	Status        core.Status `json:"status"`
	Iterations    int         `json:"iterations"`
	Objective     number      `json:"objective"`
	RelativeError number      `json:"relative_error"`
	Match         number      `json:"match"`
}

func ranksOf(model tensor.Model) []int {
	if tucker, ok := model.(*tensor.Tucker); ok {
		return tucker.Core.Shape()
	}
	return []int{model.(*tensor.CP).Rank()}
}

func newFitResult(kind string, precision int, model tensor.Model, r core.Report) fitResult {
	var value *number
	if kind == "rank1" {
		value = new(number(model.(*tensor.CP).Weights[0]))
	}
	result := fitResult{
		SingularValue: value, Order: r.Order, Loss: r.Loss, Slabs: r.Slabs,
		Kind: kind, Method: r.Method, Backend: r.Backend, Kernels: r.Kernels, Precision: precision,
		Shape: model.Shape(), Rank: ranksOf(model), Iterations: r.Iterations, Status: r.Status,
		RelativeError: number(r.RelativeError), Objective: number(r.Objective), Stationarity: number(r.Stationarity),
		Seconds: number(r.Elapsed.Seconds()), Warnings: append([]string{}, r.Warnings...), Version: buildVersion(),
	}
	for _, s := range r.Starts {
		result.Starts = append(result.Starts, startResult{s.Seed, s.Status, s.Iterations, number(s.Objective), number(s.RelativeError), number(s.Match)})
		if s.Same {
			result.Agreeing++
		}
	}
	return result
}

func (r *fitResult) text() *table {
	var t table
	t.row(r.Kind, "%s, rank %s", describeShape(r.Shape, r.Unfolding), words.Shape(r.Rank))
	r.outcome(&t)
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

func (r *fitResult) outcome(t *table) {
	if r.SingularValue != nil {
		t.row("singular value", "%.12g", *r.SingularValue)
	}
	if r.Loss == core.KL {
		t.row("objective (kl)", "%.7g", r.Objective)
	}
	t.row("relative error", "%.4g", r.RelativeError)
	if len(r.Starts) > 0 {
		worst := slices.MaxFunc(r.Starts, func(a, b startResult) int { return cmp.Compare(a.RelativeError, b.RelativeError) })
		t.row("starts", "%d of %d found this solution; the worst has error %.4g", r.Agreeing, len(r.Starts), worst.RelativeError)
	}
	t.row("stopped", "%s after %s, in %.3f s", reason(r.Status), words.Count(r.Iterations, "sweep"), r.Seconds)
	spread := ""
	if r.Processes > 0 {
		spread += fmt.Sprintf(", in %d processes", r.Processes)
	}
	if r.Slabs > 0 {
		spread += ", streaming " + words.Count(r.Slabs, "slab")
	}
	t.row("solver", "%s on %s (%s), float%d%s", r.Method, r.Backend, r.Kernels, r.Precision, spread)
}

func describeShape(shape []int, u *tensorio.Unfolding) string {
	if u == nil {
		return words.Shape(shape)
	}
	return fmt.Sprintf("%s (%s with mode %d as the columns)", words.Shape(shape), words.Shape(u.Shape), u.Mode)
}
