package solve

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/stage"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// agree fits a CP model once more, from the medians of what the starts have in common, as in the cNMF of Kotliar and
// others. In a checkpoint that is one more start: the others' models are there, and give the same medians again.
func (f *fit[T]) agree(ctx context.Context, results []*stage.Result) (*Result, error) {
	q := f.q
	if slices.ContainsFunc(results, func(r *stage.Result) bool { return r == nil || engine.CutShort(r.Status) }) {
		best := q.choose(results)
		best.Warnings = append(best.Warnings, "the starts were cut short, so there is no consensus, and this is the best of them")
		return best, nil
	}
	ranked := slices.SortedStableFunc(slices.Values(results), byObjective)
	all := newStarts(q.Spec, ranked)
	// The best quarter leads, since a poor minimum may well be the one that is found most often.
	leaders := min(len(ranked), max(3, len(ranked)/4))
	medians := all.medians(match.Cluster(all.components, leaders, all.pinned))

	last, plan := *f, q.forStart(len(results), true)
	last.job.Abreast, last.q.Warm = 1, func(uint64) (tensor.Model, error) { return medians, nil }
	r, err := last.runOne(ctx, plan)
	if err != nil {
		return nil, err
	}
	agreed := q.compare(r, results)
	agreed.Stability = all.stability(r.Models[0].(*tensor.CP))
	if best := ranked[0]; !asLow(r.Objective, best) && !engine.CutShort(r.Status) {
		agreed.Warnings = append(agreed.Warnings, fmt.Sprintf("the consensus has the objective %.6g, and one start reached %.6g: without `Options.Consensus` that one is returned",
			r.Objective, best.Objective))
	}
	return agreed, nil
}

// starts are the finished CP models of one problem, the best first.
type starts struct {
	spec       *problem.Spec
	models     []*tensor.CP
	components []match.Components
	pinned     int // the first so many components have a column that is given, and so keep their places
}

func newStarts(spec *problem.Spec, results []*stage.Result) *starts {
	s := &starts{spec: spec, pinned: spec.Known()}
	if spec.Any(func(v problem.Variable) bool { return v.Fixed }) {
		s.pinned = spec.Vars[0].Cols
	}
	for _, r := range results {
		model := r.Models[0].(*tensor.CP)
		s.models, s.components = append(s.models, model), append(s.components, match.Of(model.Factors))
	}
	return s
}

// medians returns a model with a component for each cluster. What is fixed, and any offsets, are the best start's.
func (s *starts) medians(clusters [][]match.Member) *tensor.CP {
	best := s.models[0]
	m := slab.ModelOf(best, slab.All(best.Shape())).(*tensor.CP)
	m.Weights = make([]float64, len(clusters))
	for j, members := range clusters {
		m.Weights[j] = medianOf(members, func(each match.Member) float64 { return s.models[each.Model].Weights[each.Component] })
	}
	for _, n := range s.spec.Where(problem.Free) {
		v := s.spec.Vars[n]
		m.Factors[n] = mat.NewDense(v.Rows, v.Cols, nil)
		for j, members := range clusters {
			m.Factors[n].SetCol(j, s.medianColumn(n, members))
		}
		if v.Constraint.Violation(m.Factors[n]) != "" {
			term.Conform(v.Constraint, m.Factors[n])
		}
	}
	return m
}

// medianColumn is the median of the members' directions in mode n, entry by entry, at the median of their lengths.
func (s *starts) medianColumn(n int, members []match.Member) []float64 {
	directions, signs := make([][]float64, len(members)), make([]float64, len(members))
	for k, each := range members {
		directions[k] = s.components[each.Model][n].RawRowView(each.Component)
		signs[k] = match.Sign(directions[k], directions[0])
	}
	column, entries := make([]float64, len(directions[0])), make([]float64, len(members))
	for i := range column {
		for k, direction := range directions {
			entries[k] = signs[k] * direction[i]
		}
		column[i] = median(entries)
	}
	floats.Scale(medianOf(members, func(each match.Member) float64 {
		return mat.Norm(s.models[each.Model].Factors[n].ColView(each.Component), 2)
	}), column)
	return column
}

// stability returns, for each of a model's components, the mean over the starts of its score with its partner there.
func (s *starts) stability(model *tensor.CP) []float64 {
	own, mean := match.Of(model.Factors), make([]float64, model.Rank())
	for _, start := range s.components {
		_, scores := own.Pair(start, s.pinned)
		floats.Add(mean, scores)
	}
	for j := range mean {
		mean[j] /= float64(len(s.components))
	}
	return mean
}

func medianOf(members []match.Member, value func(match.Member) float64) float64 {
	values := make([]float64, len(members))
	for k, each := range members {
		values[k] = value(each)
	}
	return median(values)
}

// median sorts v.
func median(v []float64) float64 {
	slices.Sort(v)
	return v[(len(v)-1)/2]/2 + v[len(v)/2]/2
}
