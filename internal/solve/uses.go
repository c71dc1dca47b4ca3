package solve

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// uses says how a fit meets a data term, at each width of its products.
func (q Request) uses(t *problem.DataTerm, rowGrams bool) (uses []ops.Use) {
	s, data := q.Spec, t.Data
	u := ops.Use{
		Order: len(data.Shape), Tucker: t.HasCore(), Holes: data.Holes > 0, Weighted: data.Weighted(),
		RowGrams: rowGrams && !t.HasCore(), LeastSquares: q.Plan.Settings.Method == "als", Slopes: s.Slopes(t),
		Tied: s.Any(func(v problem.Variable) bool { return v.Ties() != term.Entries || v.Capped || v.Known != nil }),
	}
	if data.Storage.UnlistedZeros {
		u.Unlisted = tensor.UnlistedZero
	} else if data.Storage.Sparse {
		u.Unlisted = tensor.UnlistedMissing
	}
	if u.Slopes > 0 {
		u.Loss, u.Curved, u.Pairs = t.Loss.Kernel(data).Kind, s.Curvature != problem.Shared, s.Curvature == problem.ByRows && !u.Tucker
	}
	ranks := s.Ranks(t)
	if s.Any(func(v problem.Variable) bool { return v.Offset }) { // each is a column, and together they widen the model
		ranks = append(ranks, 1, ranks[0]+1, ranks[0]+u.Order)
	}
	slices.Sort(ranks)
	for _, u.Rank = range slices.Compact(ranks) {
		uses = append(uses, u)
	}
	return uses
}
