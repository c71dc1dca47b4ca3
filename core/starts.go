package core

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// sameMatch is the least match score of two fits that are taken for one solution.
const sameMatch = 0.99

// A solveFunc solves from one start. The backend may call for a second attempt, so it
// starts from nothing but its arguments.
type solveFunc func(*fit, ops.Ops, ops.Tensor) (*Result[tensor.Model], error)

// run solves from each start, and returns the best.
func run[M tensor.Model, T tensor.Float](f *fit, be backend.Backend[T], x tensor.Tensor[T], job ops.Job, solve solveFunc) (_ *Result[M], err error) {
	job.Memory, job.Data, job.Sparse, job.Slopes = float64(f.Memory), f.held, f.sparse, 2-f.degree()
	job.Whole = f.portion * (job.Whole + f.dataWorkspace())
	ranks, model := job.Ranks[:1], 8*f.rows()*float64(slices.Max(job.Ranks))
	if f.kind.hasCore() {
		ranks = job.Ranks
	}
	if f.journal, err = openJournal(f, be, x, ranks); err != nil {
		return nil, err
	} else if f.journal != nil { // a solver's points, and the starts that are over
		job.Host += float64(4+f.Starts-1) * model
		f.limits.Began = time.Now()
	}
	job.Host += float64(f.Starts-1) * model
	if f.journal == nil {
		job.Abreast = min(f.Starts, ops.Abreast(be, job))
	}

	results, errs := make([]*Result[tensor.Model], f.Starts), make([]error, f.Starts)
	var next atomic.Int64
	var over atomic.Bool
	lane := func(own bool) {
		for k := int(next.Add(1)) - 1; k < f.Starts && !over.Load(); k = int(next.Add(1)) - 1 {
			results[k], errs[k] = runOne(f.forStart(k, own), be, x, job, solve)
			if errs[k] != nil || results[k].cutShort() {
				over.Store(true)
			}
		}
	}
	var wg sync.WaitGroup
	for range job.Abreast - 1 {
		wg.Go(func() { lane(false) })
	}
	lane(true)
	if wg.Wait(); cmp.Or(errs...) != nil {
		return nil, cmp.Or(errs...)
	}

	best := f.choose(results)
	best.Method, best.Order, best.Loss, best.Warnings = f.Method, f.Order, f.Loss, slices.Concat(f.warnings, best.Warnings)
	if best.Elapsed = max(time.Since(f.limits.Began), best.History[best.Iterations].Elapsed); f.journal != nil {
		best.Warnings = append(best.Warnings, f.journal.Warnings...)
	}
	return &Result[M]{best.Model.(M), best.Report}, nil
}

func (r *Report) cutShort() bool { return r.Status == Interrupted || r.Status == MaxTime }

// forStart returns the fit of start number k. Only one on the caller's own goroutine reports progress.
func (f fit) forStart(k int, own bool) *fit {
	if f.number, f.warnings, f.Seed = k, nil, f.Seed+uint64(k); !own {
		f.Progress, f.Watch = nil, nil
	}
	switch {
	case k == 0:
	case f.Start != nil:
		f.Start = f.redrawn()
	case f.Init == InitSVD || f.kind.hasCore() && f.startsFromSVD(): // which all seeds would share
		f.Init = InitRandom
	}
	return &f
}

// runOne loads the data onto the backend and solves there, unless a checkpoint has the result.
func runOne[T tensor.Float](f *fit, be backend.Backend[T], x tensor.Tensor[T], job ops.Job, solve solveFunc) (r *Result[tensor.Model], err error) {
	if f.journal != nil && !f.journal.Resumed.In("finished").In(f.number).Empty() {
		r = &Result[tensor.Model]{Model: f.zeroModel(job.Ranks)}
		keepResult(f.journal.Resumed.In("finished").In(f.number), r)
		err = f.journal.Refuse(f.journal.Resumed.Err())
	} else {
		job.Warn = f.warn
		err = be.Run(job, func(d ops.Device[T]) (err error) {
			loaded := d.Load(x, ops.Input{Scale: math.Ldexp(1, -f.exponent), Holes: f.holes > 0, Tucker: f.kind.hasCore()})
			if err := ops.Err(d); err != nil { // before the solver takes memory that may not be there
				return err
			}
			if r, err = solve(f, d, loaded); err == nil {
				r.Backend, r.Kernels = d.Describe()
				r.Slabs, r.Warnings = ops.Slabs(loaded), append(f.warnings, r.Warnings...)
			}
			return err
		})
	}
	if err == nil && f.journal != nil && f.number < f.Starts-1 {
		keepResult(f.journal.finished.In("finished").In(f.number), r)
	}
	return r, err
}

func (f *fit) zeroModel(ranks []int) tensor.Model {
	var factors []*mat.Dense
	for n, rows := range f.shape {
		factors = append(factors, mat.NewDense(rows, ranks[n], nil))
	}
	if !f.kind.hasCore() {
		return &tensor.CP{Weights: make([]float64, ranks[0]), Factors: factors}
	}
	core, _ := tensor.NewDense(ranks, make([]float64, ops.Product(ranks)))
	return &tensor.Tucker{Core: core, Factors: factors}
}

// redrawn returns the given start with random factors, of the same sizes, in its free modes.
func (f *fit) redrawn() tensor.Model {
	rng, m := rand.New(rand.NewPCG(f.Seed, startStream)), slab.ModelOf(f.Start, slab.All(f.shape))
	for n, given := range slab.Factors(m) {
		if rows, cols := given.Dims(); slices.Contains(f.free, n) {
			a := synth.Factor(rng, rows, cols, f.distribution(n))
			floats.Scale(cmp.Or(mat.Norm(given, 2), 1)/mat.Norm(a, 2), entries(a))
			f.Constraints[n].impose(a)
			slab.Factors(m)[n] = a
		}
	}
	return m
}

// choose returns the result with the lowest objective, with how the others compare. Those
// that were never begun are nil.
func (f *fit) choose(results []*Result[tensor.Model]) *Result[tensor.Model] {
	begun := slices.DeleteFunc(slices.Clone(results), func(r *Result[tensor.Model]) bool { return r == nil })
	best := slices.MinFunc(begun, func(a, b *Result[tensor.Model]) int { return cmp.Compare(a.Objective, b.Objective) })
	if f.Starts == 1 {
		return best
	}
	// Without a constraint or a penalty, the core can undo any rotation of a factor.
	rotates := make([]bool, len(f.shape))
	for n := range rotates {
		rotates[n] = f.Constraints[n] == Unconstrained && f.CoreConstraint == Unconstrained && f.L1[n] == 0 && f.L1Core == 0
	}
	status := best.Status
	for k, r := range results {
		if r == nil {
			continue
		}
		score := match.Models(best.Model, r.Model, rotates)
		best.Starts = append(best.Starts, Attempt{f.Seed + uint64(k), r.Status, r.Iterations, r.Objective, r.RelativeError, score, score >= sameMatch})
		if r.cutShort() {
			status = r.Status
		}
	}
	best.Status = status
	return best
}
