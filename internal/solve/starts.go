package solve

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/stage"
	"github.com/ntf-gpu/ntf/internal/solve/start"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// sameMatch is the least match score of two fits that are taken for one solution.
const sameMatch = 0.99

// distinctMatch is the score of factors that lie about 4° apart.
const distinctMatch = 0.9975

// An Attempt is how one of several starts ended, as core.Attempt describes.
type Attempt = struct {
	Seed                            uint64
	Status                          engine.Status
	Iterations                      int
	Objective, RelativeError, Match float64
	Same                            bool
}

// runAll returns the best of the starts, or their consensus.
func (f *fit[T]) runAll(ctx context.Context) (*Result, error) {
	results, err := f.runStarts(ctx)
	if err != nil {
		return nil, err
	} else if f.q.Consensus {
		return f.agree(ctx, results)
	}
	return f.q.choose(results), nil
}

// runStarts returns the result of each, or nil for those that were never begun.
func (f *fit[T]) runStarts(ctx context.Context) ([]*stage.Result, error) {
	q := f.q
	results, errs := make([]*stage.Result, q.Plan.Starts), make([]error, q.Plan.Starts)
	var next atomic.Int64
	var over atomic.Bool
	ctx, cancel := context.WithCancel(ctx)
	lane := func(own bool) {
		for k := int(next.Add(1)) - 1; k < len(results) && !over.Load(); k = int(next.Add(1)) - 1 {
			run := func() (err error) {
				results[k], err = f.runOne(ctx, q.forStart(k, own))
				return err
			}
			if own {
				errs[k] = run()
			} else {
				errs[k] = parallel.Guard(run)
			}
			if errs[k] != nil || engine.CutShort(results[k].Status) {
				over.Store(true)
			}
		}
	}
	var wg sync.WaitGroup
	defer func() { // if the caller's Watch panics, no start outlives this call
		over.Store(true)
		cancel()
		wg.Wait()
	}()
	for range f.job.Abreast - 1 {
		wg.Go(func() { lane(false) })
	}
	lane(true)
	wg.Wait()
	return results, cmp.Or(errs...)
}

// forStart returns the plan of start number k. Only one on the caller's own goroutine is watched.
func (q Request) forStart(k int, own bool) stage.Plan {
	plan := q.Plan
	if plan.Number, plan.Settings.Seed = k, plan.Settings.Seed+uint64(k); !own {
		plan.Watch = nil
	}
	if q.Consensus {
		plan.Starts++
	}
	switch o := &plan.Start; {
	case k == 0:
	case o.Given != nil:
		o.Given = start.Redrawn(q.Spec, *o, plan.Settings.Seed)
	case plan.Maker.FromSVD(q.Spec, *o):
		o.Random, o.SVD, o.Pure = true, false, false
	}
	return plan
}

// choose returns the result with the lowest objective, with how the others compare.
func (q Request) choose(results []*stage.Result) *Result {
	begun := slices.DeleteFunc(slices.Clone(results), func(r *stage.Result) bool { return r == nil })
	return q.compare(slices.MinFunc(begun, byObjective), results)
}

func byObjective(a, b *stage.Result) int { return cmp.Compare(a.Objective, b.Objective) }

// compare returns one result with how the starts compare with it.
func (q Request) compare(chosen *stage.Result, results []*stage.Result) *Result {
	best := &Result{Result: *chosen}
	for k, r := range results {
		if r == nil || len(results) == 1 {
			continue
		}
		score := match.Models(q.Spec.Whole(best.Models), q.Spec.Whole(r.Models), rotates(q.Spec, q.Spec.Data[0]))
		best.Starts = append(best.Starts, Attempt{q.Plan.Settings.Seed + uint64(k), r.Status, r.Iterations, r.Objective, r.RelativeError, score, score >= sameMatch})
		if engine.CutShort(r.Status) {
			best.Status = r.Status
		}
		for _, notice := range r.Notices { // a card's failure is news, whichever start met it
			if !slices.ContainsFunc(best.Warnings, func(s string) bool { return strings.HasSuffix(s, notice) }) {
				best.Warnings = append(slices.Clip(best.Warnings), notice)
			}
		}
	}
	return best
}

// asLow reports whether an objective is below a result's, or as good as equal to it.
func asLow(objective float64, r *stage.Result) bool {
	const alike = 1e-3
	return objective-r.Objective <= alike*math.Abs(r.Objective)+1e-8*math.Abs(r.History[0].Objective)
}

// ambiguity warns of starts that fit as well as the best, with other factors.
func (q Request) ambiguity(best *Result) []string {
	rivals, least := 0, 1.0
	for _, a := range best.Starts {
		if a.Match < distinctMatch && asLow(a.Objective, &best.Result) && best.Iterations > 0 {
			rivals, least = rivals+1, min(least, a.Match)
		}
	}
	if rivals == 0 {
		return nil
	}
	advice := "try a lower rank, or what is known of them: `Options.Constraints`"
	if t := q.Spec.Data[0]; !t.HasCore() && len(t.Data.Shape) == 2 && len(q.Spec.Data) == 1 && q.Spec.Vars[0].Ties() != term.Slices {
		advice += ", `Options.Known` or, for mixtures, `Options.MinVolume`"
	}
	return []string{fmt.Sprintf("%d of %d starts fit as well as the best with other factors (a match down to %.3f), so the data alone does not decide those; %s",
		rivals, len(best.Starts), least, advice)}
}

// rotates says for each mode whether a core could undo any rotation of its factor.
func rotates(s *problem.Spec, t problem.DataTerm) []bool {
	loose := func(n int) bool { return s.Vars[n].Constraint == term.Unconstrained && !s.Vars[n].Shrunk(1) }
	modes := make([]bool, len(t.Data.Shape))
	for i := range modes {
		modes[i] = t.HasCore() && loose(t.Vars[i]) && loose(t.Vars[len(modes)])
	}
	return modes
}
