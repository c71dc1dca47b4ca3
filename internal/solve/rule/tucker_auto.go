package rule

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

var tuckerRule = Rule{
	names: []string{Auto},
	needs: movingCore, handles: usual | signed | tiedRows | tiedColumns | tiedSums | greedy,
	drafts: func(spec *problem.Spec) bool { return !spec.ScaleMatters() && !spec.Any(problem.General) },
	Begin:  newTuckerAuto,
}

// tuckerAuto takes each mode in turn: it projects the tensor once, and on that
// improves the core by FISTA and then the factor by HALS. Unlike cpAuto it does
// not move on to Â after a good sweep, which here undoes the gain.
type tuckerAuto struct {
	p        *problem.Problem
	frame    *extrapolation
	tucker   *model.TuckerFormer
	rng      *rand.Rand
	balances bool // there is a penalty

	scaled     []ops.Matrix // Dₙ⁻¹AₙᵀAₙ, transposed
	diagonals  []ops.Matrix // Dₙ⁻¹
	m, old, y  ops.Core
	ones       ops.Matrix // nil unless the core has an ℓ1 penalty
	byColumn   []float64
	onDevice   ops.Sums
	deaths     [][]int
	freshValue []float64
}

func newTuckerAuto(p *problem.Problem, best *problem.Point, set Settings) Solver {
	return tuckerAutoOn(p.Parts[0].Former.(*model.TuckerFormer), p, best, set)
}

func tuckerAutoOn(t *model.TuckerFormer, p *problem.Problem, best *problem.Point, set Settings) *tuckerAuto {
	widest := slices.Max(t.Shape)
	s := &tuckerAuto{
		p: p, frame: newExtrapolation(p, best, set), tucker: t, rng: set.Rng, balances: p.Spec.Any(problem.Shrinking),
		diagonals: make([]ops.Matrix, t.Core), m: t.NewCore(), old: t.NewCore(), y: t.Spare,
		byColumn: make([]float64, widest), onDevice: p.D.NewSums(widest), freshValue: make([]float64, slices.Max(p.Data.Shape)),
	}
	for _, rank := range t.Shape {
		s.scaled, s.deaths = append(s.scaled, p.D.NewMatrix(rank, rank)), append(s.deaths, make([]int, rank))
	}
	if core := p.Blocks[t.Core]; core.Terms.L1 > 0 {
		s.ones = core.NewMatrix()
		p.D.Upload(s.ones, slices.Repeat([]float64{1}, core.Var.Rows))
	}
	return s
}

func (s *tuckerAuto) Sweep() (float64, error) {
	core := s.tucker.Core
	for step := range s.p.Free {
		n, err := s.frame.next(step)
		if err != nil {
			return 0, err
		}
		s.p.Form(core, n, s.frame.hat)
		s.descend(s.tucker.AsCore(s.frame.hat[core]), s.p.Blocks[core].M, s.p.Blocks[core].Terms.Fused)
		s.p.Form(n, n, s.frame.hat)
		if err := s.frame.improve(n, s.frame.hat[n], s.passes(n)); err != nil {
			return 0, err
		}
		s.frame.push(n)
	}
	s.p.Blocks[core].Outside = false
	if err := s.frame.scoreTrial(true); err != nil {
		return 0, err
	}
	if err := s.frame.keepIfBest(nil); err != nil {
		return 0, err
	}
	s.frame.push(core)
	change, restarted, stalled := s.frame.adapt()
	changed, err := s.tend(stalled || !restarted)
	if restarted || changed {
		s.p.MoveTo(s.frame.hat)
	}
	return change, err
}

func (s *tuckerAuto) Keep(state checkpoint.State) {
	s.frame.keep(state)
	for n, deaths := range s.deaths {
		state.In(n).Ints("deaths", deaths)
	}
}

func (s *tuckerAuto) Pace() Pace { return Pace{beta: s.frame.beta, betaMax: s.frame.betaMax} }

func (s *tuckerAuto) End() []ops.Matrix { return s.frame.end() }

// passes of HALS share one projection of the tensor. Within limits, there are as many as cost half of that.
func (s *tuckerAuto) passes(n int) int {
	return int(min(max(halsPasses, s.p.Data.Storage.Work/float64(2*s.p.Data.Shape[n]*s.tucker.Shape[n])), 32))
}

// descend takes FISTA steps on the core, in place. Each entry has a step size of
// its own, the inverse of a diagonal D = D₀⊗D₁⊗… that is above the Hessian, so
// the steps do not depend on how the factors' columns are scaled.
func (s *tuckerAuto) descend(c ops.Core, m ops.Matrix, r ops.Penalty) {
	h := s.tucker.H
	// A soft threshold has to be the same for all entries, so D is too. Without
	// a sign to choose, the penalty is linear and joins M.
	uniform := r.Signed && r.L1 > 0
	if r.L1 > 0 && !uniform {
		s.p.D.Combine(h.Matrix, 1, m, -r.L1, s.ones, ops.Linear)
		r.L1, m = 0, h.Matrix
	}
	for n := range s.scaled {
		b, steps, least := s.p.Blocks[n], s.onDevice.Slice(0, s.tucker.Shape[n]), math.Sqrt(s.p.Data.Negligible)
		if uniform {
			r.L1 *= s.storeUniform(steps, b.GramNorm(), least)
		} else {
			s.p.D.StepSizes(steps, b.DeviceGram, least)
		}
		s.diagonals[n] = s.tucker.Diagonal(n, steps)
		s.p.D.ScaleColumns(s.scaled[n], s.tucker.Grams[n], steps)
	}
	s.p.D.Transform(s.m, s.tucker.AsCore(m), s.diagonals)

	d, ring := s.p.D, [...]ops.Matrix{c.Matrix, s.old.Matrix}
	fista(d, ring[:], model.CoreSteps(s.p.Data, c.Shape), func(dst, x, previous ops.Matrix, omega float64) {
		d.Combine(s.y.Matrix, 1+omega, x, -omega, previous, ops.Linear)
		d.Transform(h, s.y, s.scaled)
		d.Combine(h.Matrix, 1, s.m.Matrix, -1, h.Matrix, ops.Linear)
		d.Combine(dst, 1, s.y.Matrix, 1, h.Matrix, r)
	})
}

// storeUniform makes all of a mode's steps the inverse of a norm, or 0 if that is too small, and returns which.
func (s *tuckerAuto) storeUniform(steps ops.Sums, norm, least float64) (step float64) {
	if norm > least {
		step = 1 / norm
	}
	for j := range steps.Len {
		s.byColumn[j] = step
	}
	s.p.D.Store(steps, s.byColumn[:steps.Len])
	return step
}
