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

// splitHalves returns, for each of the model's components, the match score of the two halves' versions of it.
func (s *study[T]) splitHalves() ([]float64, error) {
	rng, own, pinned := rand.New(rand.NewPCG(s.Fit.Seed, halvesStream)), s.shared(s.model), s.pinned()
	var all [][]float64
	for range splits {
		samples := slices.Clone(s.kept)
		rng.Shuffle(len(samples), func(i, j int) { samples[i], samples[j] = samples[j], samples[i] })
		var halves []match.Components
		// Neither begins at the model, nor where the other does, or they could agree on what the data leaves open.
		for _, others := range [][]int{samples[:len(samples)/2], samples[len(samples)/2:]} {
			half, err := s.refit(s.x, s.without(others, uint64(rng.Uint32())))
			if err != nil {
				return nil, err
			}
			halves = append(halves, s.shared(half.Model))
		}
		_, agreement := halves[0].Pair(halves[1], pinned)
		places, _ := own.Pair(halves[0], pinned)
		scores := make([]float64, len(places))
		for j, place := range places {
			scores[j] = agreement[place]
		}
		all = append(all, scores)
	}
	slices.SortStableFunc(all, func(a, b []float64) int { return cmp.Compare(floats.Sum(a), floats.Sum(b)) })
	return all[splits/2], nil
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
