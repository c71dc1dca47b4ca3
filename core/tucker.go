package core

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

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
	return fitTucker(ctx, be, x, ranks, o, kindTucker, func(p *tuckerProblem, start *point) solver {
		if p.Method == Auto {
			return newTuckerAuto(p, start)
		}
		return p.named(start)
	})
}

func fitTucker[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], ranks []int, o Options, k kind,
	newSolver func(*tuckerProblem, *point) solver,
) (*Result[*tensor.Tucker], error) {
	f, err := newFit(ctx, be, x, o, k)
	if err != nil {
		return nil, err
	}
	if !o.transforms { // which may have fewer new slices than the rank
		if ranks, err = checkRanks(f.shape, ranks); err != nil {
			return nil, &OptionError{err}
		}
	}
	if f.Start != nil {
		if err := checkTuckerStart(f, ranks); err != nil {
			return nil, err
		}
	}
	return run[*tensor.Tucker](f, be, x, tuckerJob(f, ranks), func(f *fit, d ops.Ops, x ops.Tensor) (*Result[tensor.Model], error) {
		p := newTuckerProblem(f, d, x, ranks)
		start, err := p.start()
		if err != nil {
			return nil, err
		}
		m := newSolver(p, start)
		report, err := p.loop(m, start.score)
		if err != nil {
			return nil, err
		}
		return p.result(m, report)
	})
}

func checkRanks(shape, ranks []int) ([]int, error) {
	if len(ranks) == 0 {
		return nil, errors.New("give a rank for each mode")
	}
	if err := perMode("the rank", &ranks, len(shape)); err != nil {
		return nil, err
	}
	for n, rank := range ranks {
		if rank < 1 || rank > shape[n] {
			return nil, fmt.Errorf("the rank of mode %d must be from 1 to %d, the mode's length, not %d", n, shape[n], rank)
		}
	}
	return ranks, nil
}

func checkTuckerStart(f *fit, ranks []int) error {
	start, ok := f.Start.(*tensor.Tucker)
	if !ok {
		return errors.New("the start is not a Tucker model: it has no core")
	}
	if err := f.checkStartFactors(ranks); err != nil {
		return err
	}
	if f.CoreConstraint == Nonnegative && floats.Min(start.Core.Data()) < 0 {
		return errors.New("the start's core has negative entries: clip them, or use `Options.CoreConstraint = \"none\"`")
	}
	return nil
}

// tuckerJob sizes a fit. No method keeps more than ten cores.
func tuckerJob(f *fit, ranks []int) ops.Job {
	size, core, widest := f.size, ops.Size(ranks), float64(slices.Max(ranks))
	if f.sparse {
		job := f.sparseJob(ranks, 2*core/widest, core/float64(slices.Min(ranks)))
		job.Workspace, job.Host = job.Workspace+12*core*float64(f.bytes), job.Host+16*core
		return job
	}
	var sum, whole, largest float64
	for n, rank := range ranks {
		shrunk := size / float64(f.shape[n]) * float64(rank)
		sum, largest = sum+float64(rank), max(largest, shrunk)
		whole = max(whole, min(shrunk, core/float64(rank)*float64(f.shape[n])))
	}
	bytes, order := float64(f.bytes), float64(len(ranks))
	chain := min(order*largest*bytes, float64(ops.ChainBudget(int(size)*f.bytes))+whole*bytes)
	return ops.Job{
		Flops: 2*size*sum/(order-1) + 2*float64(f.coreSteps(ranks))*order*core*sum,
		Ranks: ranks, Workspace: (f.copies()*f.ownRows*widest+10*core)*bytes + 32*order*widest*widest, Whole: chain,
		Host: 8 * (2*f.rows()*widest + 2*core + 3*order*widest*widest),
	}
}

func (p *tuckerProblem) result(m solver, report *Report) (*Result[tensor.Model], error) {
	host, err := p.finish(m, report)
	if err != nil {
		return nil, err
	}
	at, _ := m.end()
	if err := p.survey(at.blocks); err != nil {
		return nil, err
	}
	dead, all := 0, 0
	for n, rank := range p.coreShape {
		for j := range rank {
			if all++; p.dead(n, j) {
				dead++
			}
		}
	}
	p.warnOfDead(report, dead, all)
	return &Result[tensor.Model]{p.assemble(host), *report}, nil
}

func (p *tuckerProblem) assemble(blocks []*mat.Dense) tensor.Model {
	model := &tensor.Tucker{Factors: blocks[:p.core]}
	if model.Core, _ = tensor.NewDense(p.coreShape, entries(blocks[p.core])); !p.scaleMatters() {
		standardiseTucker(model)
	}
	return model
}

// standardiseTucker moves all scale into the core and sorts its slices by their
// norms. A column whose slice is zero becomes zero too.
func standardiseTucker(model *tensor.Tucker) {
	for n, a := range model.Factors {
		norms := normalise(a)
		eachSlab(model.Core, n, func(slab *mat.Dense) {
			for j, norm := range norms {
				floats.Scale(norm, slab.RawRowView(j))
			}
		})
	}
	for n, a := range model.Factors {
		squares := make([]float64, model.Core.Shape()[n])
		eachSlab(model.Core, n, func(slab *mat.Dense) {
			for j := range squares {
				squares[j] += floats.Dot(slab.RawRowView(j), slab.RawRowView(j))
			}
		})
		order := sortColumns(squares, a)
		var old mat.Dense
		eachSlab(model.Core, n, func(slab *mat.Dense) {
			old.CloneFrom(slab)
			for j, from := range order {
				slab.SetRow(j, old.RawRowView(from))
			}
		})
	}
}

// eachSlab visits a core in matrices whose row j is part of slice j along a mode.
func eachSlab(core *tensor.Dense[float64], mode int, visit func(*mat.Dense)) {
	shape := core.Shape()
	_, after := ops.Around(shape, mode)
	for slab := range slices.Chunk(core.Data(), shape[mode]*after) {
		visit(mat.NewDense(shape[mode], after, slab))
	}
}
