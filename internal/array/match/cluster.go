package match

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Alike is the least score of two components that are taken for versions of one.
const Alike = 0.9

// A Member of a cluster is one component of one model, with its score against the cluster's centre.
type Member struct {
	Model, Component int
	Score            float64
}

// Cluster groups the components of many models, with a cluster for each component. The first so many models lead:
// they alone place the centres. A stray, which is left out, is further from its centre than any leader's component
// that is [Alike] to it. The nearest member comes first, and always stays.
func Cluster(models []Components, leaders, pinned int) [][]Member {
	clusters := gather(models, place(models[:leaders], pinned), pinned)
	for j, members := range clusters {
		kept := 1
		for k, m := range members {
			if m.Model < leaders && m.Score >= Alike {
				kept = k + 1
			}
		}
		clusters[j] = members[:kept]
	}
	return clusters
}

// place finds centres by k-means from the first model, in which each model gives one member to each cluster. A centre
// is first the mean of all its members, which is nearest to what most models found, and then that of the nearer half,
// so that it does not stay between two things.
func place(models []Components, pinned int) Components {
	const mostRounds = 10
	centres := models[0]
	var clusters [][]Member
	for round := range mostRounds {
		before := clusters
		if clusters = gather(models, centres, pinned); slices.EqualFunc(before, clusters, sameCore) {
			break
		}
		centres = centresOf(models, clusters, round == 0)
	}
	return centres
}

// gather returns each centre's members, the nearest first.
func gather(models []Components, centres Components, pinned int) [][]Member {
	clusters := make([][]Member, centres[0].RawMatrix().Rows)
	for k, model := range models {
		partners, scores := centres.Pair(model, pinned)
		for j, partner := range partners {
			clusters[j] = append(clusters[j], Member{k, partner, scores[j]})
		}
	}
	for _, members := range clusters {
		slices.SortStableFunc(members, func(a, b Member) int { return cmp.Compare(b.Score, a.Score) })
	}
	return clusters
}

func nearerHalf(members []Member) []Member { return members[:len(members)/2+1] }

// sameCore reports whether a cluster's nearer half has come to rest.
func sameCore(before, now []Member) bool {
	const still = 1e-4
	return slices.EqualFunc(nearerHalf(before), nearerHalf(now), func(a, b Member) bool { return max(a.Score-b.Score, b.Score-a.Score) < still })
}

func centresOf(models []Components, clusters [][]Member, ofAll bool) (centres Components) {
	for n, like := range models[0] {
		sums := mat.NewDense(len(clusters), like.RawMatrix().Cols, nil)
		for j, members := range clusters {
			if !ofAll {
				members = nearerHalf(members)
			}
			for _, m := range members {
				sum, own := sums.RawRowView(j), models[m.Model][n].RawRowView(m.Component)
				floats.AddScaled(sum, Sign(own, sum), own)
			}
		}
		centres = append(centres, unitRows(sums))
	}
	return centres
}

// Sign returns the one that turns a column towards another.
func Sign(column, towards []float64) float64 {
	if floats.Dot(column, towards) < 0 {
		return -1
	}
	return 1
}
