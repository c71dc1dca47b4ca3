package validate

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	coverage = 0.95
	// With fewer refits, a 95% interval is mostly chance.
	fewRefits = 40
	// A refit begins at the model, and must not stop while it is still near that.
	bootstrapTol = 1e-8
	// No interval is narrower than this share of its column's largest entry: under a divergence, a fit only nears zero.
	resolution = 1e-6
)

// bootstrap refits the model under new noise, and bounds each entry by how far the refits stray from it.
func (s *study[T]) bootstrap() (lower, upper []*mat.Dense, err error) {
	if s.Bootstrap < fewRefits {
		s.warn("intervals from %d refits are rough: try `Bootstrap = 200`", s.Bootstrap)
	}
	rows := floats.Sum(s.sideLengths()) + float64(len(s.excluded[s.Mode]))
	if err := hostmem.Check(8 * float64(s.Bootstrap*s.model.Rank()) * rows); err != nil {
		return nil, nil, fmt.Errorf("the factors of %d refits: %w", s.Bootstrap, err)
	}
	noise, err := s.newNoise()
	if err != nil {
		return nil, nil, err
	}
	rng, own := rand.New(rand.NewPCG(s.Fit.Seed, bootstrapStream)), match.Of(s.model.Factors)
	var refits [][]*mat.Dense
	strayed := 0
	for range s.Bootstrap {
		o := s.Fit
		o.Tol = new(bootstrapTol)
		x, err := noise.draw(rng, &o)
		if err != nil {
			return nil, nil, err
		}
		refit, err := s.refit(x, o)
		if err != nil {
			return nil, nil, err
		}
		places, scores := own.Pair(match.Of(refit.Model.Factors), s.pinned())
		if refits = append(refits, s.aligned(refit.Model, places)); slices.ContainsFunc(scores[s.pinned():], func(v float64) bool { return v < match.Alike }) {
			strayed++
		}
	}
	if float64(strayed) > (1-coverage)*float64(s.Bootstrap) {
		s.warn("in %d of %d refits some component has no good match in the model, so the intervals are in doubt: try a lower rank", strayed, s.Bootstrap)
	}
	for n := range s.model.Factors {
		lo, hi := s.bounds(n, refits)
		lower, upper = append(lower, lo), append(upper, hi)
	}
	return lower, upper, s.doubtUniqueness(lower, upper)
}

// doubtUniqueness warns if other starts fit the data as well, and lie outside the intervals. The bootstrap's refits begin
// at the model, and so cannot see that.
func (s *study[T]) doubtUniqueness(lower, upper []*mat.Dense) error {
	const asLow, mostOutside = 1e-3, 0.2
	own := match.Of(s.model.Factors)
	for k := range uint64(refitStarts) {
		o := s.without(nil, s.Fit.Seed+1+k)
		o.Starts, o.Tol = 1, new(bootstrapTol)
		rival, err := s.refit(s.x, o)
		if err != nil {
			return err
		}
		places, _ := own.Pair(match.Of(rival.Model.Factors), s.pinned())
		if rival.Objective-s.objective <= asLow*math.Abs(s.objective)+1e-8*math.Abs(rival.History[0].Objective) && outside(s.aligned(rival.Model, places), lower, upper) > mostOutside {
			s.warn("another start fits the data as well with factors outside the intervals, so those are too narrow: they cover the noise, and not what " +
				"the data leaves open; try a lower rank, or what is known of the factors, such as `Options.Known` or `Options.MinVolume`")
			break
		}
	}
	return nil
}

// outside returns the largest share of a factor's entries that are beyond their bounds.
func outside(factors, lower, upper []*mat.Dense) (largest float64) {
	for n, a := range factors {
		entries, lo, hi, count := factor.Entries(a), factor.Entries(lower[n]), factor.Entries(upper[n]), 0.0
		for k, v := range entries {
			if v < lo[k] || v > hi[k] {
				count++
			}
		}
		largest = max(largest, count/float64(len(entries)))
	}
	return largest
}

// aligned returns a refit's factors in the model's order, signs and scale, given the place there of each of the model's
// components. Where a component can trade scale between modes, each of those columns gets the size of the model's. If
// only one is free to scale, then its size means something, and it takes in any change of the weight.
func (s *study[T]) aligned(refit *tensor.CP, places []int) (factors []*mat.Dense) {
	order := cmp.Or(map[core.Unit]float64{core.UnitSum: 1, core.UnitMax: math.Inf(1)}[s.Fit.Unit], 2)
	for _, a := range s.model.Factors {
		factors = append(factors, mat.DenseCopyOf(a))
	}
	for j, place := range places {
		var free []int
		for n, c := range s.constraints {
			if j >= s.given(n) && c.Traits().Scalable {
				free = append(free, n)
			}
		}
		for n, a := range factors {
			column, own := mat.Col(nil, place, refit.Factors[n]), mat.Col(nil, j, a)
			switch size := floats.Norm(column, order); {
			case j < s.given(n):
				continue
			case !slices.Contains(free, n) || size == 0:
			case len(free) > 1:
				floats.Scale(match.Sign(column, own)*floats.Norm(own, order)/size, column)
			default:
				floats.Scale(weightOf(refit, place)/cmp.Or(weightOf(s.model, j), 1), column)
			}
			a.SetCol(j, column)
		}
	}
	return factors
}

func weightOf(m *tensor.CP, j int) float64 {
	if m.Weights == nil {
		return 1
	}
	return m.Weights[j]
}

// bounds returns the intervals of mode n. They lie evenly about the model, as far as its constraint allows, and so
// take in the refits' bias: percentiles would add that to the model's own.
func (s *study[T]) bounds(n int, refits [][]*mat.Dense) (lower, upper *mat.Dense) {
	// Of K distances in order, number k is above a share k/(K + 1) of others like them. If even the last falls short, a Gaussian's tail makes it up.
	count := float64(len(refits))
	share := min(coverage, count/(count+1))
	p, stretch := min(1, (share*(count+1)-1)/(count-1)), distuv.UnitNormal.Quantile((1+coverage)/2)/distuv.UnitNormal.Quantile((1+share)/2)

	own, distances := s.model.Factors[n], make([]float64, len(refits))
	least, most := s.constraints[n].Interval()
	lower, upper = mat.DenseCopyOf(own), mat.DenseCopyOf(own)
	rows, cols := own.Dims()
	for j := s.given(n); j < cols; j++ {
		blur := resolution * mat.Norm(own.ColView(j), math.Inf(1))
		for i := range rows {
			v := own.At(i, j)
			for k, refit := range refits {
				distances[k] = math.Abs(refit[n].At(i, j) - v)
			}
			reach := max(stretch*quantile(p, distances), blur)
			lower.Set(i, j, min(v, max(least, v-reach)))
			upper.Set(i, j, max(v, min(most, v+reach)))
		}
	}
	return lower, upper
}
