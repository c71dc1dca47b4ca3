package rule

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

var extrapolatedHALSRule = Rule{
	names:   []string{Auto},
	handles: usual | signed | tiedRows | tiedColumns | tiedSums | tiedNeighbours | known | greedy | summed,
	drafts:  func(spec *problem.Spec) bool { return !spec.Any(problem.General) },
	prepare: func(spec *problem.Spec, s Settings, w *Wants) {
		if wantsNewton(spec, s) {
			prepareNewton(spec, s, w)
			return
		}
		CapUnpenalised(spec)
		w.RowGrams = wantsRowGrams(spec, s)
		w.Unfilled = w.RowGrams
		if spec.Lean = wantsLean(spec, s); spec.Lean {
			w.Copies, w.Columns = 3, candidateColumns
		}
	},
	Begin: func(p *problem.Problem, best *problem.Point, s Settings) Solver {
		if p.Spec.Curvature != problem.Shared {
			return newNewton(p, best, s)
		}
		auto := &cpAuto{p: p, frame: newExtrapolation(p, best, s), reviver: newReviver(p, s.Rng), balance: newBalance(p)}
		auto.reseeder = newReseeder(auto.frame, s)
		if auto.byRows = wantsRowGrams(p.Spec, s); auto.byRows {
			auto.tether = newTether(p, s.Pace.taut)
		}
		return auto
	},
}

// cpAuto is extrapolated HALS.
type cpAuto struct {
	p        *problem.Problem
	frame    *extrapolation
	reviver  *reviver
	reseeder *reseeder // or nil
	balance  *balance  // nil without penalties
	byRows   bool      // each row has a G of its own, from its observed entries
	tether   *tether   // which only those need
}

func (s *cpAuto) Sweep() (float64, error) {
	e := s.frame
	if moved, err := s.reseeder.before(); err != nil {
		return 0, err
	} else if moved {
		s.p.MoveTo(e.hat)
	}
	for step := range s.p.Free {
		if err := s.update(step); err != nil {
			return 0, err
		}
	}
	if err := e.scoreTrial(!s.byRows); err != nil {
		return 0, err
	}
	if !s.tether.catches() {
		if err := e.keepIfBest(s.balance); err != nil {
			return 0, err
		}
	}
	plain := e.landing > 0 && !s.p.Spec.ScaleMatters() && e.best.Score == e.trial.Score // so Â is the best point
	change, restarted, stalled := e.adapt()
	if !restarted {
		s.p.Assign(e.iterates(), e.hat)
	}

	// After a real rise, what died may have died of the extrapolation alone.
	var revived bool
	var err error
	if stalled || !restarted {
		revived, err = s.reviver.revive(e.iterates(), e.hat, stalled)
	}
	if !revived && err == nil && (stalled || !restarted) {
		revived, err = s.reseeder.after(stalled)
	}
	if restarted || revived {
		s.p.MoveTo(e.hat)
	} else if plain {
		s.p.Standing = s.p.Blocks[e.last]
	}
	return change, err
}

// Land is that of Lander.
func (s *cpAuto) Land() error {
	s.reseeder = nil
	_, err := s.Sweep()
	return err
}

func (s *cpAuto) update(step int) error {
	e, d, x := s.frame, s.p.D, s.p.Parts[0].X
	n, err := e.next(step)
	if err == nil && s.balance != nil {
		err = s.balance.before(step, e.a, e.hat)
	}
	switch b := s.p.Blocks[n]; {
	case err != nil:
		return err
	case s.byRows:
		d.MTTKRP(b.M, x, e.hat, n) // the holes stay zero for this
		ridge := b.Ridge
		if s.tether.pulls() {
			ridge = s.tether.ridge(n, e.hat, e.best.Misfit)
		}
		d.RowHALS(x, e.hat, n, ops.RowBlock{M: b.M, Ridge: ridge, Penalty: b.Terms.Fused}, halsPasses)
	default:
		if s.p.Standing != b || e.sweeps > 0 {
			s.p.Form(n, n, e.hat)
		}
		err = e.improve(n, e.hat[n], s.passes(*b.Var))
	}
	e.push(n)
	return err
}

// passes returns how often HALS goes over a factor. A matrix gains from solving a
// short mode's block almost exactly, which costs little beside forming it; in
// a tensor, such steps lead into swamps.
func (s *cpAuto) passes(v problem.Variable) int {
	if len(s.p.Blocks) > 2 {
		return halsPasses
	}
	formingCost := s.p.Data.Storage.Work / float64(v.Rows) / float64(v.Cols) // in passes
	return min(max(4, int(math.Round(1.5*math.Sqrt(formingCost)))), 32)
}

func (s *cpAuto) Keep(state checkpoint.State) {
	s.frame.keep(state)
	s.tether.keep(state)
	s.reseeder.keep(state)
	s.reviver.keep(state)
}

func (s *cpAuto) Pace() Pace {
	return Pace{beta: s.frame.beta, betaMax: s.frame.betaMax, taut: s.tether.pulls(), Searched: s.reseeder.searched()}
}

// Converged is that of SelfJudge.
func (s *cpAuto) Converged() bool { return s.frame.landed() && !s.reseeder.trying() }

func (s *cpAuto) End() []ops.Matrix { return s.frame.end() }

// wantsRowGrams chooses between refilling and a G for each row. A sweep with those
// costs about 0.3(R + 1) times as much, and refilling takes about 1/2p times the sweeps
// to settle a slice of which a share p is observed. They may also take only so much
// memory that a dense fit stays within 2½ times the tensor.
func wantsRowGrams(spec *problem.Spec, s Settings) bool {
	return !spec.Summed() && refillingIsSlow(spec, s) && !spec.Any(func(v problem.Variable) bool { return v.Ties() != term.Entries || problem.General(v) })
}

// wantsNewton is the same choice for terms that the fused kernel does not take. Under a sum, refilling does well enough.
func wantsNewton(spec *problem.Spec, s Settings) bool {
	if spec.Summed() { // where a sample may be absent altogether
		return slices.ContainsFunc(spec.Data, func(t problem.DataTerm) bool { return t.Data.Holes > 0 })
	}
	return refillingIsSlow(spec, s) && spec.Any(func(v problem.Variable) bool { return v.Ties() == term.Columns || problem.General(v) })
}

func refillingIsSlow(spec *problem.Spec, s Settings) bool {
	const padding = 256 // rows that a backend may add to a factor
	data, rank := spec.Data[0].Data, float64(spec.Vars[0].Cols)
	fits := !data.Storage.UnlistedZeros
	if bytes := float64(data.Bytes); !data.Storage.Sparse {
		fits = (data.Rows()+padding*float64(len(data.Shape)))*rank*(rank+1)*bytes <= data.Size*bytes/5+24<<20
	}
	return data.Holes > 0 && s.Order != engine.Greedy && data.Sparsest*(rank+1) < 1.6 && fits
}

// wantsLean is for the large factors of sparse data, which take most of a fit's memory, and much of its time.
func wantsLean(spec *problem.Spec, s Settings) bool {
	data := spec.Data[0].Data
	return !spec.Summed() && data.Storage.Sparse && spec.LargeFactors() && data.Holes == 0 && !spec.ScaleMatters() &&
		!spec.Any(problem.General) && s.Order != engine.Greedy
}
