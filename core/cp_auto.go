package core

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// cpAuto is extrapolated HALS.
type cpAuto struct {
	extrapolation
	cp      *cpProblem
	balance *balance // nil without penalties
	reviver *reviver
}

func newCPAuto(p *cpProblem, start *point) *cpAuto {
	s := &cpAuto{extrapolation: newExtrapolation(p.problem, start), cp: p, reviver: newReviver(p)}
	if slices.ContainsFunc(p.scalable, p.penalised) {
		s.balance = newBalance(p)
	}
	return s
}

func (s *cpAuto) sweep() (score, float64, error) {
	for step := range s.free {
		if err := s.update(step); err != nil {
			return score{}, 0, err
		}
	}
	if err := s.scoreTrial(!s.cp.byRows); err != nil {
		return score{}, 0, err
	}
	if err := s.keepIfBest(s.balance); err != nil {
		return score{}, 0, err
	}
	change, restarted, stalled := s.adapt()
	if !restarted {
		s.assign(s.a, s.hat)
	}

	// After a real rise, what died may have died of the extrapolation alone.
	var revived bool
	var err error
	if stalled || !restarted {
		revived, err = s.reviver.revive(s.a, s.hat, stalled)
	}
	if restarted || revived {
		s.moveTo(s.hat)
	}
	return s.current.score, change, err
}

func (s *cpAuto) keep(state checkpoint.State) {
	s.extrapolation.keep(state)
	state.Ints("deaths", s.reviver.deaths)
	state.Floats("lengths", s.reviver.lengths)
}

func (s *cpAuto) update(step int) error {
	n, err := s.next(step)
	if err == nil && s.balance != nil {
		err = s.balance.before(step, s.a, s.hat)
	}
	switch {
	case err != nil:
		return err
	case s.cp.byRows:
		b := &s.blocks[n]
		s.d.MTTKRP(b.M, s.x, s.hat, n) // the holes stay zero for this
		s.d.RowHALS(s.x, s.hat, n, ops.RowBlock{M: b.M, Ridge: b.deviceRidge, Penalty: b.Penalty}, halsPasses)
	default:
		s.cp.form(n, n, s.hat)
		err = s.improve(n, s.hat[n], s.passes(n))
	}
	s.push(n)
	return err
}

// passes returns how often HALS goes over mode n. A matrix gains from solving a
// short mode's block almost exactly, which costs little beside forming it; in
// a tensor, such steps lead into swamps.
func (s *cpAuto) passes(n int) int {
	if len(s.shape) > 2 {
		return halsPasses
	}
	formingCost := s.work / float64(s.shape[n]) / float64(s.cp.rank) // in passes
	return min(max(4, int(math.Round(1.5*math.Sqrt(formingCost)))), 32)
}
