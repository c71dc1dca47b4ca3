package validate

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/match"
)

// These simulations give the figures in docs/validate.md, with -v and -trials.

func TestHalvesAgreeAtTheTrueRankAndNotAbove(t *testing.T) {
	for _, s := range []scene{cube, table, holed, counted} {
		count, scores := trialsOr(2), map[int][]float64{}
		agreed := map[int]int{}
		for trial := range count {
			rng := rand.New(rand.NewPCG(uint64(trial), 1))
			x := s.draw(rng, s.truth(rng), nil)
			for _, rank := range []int{trueRank, trueRank + 1} {
				_, r := fitAndCheck(t, x, rank, Options{Fit: s.options()})
				if scores[rank] = append(scores[rank], r.SplitHalf); r.Disputed == nil {
					agreed[rank]++
				}
			}
		}
		t.Logf("%s: %d of %d agree at the true rank (least score %.3f), and %d above it (greatest %.3f)",
			s.name, agreed[trueRank], count, slices.Min(scores[trueRank]), agreed[trueRank+1], slices.Max(scores[trueRank+1]))
		if 20*agreed[trueRank] < 19*count || 20*agreed[trueRank+1] > count {
			t.Errorf("%s: the halves miss the rank", s.name)
		}
	}
}

func TestPlantedOutliersAreFlagged(t *testing.T) {
	kinds := []struct {
		name  string
		rank  int
		fault func(scene, *rand.Rand) fault
	}{
		{"a foreign component", trueRank, func(s scene, rng *rand.Rand) fault { return s.foreign(rng, 0.7) }},
		{"one that captures a component", trueRank, func(s scene, rng *rand.Rand) fault { return s.foreign(rng, 5) }},
		{"one that has a spare component", trueRank + 1, func(s scene, rng *rand.Rand) fault { return s.foreign(rng, 1) }},
		{"three times the noise", trueRank, func(scene, *rand.Rand) fault { return func([]float64, float64) float64 { return 3 } }},
		{"20 times the usual size", trueRank, func(scene, *rand.Rand) fault {
			return func(signal []float64, usual float64) float64 { floats.Scale(20*usual/rms(signal), signal); return 1 }
		}},
	}
	clean, allWrong := 0, 0
	for _, kind := range kinds {
		for _, s := range []scene{cube, table, holed, counted} {
			count, found, wrong := trialsOr(1), 0, 0
			for trial := range count {
				rng := rand.New(rand.NewPCG(uint64(trial), 2))
				bad, f := rng.Perm(30)[:3], kind.fault(s, rng)
				_, r := fitAndCheck(t, s.draw(rng, s.truth(rng), map[int]fault{bad[0]: f, bad[1]: f, bad[2]: f}), kind.rank, Options{Fit: s.options()})
				others := len(less(r.Outliers, slices.Sorted(slices.Values(bad))))
				found, wrong = found+len(r.Outliers)-others, wrong+others
			}
			t.Logf("%s, %s: %d of %d are flagged, and %d of %d clean samples", kind.name, s.name, found, 3*count, wrong, 27*count)
			if clean, allWrong = clean+27*count, allWrong+wrong; 100*found < 97*3*count {
				t.Errorf("%s, %s: the rule misses them", kind.name, s.name)
			}
		}
	}
	if 50*allWrong >= clean { // which the 27 of one set are too few to show
		t.Errorf("%d of %d clean samples are flagged", allWrong, clean)
	}
}

func TestCleanSamplesAreNotFlagged(t *testing.T) {
	for _, s := range []scene{cube, table, holed, uneven, growing, skewed, counted, signatures} {
		count, wrong := trialsOr(4), 0
		for trial := range count {
			rng := rand.New(rand.NewPCG(uint64(trial), 3))
			_, r := fitAndCheck(t, s.draw(rng, s.truth(rng), nil), trueRank, Options{Fit: s.options()})
			wrong += len(r.Outliers)
		}
		if t.Logf("%s: %d of %d are flagged", s.name, wrong, 30*count); 50*wrong >= 30*count {
			t.Errorf("%s: that is 2%% or more", s.name)
		}
	}
}

func TestIntervalsCoverTheTruth(t *testing.T) {
	for _, s := range []scene{cube, table, holed, growing, counted, signatures} {
		covered, all := make([]float64, len(s.shape)), make([]float64, len(s.shape))
		for trial := range trialsOr(4) {
			rng := rand.New(rand.NewPCG(uint64(trial), 4))
			truth := s.truth(rng)
			model, r := fitAndCheck(t, s.draw(rng, truth, nil), trueRank, Options{Fit: s.options(), Bootstrap: 40})
			if r.Warnings != nil {
				t.Logf("%s, set %d: %q", s.name, trial, r.Warnings)
			}
			places, _ := match.Of(model.Factors).Pair(match.Of(truth.Factors), 0)
			for n, a := range truth.Factors {
				for j, place := range places {
					column := mat.Col(nil, place, a)
					floats.Scale(1/floats.Norm(column, 2), column)
					for i, v := range column {
						if all[n]++; r.Lower[n].At(i, j) <= v && v <= r.Upper[n].At(i, j) {
							covered[n]++
						}
					}
				}
			}
		}
		floats.Div(covered, all)
		if t.Logf("%s: by mode, %.3f", s.name, covered); slices.Min(covered) < 0.9 || slices.Max(covered) > 0.98 {
			t.Errorf("%s: that is not from 90%% to 98%%", s.name)
		}
	}
}
