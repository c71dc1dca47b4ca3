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

// A sample is an outlier if either of its measures is beyond these.
var (
	outlyingResidual = excess{times: 1.3, deviations: 3.5}
	outlyingLeverage = excess{times: 10, deviations: 2.75}
)

const (
	// A sample with less pull cannot move the model, whatever its scores.
	leastPull = 0.5
	// One with more, which is a leverage of 0.8, has a component to itself.
	owningPull = 4
)

// Suspects are set aside, and the model refitted, so many times before any sample is judged.
const suspectRounds = 4

// An excess is how far a sample's measure is above what is usual: as a ratio, and in robust deviations of its logarithm.
type excess struct{ times, deviations float64 }

func (e excess) beyond(limit excess) bool {
	return e.times > limit.times && e.deviations > limit.deviations
}

// A standing is one sample's, beside the others.
type standing struct {
	index              int
	residual, leverage excess
	pull               float64 // its leverage against the others alone, with the weight that the fit gives it
}

func (s standing) misfits() bool { return s.residual.beyond(outlyingResidual) }

func (s standing) extreme() bool {
	return s.pull > leastPull && s.leverage.beyond(outlyingLeverage)
}

// outliers judges the samples by a model that the suspects have had no part in. In the model's own fit, a bad sample
// may have a small residual, since it has bent or captured a component, and a few that are alike share their leverage.
func (s *study[T]) outliers(measured []sample) ([]standing, error) {
	model, standings := s.model, s.compare(s.model, measured, nil)
	owners := slices.DeleteFunc(slices.Clone(standings), func(s standing) bool { return !s.extreme() || s.pull < owningPull })
	var aside []int
	setAside := func(samples []int) error {
		if slices.Equal(samples, aside) {
			return nil
		}
		aside = samples
		o := s.without(aside, s.Fit.Seed)
		if s.constraints[s.Mode].Traits().Ties < term.Columns { // or else some of its rows are no start
			o.Start = model
		}
		refit, err := s.refit(s.x, o)
		if err != nil {
			return err
		} else if measured, err = s.measure(refit.Model); err != nil {
			return err
		}
		model, standings = refit.Model, s.compare(refit.Model, measured, aside)
		return nil
	}
	for range suspectRounds {
		if err := setAside(suspects(standings)); err != nil {
			return nil, err
		}
	}
	// Those that were suspected in vain come back, and give the model its full precision for the verdict.
	err := setAside(indices(flagged(standings)))

	// One that has a component of the model to itself stays flagged, though a refit may have given that to another.
	found := append(flagged(standings), owners...)
	slices.SortStableFunc(found, func(a, b standing) int { return a.index - b.index })
	return slices.CompactFunc(found, func(a, b standing) bool { return a.index == b.index }), err
}

func flagged(all []standing) []standing {
	return slices.DeleteFunc(slices.Clone(all), func(s standing) bool { return !s.misfits() && !s.extreme() })
}

// suspects returns, in order, the worst by each measure. They need not stand out by much, since a bent model fits many
// samples badly. Of many samples they are a small share, or a rare group would lose its component, and be flagged for that.
func suspects(all []standing) []int {
	const slightResidual, slightPull = 1.1, 0.1
	worst := func(most int, least float64, measure func(standing) float64) []int {
		some := slices.DeleteFunc(slices.Clone(all), func(s standing) bool { return !(measure(s) > least) })
		slices.SortStableFunc(some, func(a, b standing) int { return cmp.Compare(measure(b), measure(a)) })
		return indices(some[:min(len(some), most, int(1.5*math.Sqrt(float64(len(all)))))])
	}
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(
		worst(len(all)/4, slightResidual, func(s standing) float64 { return s.residual.times }),
		worst(len(all)/6, slightPull, func(s standing) float64 { return s.pull }),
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
	fitted := less(s.kept, aside)
	h, plain := leverages(s.weighedScores(model, measured), fitted), leverages(model.Factors[s.Mode], fitted)
	var all []standing
	var sizes, residuals, blurs, reaches []float64
	for _, i := range s.kept {
		own, freedom := measured[i], measured[i].count-rank
		if s.traits.Divergence { // a zero where the model has nothing could not have been otherwise
			freedom = own.nonzero - rank
		}
		if freedom < 1 || own.nonzero == 0 {
			continue
		}
		pull, reach, variance := h[i], plain[i], 1+followed*h[i]
		if _, isAside := slices.BinarySearch(aside, i); !isAside {
			pull, reach, variance = leftOut(h[i]), leftOut(plain[i]), max(1-followed*h[i], 0.1)
		}
		all, sizes, reaches = append(all, standing{index: i, pull: pull}), append(sizes, own.size), append(reaches, math.Log(max(reach, 1e-12)))
		residuals = append(residuals, math.Log(max(own.deviance/variance, own.exact, math.SmallestNonzeroFloat64)/freedom)/2)
		blurs = append(blurs, 1/math.Sqrt(2*min(freedom, own.nonzero))) // of the logarithm of a deviation from so few entries
	}
	if len(all) == 0 {
		return nil
	}
	floats.Sub(residuals, trend(sizes, residuals))
	usualResidual, residualSpread := robust(residuals)
	usualReach, reachSpread := robust(reaches)
	for k := range all {
		residual, reach := residuals[k]-usualResidual, reaches[k]-usualReach
		all[k].residual = excess{math.Exp(residual), residual / max(residualSpread, blurs[k])}
		all[k].leverage = excess{math.Exp(reach), reach / reachSpread}
	}
	return all
}

// leftOut turns a leverage among some samples into that against the rest of them.
func leftOut(h float64) float64 { return h / max(1-h, 1e-6) }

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
