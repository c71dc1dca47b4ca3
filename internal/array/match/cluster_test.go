package match

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// spikes has a column near each of some axes, with either sign.
func spikes(rng *rand.Rand, axes ...int) Components {
	a := mat.NewDense(8, len(axes), nil)
	a.Apply(func(i, j int, _ float64) float64 {
		if i == axes[j] {
			return float64(2*rng.IntN(2) - 1)
		}
		return 0.02 * rng.NormFloat64()
	}, a)
	return Of([]*mat.Dense{a})
}

func TestClustersGoToWhatMostModelsFound(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	found := [][]int{{0, 7}, {1, 0}, {0, 1}, {6, 0}, {1, 0}, {0, 5}, {0, 1}}
	var models []Components
	for _, axes := range found {
		models = append(models, spikes(rng, axes...))
	}
	for axis, members := range Cluster(models, len(models), 0) {
		if want := []int{7, 4}[axis]; len(members) != want || slices.ContainsFunc(members, func(m Member) bool { return found[m.Model][m.Component] != axis }) {
			t.Errorf("cluster %d is %v, want the %d along that axis", axis, members, want)
		}
	}
}

func TestLeadersOutvoteTheRest(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var models []Components
	for _, axis := range []int{1, 1, 2, 2, 2, 2, 2} {
		models = append(models, spikes(rng, axis))
	}
	if members := Cluster(models, 3, 0)[0]; len(members) != 2 || members[0].Model+members[1].Model != 1 {
		t.Errorf("got %v, want the first two", members)
	}
}

func TestPinnedComponentsKeepTheirPlaces(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	a, b := spikes(rng, 0, 1, 2), spikes(rng, 1, 2, 0)
	if partners, scores := a.Pair(b, 0); !slices.Equal(partners, []int{2, 0, 1}) || slices.Min(scores) < 0.98 {
		t.Errorf("free: %v, %v", partners, scores)
	}
	if partners, scores := a.Pair(b, 1); !slices.Equal(partners, []int{0, 2, 1}) || scores[0] > 0.1 {
		t.Errorf("pinned: %v, %v", partners, scores)
	}
}
