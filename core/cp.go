package core

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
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
	return fitCPKind(ctx, be, x, rank, o, kindCP)
}

func fitCPKind[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], rank int, o Options, k kind) (*Result[*tensor.CP], error) {
	f, err := newFit(ctx, be, x, o, k)
	if err != nil {
		return nil, err
	}
	if rank < 1 {
		return nil, &OptionError{fmt.Errorf("the rank must be 1 or more, not %d", rank)}
	}
	if f.Start != nil {
		if err := checkCPStart(f, rank); err != nil {
			return nil, err
		}
	}
	return run[*tensor.CP](f, be, x, cpJob(f, rank), func(f *fit, d ops.Ops, x ops.Tensor) (*Result[tensor.Model], error) {
		return newCPProblem(f, d, x, rank).solve()
	})
}

// NMF fits W·diag(weights)·Hᵀ to a matrix. It is [CP] of order 2: W and H are
// the model's factors 0 and 1.
func NMF[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], rank int, o Options) (*Result[*tensor.CP], error) {
	if x != nil && len(x.Shape()) > 2 {
		return nil, fmt.Errorf("NMF needs a matrix, but the data has %d modes: unfold it, or use CP", len(x.Shape()))
	}
	return CP(ctx, be, x, rank, o)
}

// cpJob sizes a fit.
func cpJob(f *fit, rank int) ops.Job {
	r, rows, bytes, ranks := float64(rank), f.rows(), float64(f.bytes), slices.Repeat([]int{rank}, len(f.shape))
	if f.sparse {
		if f.wantsRowGrams(rank) {
			return f.sparseJob(ranks, float64(len(f.shape))*r, r*(r+1)/2)
		}
		return f.sparseJob(ranks, float64(len(f.shape))*r, 0)
	}
	order, size, split := float64(len(f.shape)), ops.Product(f.shape), ops.Split(f.shape)
	longer := max(ops.Product(f.shape[:split]), ops.Product(f.shape[split:]))
	partial := func(cols float64) float64 {
		return min(float64(longer)*cols*bytes, float64(ops.PartialBudget(size*f.bytes)))
	}
	job := ops.Job{
		Flops: 4*float64(size)*r + 2*halsPasses*rows*r*r, Ranks: ranks, RowGrams: f.wantsRowGrams(rank),
		Workspace: f.copies()*f.ownRows*r*bytes + 8*(2*order+2)*r*r, Whole: partial(r),
		Host: 8 * (2*rows*r + (order+2)*r*r),
	}
	if job.RowGrams {
		job.Flops += 2 * float64(size) * r * (r + 1)
		job.Workspace += f.ownRows * r * (r + 1) * bytes
		job.Whole += partial(r * (r + 1) / 2)
	}
	return job
}

func (p *cpProblem) solve() (*Result[tensor.Model], error) {
	start, err := p.start()
	if err != nil {
		return nil, err
	}
	var m solver
	switch {
	case p.kind == kindRank1:
		m = newRankOne(p.problem, start)
	case p.kl != nil && p.Method == Auto:
		m = newKLAuto(p.kl, start)
	case p.kl != nil:
		m = newDescent(p.problem, start, p.kl, engine.None)
	case p.Method == Auto:
		m = newCPAuto(p, start)
	case p.Method == RRI:
		m = newRRI(p, start)
	default:
		m = p.named(start)
	}
	report, err := p.loop(m, start.score)
	if err != nil {
		return nil, err
	}
	return p.result(m, report)
}

func (p *cpProblem) result(m solver, report *Report) (*Result[tensor.Model], error) {
	factors, err := p.finish(m, report)
	if err != nil {
		return nil, err
	}
	dead := 0
	for j := range p.rank {
		if p.dead(j) {
			dead++
		}
	}
	p.warnOfDead(report, dead, p.rank)
	return &Result[tensor.Model]{p.assemble(factors), *report}, nil
}

func (p *cpProblem) assemble(factors []*mat.Dense) tensor.Model {
	model := &tensor.CP{Weights: slices.Repeat([]float64{1}, p.rank), Factors: factors}
	if !p.scaleMatters() { // the weights take all scale, and set the order
		for _, a := range factors {
			floats.Mul(model.Weights, normalise(a))
		}
		permuteColumns(mat.NewDense(1, p.rank, model.Weights), sortColumns(model.Weights, factors...))
	}
	return model
}

func checkCPStart(f *fit, rank int) error {
	start, ok := f.Start.(*tensor.CP)
	if !ok {
		return errors.New("the start is not a CP model: it has a core")
	}
	if err := f.checkStartFactors(slices.Repeat([]int{rank}, len(f.shape))); err != nil {
		return err
	}
	if n := f.carrier(); start.Weights != nil {
		weighted := mat.DenseCopyOf(start.Factors[n])
		scaleColumns(weighted, start.Weights)
		if j := slices.IndexFunc(start.Weights, func(w float64) bool { return w < 0 }); j >= 0 && !f.Constraints[n].signed() {
			return fmt.Errorf("the start's weight %d is negative, and would make mode %d so: clip it, or use `Options.Constraints = \"none\"`", j, n)
		}
		if why := f.Constraints[n].violation(weighted); why != "" {
			return fmt.Errorf("no mode is free to take the start's weights, and with them its factor of mode %d %s", n, why)
		}
	}
	return nil
}
