package rule

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

const forNewton = usual | tiedRows | tiedColumns | tiedSums | tiedNeighbours | known | weighted | curvedLoss | movingCore | heldCore | summed

// A divergence needs a model that is nowhere negative.
var (
	newtonRule         = Rule{names: []string{Auto}, handles: forNewton | signed | offsets, prepare: prepareNewton, Begin: newNewton}
	positiveNewtonRule = Rule{names: []string{Auto}, needs: divergence, handles: forNewton, drafts: draftsInSingle, prepare: prepareNewton, Begin: newNewton}
)

// draftsInSingle is for CP with terms on single entries, where the loss is most of the work.
func draftsInSingle(spec *problem.Spec) bool {
	t := &spec.Data[0]
	return !t.HasCore() && !t.Data.Weighted() && !t.Data.Storage.Sparse && !spec.Any(problem.General)
}

// affordsRowGrams reports whether the three matrices behind the rows' Gs have at most 2²⁵ numbers, or as many as the data.
// Otherwise only the diagonals are formed.
func affordsRowGrams(spec *problem.Spec) bool {
	var rows, work float64
	for _, t := range spec.Data {
		rows, work = rows+t.Data.Rows(), work+t.Data.Storage.Work
	}
	return 3*rows*float64(ops.PairCount(spec.Vars[0].Cols)) <= max(1<<25, work)
}

func prepareNewton(spec *problem.Spec, _ Settings, w *Wants) {
	if spec.Curvature, w.Copies = problem.ByRows, 12; !spec.Data[0].HasCore() {
		CapUnpenalised(spec)
		if w.RowGrams = affordsRowGrams(spec); !w.RowGrams {
			spec.Curvature = problem.Diagonal
		}
	}
	w.Start.Positive = spec.Divergence()
	w.Start.Finite = slices.ContainsFunc(spec.Data, func(t problem.DataTerm) bool { return math.IsInf(t.Loss.Value(1, 0), 1) })
}

// margin is the share of itself to which an entry may fall in one step, under a divergence. The model then stays
// away from zero, where that is infinite and no quadratic is like it.
const margin = 0.2

// newton takes the steps of auto on a quadratic that follows the loss: each row of a factor has the G of its own
// entries' weights and curvatures. Where that is not sure to lie above the loss, a step of a checked sweep that falls
// short of its promise is taken again, with more curvature.
//
// Any other sweep ends by forming the next one's first block, which scores Â in the same pass over the data.
type newton struct {
	p       *problem.Problem
	frame   *extrapolation
	former  problem.Comparer
	caution caution
	times   []float64 // by block: how often its curvature is taken
	formed  int       // the block that is, at Â, or −1
}

func newNewton(p *problem.Problem, best *problem.Point, set Settings) Solver {
	t, divergence := p.Parts[0], p.Spec.Divergence()
	s := newton{p: p, times: slices.Repeat([]float64{1}, len(p.Blocks)), formed: -1}
	if f, ok := t.Former.(*model.CurvedTucker); ok {
		return newTuckerNewton(s, f, best, set)
	} else if p.Spec.Curvature == problem.Diagonal {
		s.caution = newCaution(always)
	} else if divergence {
		s.caution = newCaution(0)
	}
	s.frame, s.former = newExtrapolation(p, best, set), t.Former.(problem.Comparer)
	if p.Spec.Summed() {
		s.former = p
	}
	if divergence {
		s.frame.margin = margin
	}
	if _, joint := s.former.(*model.Joint); joint {
		s.frame.ceiling = 0.9 // offsets are solved exactly, so at 1 they ring for ever, where no damper looks
	}
	return &cpNewton{s, newBalance(p), newReviver(p, set.Rng)}
}

// judge scores a sweep's trial, and keeps it if it is the best. Block ahead, unless it is −1, is formed on the way.
func (s *newton) judge(b *balance, ahead int) (err error) {
	p, e := s.p, s.frame
	switch e.takeTrial(); {
	case s.caution.checks(): // the last of which has left its sums
		err = p.Collect(&e.trial)
	case ahead >= 0:
		s.form(ahead, p.Ledger.Slice(0, 2))
		s.formed = ahead
		copy(e.trial.Blocks, e.hat)
		err = p.Collect(&e.trial)
	default:
		err = p.Evaluate(&e.trial, false)
	}
	return engine.First(err, e.keepIfBest(b))
}

