package core

import (
	"context"
	"fmt"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// CP fits a sum of rank rank-one tensors to x, with nonnegative factors unless
// the options say otherwise.
//
// The model's columns have unit 2-norm and its weights are sorted, largest
// first. Where a penalty, a simplex, a box or a fixed mode gives scale a meaning,
// the factors are as solved and the weights are 1.
//
// An entry that is NaN is missing: the fit and its error cover the others. A sparse
// x takes time and memory that follow its listed entries and the factors.
//
// If ctx ends, CP returns the best model so far, with the status [Interrupted]
// and no error.
func CP[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], rank int, o Options) (*Result[*tensor.CP], error) {
	return fit[*tensor.CP](modeller[T]{ctx, be, "cp", func(q *request) error { return q.stateCP(rank) }}, x, o)
}

// NMF fits W·diag(weights)·Hᵀ to a matrix. It is [CP] of order 2: W and H are
// the model's factors 0 and 1.
func NMF[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], rank int, o Options) (*Result[*tensor.CP], error) {
	if x != nil && len(x.Shape()) > 2 {
		return nil, fmt.Errorf("NMF needs a matrix, but the data has %d modes: unfold it, or use CP", len(x.Shape()))
	}
	return CP(ctx, be, x, rank, o)
}

// Rank1 finds a best rank-one approximation of x, with entries of either sign. The
// model's one weight is a singular value of x: for a matrix, the largest.
//
// The order is [Greedy] unless the options say otherwise. Without a Tol, the fit
// ends when a sweep moves the unit vectors by at most 1e-8 and the weight by 1e-12
// of itself, or by as little as the precision allows.
func Rank1[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], o Options) (*Result[*tensor.CP], error) {
	return fit[*tensor.CP](modeller[T]{ctx, be, "rank1", func(q *request) error {
		q.Plan.Settings.RankOne, q.Plan.OwnTest = true, o.Tol == nil
		return q.stateCP(1)
	}}, x, o)
}

// Tucker fits to x a core of shape ranks times a factor along each mode, all
// nonnegative unless the options say otherwise. One rank stands for all modes.
//
// The model's columns have unit 2-norm, and the core's slices are sorted by
// their norms, largest first. Where a penalty, a simplex, a box or a fixed mode
// gives scale a meaning, the model is as solved. If only some blocks have a penalty, the
// others could grow to escape it, so their entries are bounded in magnitude:
// a factor's by 1, and the core's by the data's largest.
//
// Missing values and the end of ctx are treated as by [CP].
func Tucker[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], ranks []int, o Options) (*Result[*tensor.Tucker], error) {
	return fit[*tensor.Tucker](modeller[T]{ctx, be, "tucker", func(q *request) error { return q.stateTucker(ranks) }}, x, o)
}

// HOPCA is sparse higher-order principal component analysis, problem (28) of Xu
// 2015: a Tucker model whose columns have 2-norm ≤ 1 and are pushed towards
// orthogonality by [Options.Mu]. L1 and L1Core make it sparse. Its entries may
// have either sign unless the options say otherwise, and it is returned as solved.
func HOPCA[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], ranks []int, o Options) (*Result[*tensor.Tucker], error) {
	return fit[*tensor.Tucker](modeller[T]{ctx, be, "hopca", func(q *request) error {
		if err := q.stateTucker(ranks); err != nil {
			return err
		}
		for n := range q.Spec.Factors() {
			v := &q.Spec.Vars[n]
			v.Terms, v.Capped = append(v.Terms, term.Orthogonality{Mu: o.Mu}), true
		}
		return nil
	}}, x, o)
}
