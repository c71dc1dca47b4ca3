package validate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// The rule. A sample is an outlier if either of its measures is so many robust deviations above the others', on a
// logarithmic scale, and so many times theirs.
const (
	outlyingDeviations = 3.5
	outlyingResidual   = 1.3
	outlyingLeverage   = 8
	// Leverage must also be this large, against the others alone, or the sample cannot move the model.
	leastLeverage = 0.5
)

// Up to this share of the samples is set aside for each measure, in each of so many rounds, before any is judged.
const (
	suspectShare  = 1.0 / 6
	suspectRounds = 3
)

// An excess is how far a sample's measure is above what is usual.
type excess struct{ times, deviations float64 }

func (e excess) beyond(times, deviations float64) bool {
	return e.times > times && e.deviations > deviations
}

// A standing is one sample's, beside the others.
type standing struct {
	index              int
	residual, leverage excess
	pull               float64 // its leverage against the others alone: h/(1 − h), were it among them
}

func (s standing) misfits() bool { return s.residual.beyond(outlyingResidual, outlyingDeviations) }

func (s standing) extreme() bool {
	return s.pull > leastLeverage && s.leverage.beyond(outlyingLeverage, outlyingDeviations)
}

// outliers judges the samples by a model that the suspects have had no part in. In the model's own fit, a bad sample
// may have a small residual, since it has bent or captured a component, and a few that are alike share their leverage.
func (s *study[T]) outliers(measured []sample) ([]standing, error) {
	model, standings := s.model, s.compare(s.model, measured, nil)
	var aside []int
	setAside := func(samples []int) (err error) {
		if slices.Equal(samples, aside) {
			return nil
		}
		aside = samples
		o := s.without(aside, s.Fit.Seed)
		if s.constraints[s.Mode].Traits().Ties < term.Columns { // or else some of its rows are no start
			o.Start = model
		}
		if model, err = s.refit(s.x, o); err == nil {
			measured, err = s.measure(model)
		}
		if err == nil {
			standings = s.compare(model, measured, aside)
		}
		return err
	}
	for range suspectRounds {
		if err := setAside(suspects(standings)); err != nil {
			return nil, err
		}
	}
	// Those that were suspected in vain come back, and give the model its full precision for the verdict.
	err := setAside(indices(flagged(standings)))
	return flagged(standings), err
}

func flagged(all []standing) []standing {
	return slices.DeleteFunc(slices.Clone(all), func(s standing) bool { return !s.misfits() && !s.extreme() })
}

// suspects returns, in order, the worst by each measure, of those that stand out at all.
func suspects(all []standing) []int {
	const slightResidual, slightDeviations, slightLeverage = 1.1, 2, 0.1
	worst := func(measure func(standing) float64, standsOut func(standing) bool) []int {
		some := slices.DeleteFunc(slices.Clone(all), func(s standing) bool { return !standsOut(s) })
		slices.SortStableFunc(some, func(a, b standing) int { return cmp.Compare(measure(b), measure(a)) })
		return indices(some[:min(len(some), int(suspectShare*float64(len(all))))])
	}
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(
		worst(func(s standing) float64 { return s.residual.deviations }, func(s standing) bool { return s.residual.beyond(slightResidual, slightDeviations) }),
		worst(func(s standing) float64 { return s.pull }, func(s standing) bool { return s.pull > slightLeverage }),
	))))
}

func indices(some []standing) (list []int) {
	for _, s := range some {
		list = append(list, s.index)
	}
	return list
}

// compare returns the standing of each sample that can have one, under a model that was fitted without some.
func (s *study[T]) compare(model *tensor.CP, measured []sample, aside []int) []standing {
	rank := float64(model.Rank())
	// A sample has a model's errors in its residual, or takes its own noise into the model, by its leverage times this.
	followed := floats.Sum(s.sideLengths()) / s.sliceEntries()
	h := leverages(s.weighedScores(model, measured), less(s.kept, aside))
	var all []standing
	var sizes, residuals, blurs, pulls []float64
	for _, i := range s.kept {
		own, freedom := measured[i], measured[i].count-rank
		if freedom < 1 || own.nonzero == 0 {
			continue
		}
		pull, variance := h[i], 1+followed*h[i]
		if _, isAside := slices.BinarySearch(aside, i); !isAside {
			pull, variance = h[i]/max(1-h[i], 1e-6), max(1-followed*h[i], 0.1)
		}
		all, sizes, pulls = append(all, standing{index: i, pull: pull}), append(sizes, own.size), append(pulls, math.Log(max(pull, 1e-12)))
		residuals = append(residuals, math.Log(max(own.deviance/variance, own.exact, math.SmallestNonzeroFloat64)/freedom)/2)
		blurs = append(blurs, 1/math.Sqrt(2*min(freedom, own.nonzero))) // of the logarithm of a deviation from so few entries
	}
	if len(all) == 0 {
		return nil
	}
	floats.Sub(residuals, trend(sizes, residuals))
	usualResidual, residualSpread := robust(residuals)
	usualPull, pullSpread := robust(pulls)
	for k := range all {
		residual, pull := residuals[k]-usualResidual, pulls[k]-usualPull
		all[k].residual = excess{math.Exp(residual), residual / max(residualSpread, blurs[k])}
		all[k].leverage = excess{math.Exp(pull), pull / pullSpread}
	}
	return all
}

// weighedScores scales each sample's row by the root of what its entries count for in the fit: their weight, times the
// loss's curvature at their size.
func (s *study[T]) weighedScores(model *tensor.CP, measured []sample) *mat.Dense {
	scores, degree := mat.DenseCopyOf(model.Factors[s.Mode]), s.traits.Degree
	if s.traits.Odds {
		degree = 1
	}
	for i, own := range measured {
		scale := 0.0
		if own.size > 0 {
			scale = math.Sqrt(own.weight) * math.Pow(own.size, degree/2-1)
		}
		floats.Scale(scale, scores.RawRowView(i))
	}
	return scores
}
