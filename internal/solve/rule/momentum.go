package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

var momentumRule = Rule{
	names: []string{Auto},
	needs: divergence, handles: usual | tiedSums | known | weighted, drafts: draftsInSingle,
	prepare: func(spec *problem.Spec, s Settings, w *Wants) {
		if prefersNewton(spec) {
			prepareNewton(spec, s, w)
			return
		}
		CapUnpenalised(spec)
		startPositive(spec, s, w)
		w.Start.Finite = spec.Data[0].Loss.Traits().Degree < 1 // its pull at a zero would throw the other factors far away
	},
	Begin: newMomentum,
}

// prefersNewton is for a fit that may take either. Newton's steps need about a tenth of the sweeps, but have no
// short cut over zeros. Plain KL stays here, where its checkpoints are.
func prefersNewton(spec *problem.Spec) bool {
	t := &spec.Data[0]
	return affordsRowGrams(spec) && (spec.Slopes(t) > 1 || spec.Known() > 0 && t.Data.Storage.Work >= t.Data.Size/4)
}

// leastShare is how much of an average row's A ∘ M per component each is always given.
// An entry can only grow by factors, and would take long to return from less.
const leastShare = 1e-5

// momentum is the multiplicative update with Nesterov's momentum. It extrapolates all
// factors at once, after a plain sweep: one at a time, as cpAuto does, they overshoot
// together as soon as β passes 0.6.
//
// Forming a block also scores the point, so a sweep ends by forming the next one's first.
type momentum struct {
	p       *problem.Problem
	frame   *extrapolation
	former  *model.Slopes
	update  *apportion
	balance *balance // nil without penalties
	size    float64  // of the loss, and so of A ∘ M
	formed  bool     // the last block is, at Â
}

func newMomentum(p *problem.Problem, best *problem.Point, set Settings) Solver {
	if p.Spec.Curvature != problem.Shared {
		return newNewton(p, best, set)
	}
	s := &momentum{
		p: p, frame: newExtrapolation(p, best, set), former: p.Parts[0].Former.(*model.Slopes), update: newApportion(p),
		balance: newBalance(p), size: p.Spec.Data[0].Loss.Size(p.Data),
	}
	s.frame.beta = 0 // the first sweep only corrects the start's sums
	return s
}

func (s *momentum) Sweep() (float64, error) {
	p, e := s.p, s.frame
	for step := range p.Free {
		if step > 0 || !s.formed {
			if err := s.form(step, ops.Sums{}); err != nil {
				return 0, err
			}
		}
		n, b := e.last, p.Blocks[e.last]
		s.update.run(e.hat[n], e.hat[n], n, s.floor()/float64(b.Var.Rows*b.Var.Cols))
		p.Refresh(n, e.hat[n])
		b.Outside = false
	}
	for _, n := range p.Free {
		p.D.Stretch(e.a[n], e.hat[n], e.a[n], e.beta, p.Blocks[n].Terms.Fused.Constraint())
		p.Blocks[n].Settle(e.a[n])
		e.a[n], e.hat[n] = e.hat[n], e.a[n]
	}
	p.MoveTo(e.hat)
	if err := s.judge(); err != nil {
		return 0, err
	}

	f := e.trial.Objective()
	change := math.Abs(f - e.previous)
	switch s.formed = f <= e.previous || e.sweeps == 0; {
	case e.sweeps == 0:
		e.beta = 0.8
	case s.formed:
		e.beta = min(0.99, 1-3/(3/(1-e.beta)+1)) // k/(k + 3), for the next k
	default:
		p.Assign(e.hat, e.a)
		p.MoveTo(e.hat)
		e.beta /= 1.5
	}
	e.previous, e.sweeps = f, e.sweeps+1
	return change, nil
}

// floor returns how much is shared out to keep entries alive. That adds about
// as much to the objective, so it shrinks as a fit becomes exact.
func (s *momentum) floor() float64 { return leastShare * min(s.size, max(0, s.frame.best.Objective())) }

func (s *momentum) form(step int, sums ops.Sums) error {
	n, err := s.frame.next(step)
	if err == nil && s.balance != nil {
		err = s.balance.before(step, s.frame.a, s.frame.hat)
	}
	s.former.FormAndCompare(n, s.frame.hat, &s.p.Blocks[n].Formed, sums)
	return err
}

func (s *momentum) judge() error {
	e := s.frame
	if err := s.form(0, s.p.Ledger.Slice(0, 2)); err != nil {
		return err
	}
	copy(e.trial.Blocks, e.hat)
	if err := s.p.Collect(&e.trial); err != nil {
		return err
	}
	return e.keepIfBest(s.balance)
}

func (s *momentum) Keep(state checkpoint.State) {
	e := s.frame
	e.keep(state)
	if state.Scalars("formed", &s.formed); s.formed && state.Restoring() && state.Err() == nil {
		s.former.FormAndCompare(e.last, e.hat, &s.p.Blocks[e.last].Formed, s.p.Ledger.Slice(0, 2))
	}
}

func (s *momentum) End() []ops.Matrix { return s.frame.end() }
