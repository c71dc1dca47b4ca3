package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

const forNewton = usual | tiedRows | tiedColumns | tiedSums | tiedNeighbours | known | weighted | curvedLoss | movingCore | heldCore

// A divergence needs a model that is nowhere negative.
var (
	newtonRule         = Rule{names: []string{Auto}, handles: forNewton | signed | offsets, prepare: prepareNewton, Begin: newNewton}
	positiveNewtonRule = Rule{names: []string{Auto}, needs: divergence, handles: forNewton, prepare: prepareNewton, Begin: newNewton}
)

// affordsRowGrams reports whether the three matrices behind the rows' Gs have at most 2²⁵ numbers, or as many as the data.
// Otherwise only the diagonals are formed.
func affordsRowGrams(spec *problem.Spec) bool {
	data := spec.Data[0].Data
	return 3*data.Rows()*float64(ops.PairCount(spec.Vars[0].Cols)) <= max(1<<25, data.Storage.Work)
}

func prepareNewton(spec *problem.Spec, _ Settings, w *Wants) {
	t := &spec.Data[0]
	spec.Curvature, w.Copies = problem.Diagonal, 12
	if !t.HasCore() {
		if CapUnpenalised(spec); affordsRowGrams(spec) {
			spec.Curvature, w.RowGrams = problem.ByRows, true
		}
	}
	w.Start.Positive = t.Loss.Traits().Divergence
	w.Start.Finite = math.IsInf(t.Loss.Value(1, 0), 1)
}

// margin is the share of itself to which an entry may fall in one step, under a divergence. The model then stays
// away from zero, where that is infinite and no quadratic is like it.
const margin = 0.2

// newton is extrapolated HALS on a quadratic that follows the loss: each row of a factor has the G of its own
// entries' weights and curvatures. Where that is not sure to lie above the loss, a step that falls short of its
// promise is taken again, with more curvature.
type newton struct {
	p       *problem.Problem
	frame   *extrapolation
	former  *model.Curved
	balance *balance // nil without penalties
	reviver *reviver // nil for a model with a core
	others  []int    // the variables that move and are no factors

	checks bool
	times  []float64 // by block: how often its curvature is taken
}

func newNewton(p *problem.Problem, best *problem.Point, set Settings) Solver {
	t := p.Parts[0].Term
	s := &newton{
		p: p, frame: newExtrapolation(p, best, set), former: p.Parts[0].Former.(*model.Curved),
		others: p.Spec.Where(func(v problem.Variable) bool { return !v.Fixed && !problem.Free(v) }),
		checks: t.Loss.Traits().Divergence || p.Spec.Curvature == problem.Diagonal,
	}
	if t.Loss.Traits().Divergence {
		s.frame.margin = margin
	}
	if !t.HasCore() {
		s.balance, s.reviver = newBalance(p), newReviver(p, set.Rng)
	}
	for range p.Blocks {
		s.times = append(s.times, 1)
	}
	return s
}

func (s *newton) Sweep() (change float64, err error) {
	p, e, core := s.p, s.frame, s.p.Parts[0].Term.HasCore()
	for step := 0; step < len(p.Free) && err == nil; step++ {
		for _, n := range s.others { // a core goes before each factor, and offsets before all
			if core || step == 0 {
				err = engine.First(err, s.update(n))
			}
		}
		n, errOrder := e.next(step)
		if err = engine.First(err, errOrder); s.balance != nil && err == nil {
			err = s.balance.before(step, e.a, e.hat)
		}
		err = engine.First(err, s.update(n))
	}
	if e.takeTrial(); s.checks { // the last of which has left its sums
		err = engine.First(err, p.Collect(&e.trial))
	} else {
		err = engine.First(err, p.Evaluate(&e.trial, false))
	}
	if err = engine.First(err, e.keepIfBest(s.balance)); err != nil {
		return 0, err
	}

	change, restarted, stalled := e.adapt()
	revived := false
	if !restarted && !core {
		p.Assign(e.a, e.hat)
	}
	if s.reviver != nil && (stalled || !restarted) {
		revived, err = s.reviver.revive(e.a, e.hat, false)
	}
	if restarted || revived {
		p.MoveTo(e.hat)
	}
	return change, err
}

// What a step gains, as a share of its promise: an exact one on a quadratic gains half.
const (
	leastGain = 0.1
	poorGain  = 0.4
	ampleGain = 0.6
)

func (s *newton) update(n int) error {
	p, e, b, sums := s.p, s.frame, s.p.Blocks[n], ops.Sums{}
	if s.checks {
		sums = p.Ledger.Slice(0, 2)
	}
	s.former.FormAndCompare(n, e.hat, &b.Formed, sums)
	surrogate, a, passes := b.Approximate(e.hat[n]), e.hat[n], halsPasses
	if b.Var.Cols == 1 || p.Spec.Curvature == problem.Diagonal && b.Terms.Set == nil && b.Terms.Smooth == nil {
		passes = 1
	}
	defer e.push(n)
	if !s.checks {
		surrogate.Solve(a, 1, passes)
		return nil
	}

	before, err := s.value(n)
	for try := 0; err == nil; try++ {
		// That is the step within the margin, if what is left of each entry is free to move.
		if surrogate.Solve(a, s.times[n]*(1-e.margin), passes); try == 40 {
			p.D.Copy(a, surrogate.Centre)
		} else if e.margin > 0 {
			b.Blend(a, 1-e.margin, a, e.margin, surrogate.Centre)
		}
		p.Compare(e.hat)
		after, errAfter := s.value(n)
		promise, errPromise := surrogate.Promise(a)
		gain, noise := before-after, p.Rounding(e.best.Score)+16*p.Data.Epsilon*before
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

// value returns what the steps of block n lower, at Â, of which the ledger has the sums. With capped columns, that
// includes their multipliers.
func (s *newton) value(n int) (float64, error) {
	p, b := s.p, s.p.Blocks[n]
	b.Measure(s.frame.hat[n])
	err := p.Fetch()
	sum := p.Loss() + b.Penalty()
	for j, ridge := range b.HostRidge {
		sum += (ridge - b.Terms.L2) * b.Squares[j] / 2
	}
	return sum, err
}

func (s *newton) Keep(state checkpoint.State) {
	s.frame.keep(state)
	if state.Floats("times", s.times); s.reviver != nil {
		s.reviver.keep(state)
	}
}

func (s *newton) End() []ops.Matrix { return s.frame.end() }
