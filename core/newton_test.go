package core

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

// spikyTucker has the mean 1, and entries from some power of uniform numbers in each factor.
func spikyTucker(shape []int, seed uint64, power float64) *tensor.Dense[float64] {
	rng, model := rand.New(rand.NewPCG(seed, 9)), synth.Tucker(shape, []int{3, 3, 3}, seed)
	for n, rows := range shape {
		model.Factors[n] = synth.Factor(rng, rows, 3, func(rng *rand.Rand) float64 { return math.Pow(rng.Float64(), power) })
	}
	x := full(model)
	return convert[float64](x, float64(len(x.Data()))/x.Summary().Sum)
}

// The room that a chain of products plans for follows its ranks, which for Tucker's curvatures vary from call to call.
func TestTuckerWithAShortModeResumesToTheSameBits(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for _, shape := range [][]int{{4, 50, 70}, {50, 40, 4}} {
		t.Run(fmt.Sprint(shape), func(t *testing.T) {
			c, x := solverCase{kindTucker, "", Options{Loss: KL}}, positive(3, shape...)
			resumesToTheSameBits(t, func(change func(*Options)) (outcome, error) { return c.run(t.Context(), be, x, 9, change) })
		})
	}
}

// Unchecked sweeps may lose and gain by turns, for ever.
func TestTuckersNewtonStepsSettle(t *testing.T) {
	for _, seed := range []uint64{115, 184, 188, 253, 255} {
		source := rand.NewPCG(seed, 1)
		x := mapped(spikyTucker([]int{20, 15, 12}, seed, 8), func(v float64) float64 { return distuv.Poisson{Lambda: 30*v + 1e-9, Src: source}.Rand() })
		o := Options{Loss: KL, L1: []float64{0.1}, L1Core: 0.2, L2: []float64{0.1}, MaxIter: new(1000)}
		if r := tucker(t, x, []int{3}, o); r.Status != Converged {
			t.Errorf("seed %d: %s, at %v", seed, r.Status, r.Objective)
		}
	}
}

// With too much extrapolation the offsets ring, and the fit creeps to a halt.
func TestSignedFactorsAndOffsetsReachTheirMinimum(t *testing.T) {
	for seed := range uint64(6) {
		x := sampled(withNoise(full(synth.CP([]int{30, 20}, 3, seed))), 0.7, seed)
		o := Options{Offsets: true, Constraints: []Constraint{Unconstrained}, L2: []float64{0.02}, Seed: seed}
		r := fitAny(t, x, 3, o)
		o.Start, o.Tol = r.Model, new(1e-9)
		if least := fitAny(t, x, 3, o).Objective; r.Objective > least*(1+1e-3) {
			t.Errorf("seed %d: the fit ends at %v, and goes on to %v", seed, r.Objective, least)
		}
	}
}
