package rule

import (
	"math"
	"slices"
)

// tend balances the penalties and, if asked, revives dead columns. It reports
// whether it changed the iterates.
func (s *tuckerAuto) tend(revive bool) (changed bool, err error) {
	for _, n := range s.p.Scalable {
		if !s.balances {
			break
		}
		// Scaling one mode's slices changes those of the others.
		if err := s.tucker.Survey(s.frame.hat); err != nil {
			return false, err
		}
		if err := s.p.Measure(s.frame.hat); err != nil {
			return false, err
		}
		s.balance(n)
		changed = true
	}
	if !revive {
		return changed, nil
	}
	if err := s.tucker.Survey(s.frame.hat); err != nil {
		return false, err
	}
	for _, n := range s.p.Scalable {
		changed = s.revive(n) || changed
	}
	return changed, nil
}

// balance moves scale between each column of mode n and its slice of the core,
// which leaves the fit alone, to where the penalty is least.
func (s *tuckerAuto) balance(n int) {
	mode, factor, core := &s.tucker.Modes[n], s.p.Blocks[n], s.p.Blocks[s.tucker.Core]
	scales := s.byColumn[:factor.Var.Cols]
	for j := range scales {
		if scales[j] = 1; s.tucker.DeadColumn(n, j) {
			continue
		}
		c1, c2 := factor.Cost(j)
		scales[j] = math.Inf(1) // a column without a penalty grows to its bound
		if c1+c2 > 0 {
			scales[j] = leastCost(c1, c2, core.Terms.L1*mode.SliceSums[j])
		}
		if core.Bound > 0 {
			scales[j] = max(scales[j], mode.SlicePeak[j]/core.Bound)
		}
		if factor.Bound > 0 {
			scales[j] = min(scales[j], factor.Bound/mode.ColumnPeak[j])
		}
		if !(scales[j] > 0) || math.IsInf(scales[j], 1) { // a penalty has underflowed
			scales[j] = 1
		}
	}
	onDevice := s.onDevice.Slice(0, len(scales))
	s.p.D.Store(onDevice, scales)
	s.p.D.ScaleColumns(s.frame.a[n], s.frame.a[n], onDevice)
	s.p.D.ScaleColumns(s.frame.hat[n], s.frame.hat[n], onDevice)
	for j, v := range scales {
		scales[j] = 1 / v
	}
	s.tucker.ScaleSlices(n, scales, s.frame.a[s.tucker.Core], s.frame.hat[s.tucker.Core])
}

// leastCost returns the s that minimises c₁s + c₂s² + k/s: the root of
// c₁s² + 2c₂s³ = k, which Newton's method approaches from above.
func leastCost(c1, c2, k float64) float64 {
	if k == 0 {
		return 0
	}
	s := min(math.Sqrt(k/c1), math.Cbrt(k/(2*c2)))
	for range 6 {
		s -= (c1*s*s + 2*c2*s*s*s - k) / (2*c1*s + 6*c2*s*s)
	}
	return s
}

// revive gives each dead column of mode n a random direction and a slice of
// zeros, in which the core's next steps find whatever residual lies that way.
// Out of lives, it becomes zero, so that a penalty does not pay for it.
func (s *tuckerAuto) revive(n int) (changed bool) {
	mode, keep := &s.tucker.Modes[n], s.byColumn[:s.tucker.Shape[n]]
	for j := range keep {
		if keep[j] = 1; !s.tucker.DeadColumn(n, j) || s.deaths[n][j] > lives && mode.ColumnPeak[j]+mode.SliceSums[j] == 0 {
			continue
		}
		column, peak := s.freshValue[:s.p.Data.Shape[n]], min(slices.Max(mode.ColumnPeak), 1)
		if peak == 0 {
			_, most := s.p.Blocks[n].Terms.Fused.Bounds()
			peak = min(most, 1)
		}
		if s.deaths[n][j]++; s.deaths[n][j] > lives {
			peak = 0
		}
		for i := range column {
			column[i] = peak * math.Pow(s.rng.Float64(), 4)
		}
		setColumn(s.p, n, j, column, s.frame.a, s.frame.hat)
		keep[j], changed = 0, true
	}
	if changed {
		s.tucker.ScaleSlices(n, keep, s.frame.a[s.tucker.Core], s.frame.hat[s.tucker.Core])
	}
	return changed
}
