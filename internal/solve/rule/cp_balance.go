package rule

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// balance moves each component's scale between its modes, which leaves the fit
// alone, to where the penalty is least. Plain sweeps do that very slowly.
//
// A free mode without a penalty would take all the scale, so its columns are
// held at norm 1. The constraint's Lagrange multiplier joins that mode's ridge:
// the rows of its block stay independent, and a fixed point is a KKT point.
type balance struct {
	p             *problem.Problem
	factors       []*problem.Block
	modes         [][]int // by component: those in which it can be scaled, and of which some have a penalty
	rank, carrier int
	anyCapped     bool
	scales        [][]float64 // by mode and component
	multiplier    []float64   // by component: the penalty's growth with log scale
	staged        []float64
	deviceScales  ops.Sums
}

// CapUnpenalised caps the free modes that could grow without bound to let a penalised one shrink.
func CapUnpenalised(s *problem.Spec) {
	escapes := s.Any(balanced)
	for n, v := range s.Vars {
		s.Vars[n].Capped = escapes && problem.Scalable(v) && !v.Penalised()
	}
}

func balanced(v problem.Variable) bool { return problem.Scalable(v) && v.Penalised() }

// newBalance returns nil if no penalty can be moved. It expects the start to be the point last measured.
func newBalance(p *problem.Problem) *balance {
	if !p.Spec.Any(balanced) {
		return nil
	}
	rank := p.Spec.Vars[0].Cols
	b := &balance{
		p: p, factors: p.Parts[0].Factors(), rank: rank, carrier: p.Spec.Carrier(p.Free),
		multiplier: make([]float64, rank), staged: make([]float64, rank), deviceScales: p.D.NewSums(rank),
	}
	for n := range b.factors {
		b.scales, b.anyCapped = append(b.scales, make([]float64, rank)), b.anyCapped || b.capped(n)
	}
	for j := range rank {
		modes := slices.DeleteFunc(slices.Clone(p.Scalable), func(n int) bool { return j < p.Spec.Vars[n].Frozen() })
		if !slices.ContainsFunc(modes, func(n int) bool { return !b.capped(n) }) {
			modes = nil
		}
		for _, n := range modes {
			b.factors[n].Outside = b.factors[n].Outside || b.capped(n) && b.length(n, j) > 1+64*p.Data.Epsilon
		}
		b.modes = append(b.modes, modes)
	}
	return b
}

func (b *balance) capped(n int) bool { return b.p.Spec.Vars[n].Capped }
func (b *balance) dead(j int) bool   { return model.DeadComponent(b.p, j) }

// length returns the norm of a column, as last measured, in the model's units.
func (b *balance) length(n, j int) float64 {
	return math.Ldexp(math.Sqrt(b.p.Blocks[n].Squares[j]), b.p.Blocks[n].Exponent)
}

// plan finds the scales for the point last measured, and returns the penalty
// that export will leave.
func (b *balance) plan() (penalty float64) {
	for _, each := range b.p.Blocks {
		penalty += each.Rest
	}
	for j := range b.rank {
		for n := range b.factors {
			b.scales[n][j] = 1
		}
		if b.multiplier[j] = 0; !b.dead(j) && b.modes[j] != nil {
			b.planComponent(j)
		}
		for n := range b.factors {
			s := b.exported(n, j)
			l1, l2 := b.p.Blocks[n].Cost(j)
			penalty += l1*s + l2*s*s
		}
	}
	return penalty
}

// planComponent minimises Σ c₁s + c₂s² over the penalised modes' scales s, whose
// product is given. At the minimum c₁s + 2c₂s² is the same μ in each mode, and
// log s is concave in log μ, so Newton's method finds μ from anywhere.
func (b *balance) planComponent(j int) {
	logProduct, mu, modes, carrier := 0.0, 0.0, b.modes[j], b.carrier
	for _, n := range modes {
		if b.capped(n) {
			b.scales[n][j] = 1 / b.length(n, j)
			logProduct += math.Log(b.length(n, j))
		} else {
			c1, c2 := b.p.Blocks[n].Cost(j)
			if mu = max(mu, c1+2*c2); j < b.factors[carrier].Var.Frozen() {
				carrier = n
			}
		}
	}
	for range 50 {
		excess, slope := -logProduct, 0.0
		for _, n := range modes {
			if !b.capped(n) {
				c1, c2 := b.p.Blocks[n].Cost(j)
				s := 2 * mu / (c1 + math.Hypot(c1, math.Sqrt(8*c2)*math.Sqrt(mu)))
				b.scales[n][j] = s
				excess += math.Log(s)
				slope += (c1 + 2*c2*s) / (c1 + 4*c2*s)
			}
		}
		if math.Abs(excess) < 1e-9 {
			b.scales[carrier][j] *= math.Exp(-excess) // so that the fit is exactly kept
			b.multiplier[j] = mu
			return
		}
		mu *= math.Exp(-excess / slope)
	}
	// Only a penalty that underflows gets here, and that needs no balancing.
	for n := range b.factors {
		b.scales[n][j] = 1
	}
}

// exported is the scale for a finished model, where nothing of a dead component
// is left to pay for.
func (b *balance) exported(n, j int) float64 {
	if b.dead(j) && slices.Contains(b.modes[j], n) {
		return 0
	}
	return b.scales[n][j]
}

// export sets dst to the balanced form of the point that was planned for.
func (b *balance) export(dst, src []ops.Matrix) {
	for _, n := range b.p.Movable[len(b.p.Free):] { // offsets
		b.p.D.Copy(dst[n], src[n])
	}
	for _, n := range b.p.Free {
		for j := range b.staged {
			b.staged[j] = b.exported(n, j)
		}
		b.p.D.Store(b.deviceScales, b.staged)
		b.p.D.ScaleColumns(dst[n], src[n], b.deviceScales)
	}
}

// before balances the iterates ahead of a step: once a sweep, or with
// capped modes for every update, because a stale multiplier makes them oscillate.
func (b *balance) before(step int, a, hat []ops.Matrix) error {
	if step > 0 && !b.anyCapped {
		return nil
	}
	if err := b.p.Measure(hat); err != nil {
		return err
	}
	b.plan()
	for _, n := range b.p.Free {
		b.p.D.Store(b.deviceScales, b.scales[n])
		b.p.D.ScaleColumns(a[n], a[n], b.deviceScales)
		b.p.D.ScaleColumns(hat[n], hat[n], b.deviceScales)
		if mode := b.p.Blocks[n]; b.capped(n) {
			for j, mu := range b.multiplier {
				mode.HostRidge[j] = math.Ldexp(mu, 2*mode.Exponent)
			}
			b.p.D.Store(mode.Ridge, mode.HostRidge)
		}
	}
	b.p.MoveTo(hat)
	return nil
}
