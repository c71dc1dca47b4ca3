package validate

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/tensor"
)

// splits are made, of which the middle one counts: by chance, a half may lack a component or end in a poor minimum.
const splits = 3

// These keep the draws of each check apart from those of the fits.
const (
	halvesStream = 0x68616c76 + iota
	bootstrapStream
)

// The halves agree on a component if their versions have this match score, and fall short of 1 by at most this share
// of what either does with another component of its own half. At too high a rank, both halves may cut the same component into twins.
const (
	agreeing = 0.95
	distinct = 0.25
)

// A split has, for each of the model's components, the match score of the two halves' versions of it.
type split struct {
	scores   []float64
	disputed []int // the components on which they do not agree
}

func (s *study[T]) splitHalves() (split, error) {
	rng, own := rand.New(rand.NewPCG(s.Fit.Seed, halvesStream)), s.shared(s.model)
	var all []split
	for range splits {
		samples := slices.Clone(s.kept)
		rng.Shuffle(len(samples), func(i, j int) { samples[i], samples[j] = samples[j], samples[i] })
		var halves []match.Components
		// Neither begins at the model, nor where the other does, or they could agree on what the data leaves open.
		for _, others := range [][]int{samples[:len(samples)/2], samples[len(samples)/2:]} {
			half, err := s.refit(s.x, s.without(others, uint64(rng.Uint32())))
			if err != nil {
				return split{}, err
			}
			halves = append(halves, s.shared(half.Model))
		}
		all = append(all, compareHalves(own, halves[0], halves[1], s.pinned()))
	}
	slices.SortStableFunc(all, func(a, b split) int { return cmp.Compare(floats.Sum(a.scores), floats.Sum(b.scores)) })
	return all[splits/2], nil
}

func compareHalves(model, first, second match.Components, pinned int) (s split) {
	places, _ := model.Pair(first, pinned)
	partners, scores := first.Pair(second, pinned)
	twinsOfFirst, twinsOfSecond := first.Twins(), second.Twins()
	for j, place := range places {
		score, twin := scores[place], max(twinsOfFirst[place], twinsOfSecond[partners[place]])
		if s.scores = append(s.scores, score); score < agreeing || j >= pinned && 1-score > distinct*(1-twin) {
			s.disputed = append(s.disputed, j)
		}
	}
	return s
}

// shared returns a model's components in the modes that all the samples share.
func (s *study[T]) shared(model *tensor.CP) match.Components {
	return match.Of(slices.Delete(s.fitted(model).Factors, s.Mode, s.Mode+1))
}

// given returns how many of a mode's first columns the fit was given.
func (s *study[T]) given(mode int) int {
	if slices.Contains(s.Fit.Fixed, mode) {
		return s.model.Rank()
	}
	for _, known := range s.Fit.Known {
		if known.Mode == mode {
			return known.Columns.RawMatrix().Cols
		}
	}
	return 0
}

// pinned returns how many of the first components keep their places in every refit.
func (s *study[T]) pinned() (count int) {
	for n := range s.model.Factors {
		count = max(count, s.given(n))
	}
	return count
}
