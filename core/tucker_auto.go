package core

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// tuckerAuto takes each mode in turn: it projects the tensor once, and on that
// improves the core by FISTA and then the factor by HALS. Unlike cpAuto it does
// not move on to Â after a good sweep, which here undoes the gain.
type tuckerAuto struct {
	extrapolation
	tucker *tuckerProblem

	scaled     []ops.Matrix // Dₙ⁻¹AₙᵀAₙ, transposed
	diagonals  []ops.Matrix // Dₙ⁻¹
	m, old, y  ops.Core
	ones       ops.Matrix // nil unless the core has an ℓ1 penalty
	byColumn   []float64
	onDevice   ops.Sums
	deaths     [][]int
	freshValue []float64
}

func newTuckerAuto(p *tuckerProblem, start *point) *tuckerAuto {
	widest := slices.Max(p.coreShape)
	s := &tuckerAuto{
		extrapolation: newExtrapolation(p.problem, start), tucker: p,
		diagonals: make([]ops.Matrix, p.core), m: p.newCore(), old: p.newCore(), y: p.spare,
		byColumn: make([]float64, widest), onDevice: p.d.NewSums(widest), freshValue: make([]float64, slices.Max(p.shape)),
	}
	for _, rank := range p.coreShape {
		s.scaled, s.deaths = append(s.scaled, p.d.NewMatrix(rank, rank)), append(s.deaths, make([]int, rank))
	}
	if core := &p.blocks[p.core]; core.L1 > 0 {
		s.ones = p.newCore().Matrix
		p.d.Upload(s.ones, slices.Repeat([]float64{1}, core.rows))
	}
	return s
}

func (s *tuckerAuto) sweep() (score, float64, error) {
	core := s.tucker.core
	for step := range s.free {
		n, err := s.next(step)
		if err != nil {
			return score{}, 0, err
		}
		s.model.form(core, n, s.hat)
		s.descend(s.asCore(s.hat[core]))
		s.model.form(n, n, s.hat)
		if err := s.improve(n, s.hat[n], s.passes(n)); err != nil {
			return score{}, 0, err
		}
		s.push(n)
	}
	s.blocks[core].outside = false
	if err := s.scoreTrial(true); err != nil {
		return score{}, 0, err
	}
	if err := s.keepIfBest(nil); err != nil {
		return score{}, 0, err
	}
	s.push(core)
	change, restarted, stalled := s.adapt()
	changed, err := s.tend(stalled || !restarted)
	if restarted || changed {
		s.moveTo(s.hat)
	}
	return s.current.score, change, err
}

func (s *tuckerAuto) keep(state checkpoint.State) {
	s.extrapolation.keep(state)
	for n, deaths := range s.deaths {
		state.In(n).Ints("deaths", deaths)
	}
}

// passes of HALS, and coreSteps of FISTA, share one projection of the tensor.
// Within limits, there are as many as cost half of that.
func (s *tuckerAuto) passes(n int) int {
	return int(min(max(halsPasses, s.work/float64(2*s.shape[n]*s.coreShape[n])), 32))
}

func (f *fit) coreSteps(ranks []int) int {
	return int(min(max(20, f.work/(2*float64(len(ranks))*ops.Size(ranks))), 40))
}

// descend takes FISTA steps on the core, in place. Each entry has a step size of
// its own, the inverse of a diagonal D = D₀⊗D₁⊗… that is above the Hessian, so
// the steps do not depend on how the factors' columns are scaled.
func (s *tuckerAuto) descend(c ops.Core) {
	b, h := &s.blocks[s.tucker.core], s.tucker.h
	r, m := b.Penalty, b.M
	// A soft threshold has to be the same for all entries, so D is too. Without
	// a sign to choose, the penalty is linear and joins M.
	uniform := r.Signed && r.L1 > 0
	if r.L1 > 0 && !uniform {
		s.d.Combine(h.Matrix, 1, m, -r.L1, s.ones, linear)
		r.L1, m = 0, h.Matrix
	}
	for n := range s.scaled {
		steps := s.stepSizes(n, uniform)
		r.L1 *= steps[0]
		s.diagonals[n] = s.tucker.diagonal(n, steps)
		mode := &s.tucker.modes[n]
		for i, v := range mode.gram {
			mode.staged[i] = v * steps[i%len(steps)]
		}
		s.d.Upload(s.scaled[n], mode.staged)
	}
	s.d.Transform(s.m, s.asCore(m), s.diagonals)

	x, old, t := c.Matrix, s.old.Matrix, 1.0
	s.d.Copy(old, x)
	for range s.coreSteps(s.coreShape) {
		omega := (t - 1) / engine.NextT(t)
		s.d.Combine(s.y.Matrix, 1+omega, x, -omega, old, linear)
		s.d.Transform(h, s.y, s.scaled)
		s.d.Combine(h.Matrix, 1, s.m.Matrix, -1, h.Matrix, linear)
		s.d.Combine(old, 1, s.y.Matrix, 1, h.Matrix, r)
		x, old, t = old, x, engine.NextT(t)
	}
	s.d.Copy(c.Matrix, x)
}

// stepSizes returns the diagonal of Dₙ⁻¹, with 0 for a column of zeros. Dₙ holds
// the row sums of the Gram matrix as it would be with unit columns, which are
// above it by Gershgorin's theorem.
func (s *tuckerAuto) stepSizes(n int, uniform bool) []float64 {
	rank, g := s.coreShape[n], s.tucker.modes[n].gram
	steps, least := s.byColumn[:rank], math.Sqrt(s.negligible)
	for j := range steps {
		d := 0.0
		for k := 0; k < rank && !uniform; k++ {
			if square := g[k*(rank+1)]; square > 0 {
				d += math.Abs(g[j*rank+k]) * math.Sqrt(g[j*(rank+1)]/square)
			}
		}
		if uniform {
			d = s.tucker.gramNorm(n)
		}
		if steps[j] = 0; d > least {
			steps[j] = 1 / d
		}
	}
	return steps
}