// adapt is that of the frame. Steps that lost and were not checked may have been bad, and are undone.
func (s *newton) adapt() (change float64, restarted, stalled bool) {
	e := s.frame
	if change, restarted, stalled = e.adapt(); restarted && s.caution.needed() && !s.caution.checks() {
		s.p.Assign(e.a, e.best.Blocks)
		s.p.Assign(e.hat, e.best.Blocks)
		e.previous = e.best.Objective()
	}
	if s.caution.learn(restarted, stalled) {
		e.plain = e.sweeps + 1
	}
	return change, restarted, stalled
}

func (s *newton) form(n int, sums ops.Sums) {
	if s.formed != n {
		s.former.FormAndCompare(n, s.frame.hat, &s.p.Blocks[n].Formed, sums)
	}
	s.formed = -1
}

func (s *newton) keep(state checkpoint.State) {
	state.Floats("times", s.times)
	state.Scalars("newton", &s.formed, &s.frame.plain)
	if s.caution.keep(state); state.Restoring() && state.Err() == nil && s.formed >= 0 {
		s.former.FormAndCompare(s.formed, s.frame.hat, &s.p.Blocks[s.formed].Formed, s.p.Ledger.Slice(0, 2))
	}
}

// A coreSolver does that for a core, whose G is only an operator.
type coreSolver interface {
	solveCore(dst, centre ops.Matrix, times float64)
}

// What a step gains, as a share of its promise: an exact one on a quadratic gains half.
const (
	leastGain = 0.1
	poorGain  = 0.4
	ampleGain = 0.6
)

// step sets block n of Â to about the minimiser of its surrogate, with the curvature taken so many times. That is within the
// margin, if what is left of each entry is free to move. solve, unless it is nil, stands in for the surrogate's own.
func (s *newton) step(n int, surrogate *problem.Surrogate, times float64, solve coreSolver) {
	b, a, margin, passes := s.p.Blocks[n], s.frame.hat[n], s.frame.margin, halsPasses
	if b.Var.Cols == 1 || s.p.Spec.Curvature == problem.Diagonal && b.Terms.Set == nil && b.Terms.Smooth == nil {
		passes = 1
	}
	if times *= 1 - margin; solve != nil {
		solve.solveCore(a, surrogate.Centre, times)
	} else {
		surrogate.Solve(a, times, passes)
	}
	if margin > 0 {
		b.Blend(a, 1-margin, a, margin, surrogate.Centre)
	}
}

// update forms block n of Â and takes a step, which it checks if this sweep does.
func (s *newton) update(n int, solve coreSolver) error {
	p, e, b, sums := s.p, s.frame, s.p.Blocks[n], ops.Sums{}
	if s.caution.checks() {
		sums = p.Ledger.Slice(0, 2)
	}
	s.form(n, sums)
	surrogate, a := b.Approximate(e.hat[n]), e.hat[n]
	if !s.caution.checks() {
		s.step(n, surrogate, max(1, s.times[n]), solve)
		return nil
	}

	b.Measure(a)
	before, err := s.value(n)
	for try := 0; err == nil; try++ {
		if s.step(n, surrogate, s.times[n], solve); try == 40 {
			p.D.Copy(a, surrogate.Centre)
		}
		p.Compare(e.hat)
		b.Measure(a)
		promise, errPromise := surrogate.Promise(a)
		after, errAfter := s.value(n)
		gain, noise := before-after, s.noise(before)
		switch err = engine.First(errAfter, errPromise); {
		case try == 40 || promise <= noise && gain >= -noise || b.Outside:
			return err
		case !(gain >= leastGain*promise && gain > 0):
			s.times[n] = min(3*s.times[n], 1e12)
			continue
		case gain < poorGain*promise:
			s.times[n] *= 1.5
		case gain > ampleGain*promise:
			s.times[n] = max(s.times[n]/1.25, 0.5)
		}
		break
	}
	return err
}

// noise returns how far rounding may move an objective of some size.
func (s *newton) noise(size float64) float64 {
	return s.p.Rounding(s.frame.best.Score) + 16*s.p.Data.Epsilon*size
}

// value returns what the steps of block n lower, at Â, of which the ledger has the sums and the norms. With capped columns, that
// includes their multipliers.
func (s *newton) value(n int) (float64, error) {
	p, b := s.p, s.p.Blocks[n]
	err := p.Fetch()
	sum := p.Loss() + b.Penalty()
	for j, ridge := range b.HostRidge {
		sum += (ridge - b.Terms.L2) * b.Squares[j] / 2
	}
	return sum, err
}

func (s *newton) End() []ops.Matrix { return s.frame.end() }
