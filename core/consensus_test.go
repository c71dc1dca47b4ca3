package core

import (
	"context"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

var programmeSets = flag.Int("programmes", 0, "how many sets of gene programmes the consensus is tried on, in place of a few")

// programmes returns the counts of some cells, and the genes' true factor. Each cell has the programme of its type, of
// which some are rare, and a third of the cells have one of two activities besides. Each programme raises a tenth of the genes.
func programmes(seed uint64) (*tensor.Dense[float64], *mat.Dense) {
	const cells, genes, types, rank = 200, 150, 6, 8
	rng := rand.New(rand.NewPCG(seed, 9))
	usage, spectra := mat.NewDense(cells, rank, nil), mat.NewDense(genes, rank, nil)
	for g := range genes {
		base := math.Exp(0.5 * rng.NormFloat64())
		for j := range rank {
			if spectra.Set(g, j, base); rng.IntN(10) == 0 {
				spectra.Set(g, j, base*(2+4*rng.Float64()))
			}
		}
	}
	for i := range cells {
		depth, active := math.Exp(0.4*rng.NormFloat64()), float64(rng.IntN(3)/2)*(0.1+0.6*rng.Float64())
		usage.Set(i, int(types*math.Pow(rng.Float64(), 2)), depth*(1-active))
		usage.Set(i, types+rng.IntN(2), depth*active)
	}
	x := full(&tensor.CP{Factors: []*mat.Dense{usage, spectra}})
	for k, m := range x.Data() {
		x.Data()[k] = distuv.Poisson{Lambda: m, Src: rng}.Rand()
	}
	return x, spectra
}

func TestConsensusRecoversProgrammesAsWellAsTheBestStart(t *testing.T) {
	const tie = 1e-3 // two fits that stop in one minimum differ by less
	var single, best, agreed []float64
	seeds := []int{1, 26, 49} // in the last two, most starts end in one poor minimum
	if *programmeSets > 0 {
		seeds = rand.Perm(*programmeSets)
	}
	for _, seed := range seeds {
		x, truth := programmes(uint64(seed))
		recovery := func(o Options) float64 {
			return match.Score(&tensor.CP{Factors: []*mat.Dense{truth}}, &tensor.CP{Factors: fitCP(t, x, 8, o).Model.Factors[1:]})
		}
		single, best = append(single, recovery(Options{})), append(best, recovery(Options{Starts: 20}))
		agreed = append(agreed, recovery(Options{Starts: 20, Consensus: true}))
	}
	one, top, all := stat.Mean(single, nil), stat.Mean(best, nil), stat.Mean(agreed, nil)
	t.Logf("one start %.4f, the best %.4f, the consensus %.4f; those two differ by up to %.4f", one, top, all, floats.Distance(best, agreed, math.Inf(1)))
	if all < top-tie || all < one+tie {
		t.Error("the consensus is worse than the best start, or no better than the first")
	}
}

func TestStabilityIsTheMeanMatchWithTheStarts(t *testing.T) {
	const starts, rank = 5, 4
	x := noisy(3, 20, 15, 10)
	for _, o := range []Options{{}, {Unit: UnitMax}, {Form: Solved}} {
		want := make([]float64, rank)
		o.Starts, o.Consensus = starts, true
		r := fitCP(t, x, rank, o)
		for seed := range uint64(starts) {
			_, scores := match.Of(r.Model.Factors).Pair(match.Of(fitCP(t, x, rank, Options{Seed: seed}).Model.Factors), 0)
			floats.AddScaled(want, 1.0/starts, scores)
		}
		if !floats.EqualApprox(r.Stability, want, 1e-9) || len(r.Starts) != starts || !warns(r, "the starts do not agree on") {
			t.Errorf("%+v: got %v, want %v; %q", o, r.Stability, want, r.Warnings)
		}
	}
	if r := fitCP(t, x, 3, Options{Starts: starts, Consensus: true}); slices.Min(r.Stability) < 0.999 || warns(r, "starts") {
		t.Errorf("at the true rank: %v, %q", r.Stability, r.Warnings)
	}
}

func TestConsensusKeepsWhatIsGivenAndFitsAsWell(t *testing.T) {
	shape := []int{12, 11, 10}
	x, truth := positive(3, shape...), synth.CP(shape, 3, 1)
	known := mat.DenseCopyOf(truth.Factors[1].Slice(0, 11, 2, 3))
	for name, o := range map[string]Options{
		"signed":   {Constraints: []Constraint{Unconstrained}},
		"simplex":  {Constraints: []Constraint{"", "colsimplex", Box(0, 2)}},
		"kl":       {Loss: KL},
		"huber":    {Loss: Huber(0)},
		"offsets":  {Offsets: true},
		"l1":       {L1: []float64{0, 0.01, 0}},
		"excluded": {Exclude: []Slices{{0, []int{3}}}},
		"fixed":    {Start: truth, Fixed: []int{1}},
		"known":    {Known: []Known{{1, known}}},
	} {
		o.Starts = 4
		best := must(tryCP(t, x, 3, o))
		o.Consensus = true
		r := must(tryCP(t, x, 3, o))
		if len(r.Stability) != 3 || r.Objective > 1.01*best.Objective {
			t.Errorf("%s: %v at %v, and the best start has %v", name, r.Stability, r.Objective, best.Objective)
		}
		if o.Fixed != nil && !mat.Equal(r.Model.Factors[1], truth.Factors[1]) || o.Known != nil && !mat.Equal(r.Model.Factors[1].ColView(0), known) {
			t.Errorf("%s: the columns have moved", name)
		}
	}
}

func TestConsensusHasTheSameBitsOnAnyThreadsAndWhenResumed(t *testing.T) {
	x := noisy(4, 9, 8, 7)
	run := func(threads int, change func(*Options)) (outcome, error) {
		o := Options{Starts: 3, Consensus: true, MaxIter: new(6)}
		change(&o)
		r, err := CP(t.Context(), must(cpu.New[float64]("", threads)), x, 5, o)
		if err != nil {
			return outcome{}, err
		}
		return outcome{r.Report, full(r.Model).Data()}, nil
	}
	sameBits(t, "on 3 threads", must(run(3, func(*Options) {})), must(run(1, func(*Options) {})))
	resumesToTheSameBits(t, func(change func(*Options)) (outcome, error) { return run(1, change) })
}

func TestConsensusNeedsItsStarts(t *testing.T) {
	x := noisy(3, 9, 8, 7)
	if _, err := tryCP(t, x, 3, Options{Starts: 2, Consensus: true}); err == nil || !strings.Contains(err.Error(), "3 starts or more") {
		t.Errorf("with 2 starts: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r := must(CP(ctx, must(cpu.New[float64]("", 1)), x, 3, Options{Starts: 5, Consensus: true, Progress: func(Step) { cancel() }}))
	if r.Status != Interrupted || r.Stability != nil || !warns(r, "there is no consensus") {
		t.Errorf("interrupted: %+v", r.Report)
	}
}
