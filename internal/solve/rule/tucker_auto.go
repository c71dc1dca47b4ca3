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
	steps      ops.Core   // D⁻¹, if it is signed as well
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
		if core.Terms.Fused.Signed {
			s.steps = t.NewCore()
		}
	}
	return s
}

func (s *tuckerAuto) Sweep() (float64, error) {
	change, restarted, stalled, err := s.sweep(s.frame)
	if err != nil {
		return 0, err
	}
	changed, err := s.tend(stalled || !restarted)
	if restarted || changed {
		s.p.MoveTo(s.frame.hat)
	}
	return change, err
}

// An improver solves the problem of factor n, as last formed, in place.
type improver interface {
	improve(n int, a ops.Matrix, passes int) error
}

// sweep returns what the frame has made of it. After a restart, the problem has yet to be told of Â.
func (s *tuckerAuto) sweep(factors improver) (change float64, restarted, stalled bool, err error) {
	p, e, core := s.p, s.frame, s.tucker.Core
	for step := 0; step < len(p.Free) && err == nil; step++ {
		var n int
		if n, err = e.next(step); err != nil {
			break
		}
		p.Form(core, n, e.hat)
		s.descend(s.tucker.AsCore(e.hat[core]), p.Blocks[core].M, p.Blocks[core].Terms.Fused)
		p.Form(n, n, e.hat)
		err = factors.improve(n, e.hat[n], s.passes(n))
		e.push(n)
	}
	p.Blocks[core].Outside = false
	if err == nil {
		err = e.scoreTrial(true)
	}
	if err == nil {
		err = e.keepIfBest(nil)
	}
	if err != nil {
		return 0, false, false, err
	}
	e.push(core)
	change, restarted, stalled = e.adapt()
	return change, restarted, stalled, nil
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
	d, h, l1 := s.p.D, s.tucker.H, r.L1
	// Without a sign to choose, the penalty is linear and joins M.
	if r.L1 = 0; l1 > 0 && !r.Signed {
		d.Combine(h.Matrix, 1, m, -l1, s.ones, ops.Linear)
		l1, m = 0, h.Matrix
	}
	for n := range s.scaled {
		steps := s.onDevice.Slice(0, s.tucker.Shape[n])
		d.StepSizes(steps, s.p.Blocks[n].DeviceGram, math.Sqrt(s.p.Data.Negligible))
		s.diagonals[n] = s.tucker.Diagonal(n, steps)
		d.ScaleColumns(s.scaled[n], s.tucker.Grams[n], steps)
	}
	if d.Transform(s.m, s.tucker.AsCore(m), s.diagonals); l1 > 0 {
		d.Transform(s.steps, s.tucker.AsCore(s.ones), s.diagonals)
	}

	y, ring := s.y.Matrix, [...]ops.Matrix{c.Matrix, s.old.Matrix}
	fista(d, ring[:], model.CoreSteps(s.p.Data, c.Shape), func(dst, x, previous ops.Matrix, omega float64) {
		d.Combine(y, 1+omega, x, -omega, previous, ops.Linear)
		d.Transform(h, s.y, s.scaled)
		if d.Combine(h.Matrix, 1, s.m.Matrix, -1, h.Matrix, ops.Linear); l1 == 0 {
			d.Combine(dst, 1, y, 1, h.Matrix, r)
			return
		}
		// Each entry has its own threshold t, and max(v − t, 0) − max(−v − t, 0) applies that.
		d.Combine(y, 1, y, 1, h.Matrix, ops.Linear)
		d.Combine(h.Matrix, -1, y, -l1, s.steps.Matrix, ops.Penalty{})
		d.Combine(y, 1, y, -l1, s.steps.Matrix, ops.Penalty{})
		d.Combine(dst, 1, y, -1, h.Matrix, r)
	})
}
