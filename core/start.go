package core

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
)

// checkStartFactors holds a given start against the data, the ranks and the constraints.
func (f *fit) checkStartFactors(ranks []int) error {
	if err := f.Start.Validate(); err != nil {
		return fmt.Errorf("the start is not valid: %w", err)
	}
	factors := slab.Factors(f.Start)
	if len(factors) != len(f.shape) {
		return fmt.Errorf("the start has %d modes, but the data has %d", len(factors), len(f.shape))
	}
	for n, a := range factors {
		rows, cols := a.Dims()
		if rows != f.shape[n] || cols != ranks[n] {
			return fmt.Errorf("the start's factor of mode %d is %d×%d, but the data and the rank need %d×%d", n, rows, cols, f.shape[n], ranks[n])
		}
		if why := f.Constraints[n].violation(a); why != "" {
			return fmt.Errorf("the start's factor of mode %d %s", n, why)
		}
	}
	return nil
}

// shortMode is the length below which a column cut off at zero may well miss
// the data altogether, which kills its component in the first step.
const shortMode = 10

// distribution returns that of the entries of a random start's mode n.
func (f *fit) distribution(n int) func(*rand.Rand) float64 {
	switch {
	case f.multiplicative():
		return (*rand.Rand).Float64
	case f.Constraints[n].signed():
		return (*rand.Rand).NormFloat64
	case f.Init == InitAuto && f.shape[n] < shortMode:
		return func(rng *rand.Rand) float64 { return math.Abs(rng.NormFloat64()) }
	}
	return synth.HalfGaussian
}

// prepare brings a start's factor within its constraint. For multiplicative
// updates, the zeros of clipped singular vectors become small instead.
func (f *fit) prepare(a *mat.Dense, n int) {
	if f.multiplicative() {
		small := floats.Sum(entries(a)) / float64(len(entries(a))) / 100
		for i, v := range entries(a) {
			entries(a)[i] = max(v, small)
		}
	}
	f.Constraints[n].impose(a)
}
