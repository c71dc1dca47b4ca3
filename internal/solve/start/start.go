// Package start makes the first point of a fit, for each model. It is drawn on the host, so every backend
// begins at the same one.
package start

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Maker makes the starts of one model.
type Maker interface {
	// Check holds a given start against the variables.
	Check(s *problem.Spec, given tensor.Model) error
	// FromSVD reports whether it would take singular vectors, which all seeds share.
	FromSVD(s *problem.Spec, o Options) bool
	// Make returns a value for each variable, in the data's units. It may spoil work, which is like those.
	Make(p *problem.Problem, o Options, work []ops.Matrix) ([]*mat.Dense, error)
}

// Options are what the user and the rule ask of a start.
type Options struct {
	Given             tensor.Model // or nil; it is not modified
	Random, SVD, Pure bool         // with none, the maker chooses
	Wants

	Rng *rand.Rand
	// Cancelled cuts a long start short.
	Cancelled func() bool
}

// Wants are a rule's.
type Wants struct {
	// Positive has no entry that is zero, since it would never move.
	Positive bool
	// Singular prefers singular vectors where the model leaves a choice, and Rotated turns them towards sparsity.
	Singular, Rotated bool
	// Finite makes even a given start positive, if its model may be zero somewhere.
	Finite bool
	// Capped brings even a given start within the caps of its columns.
	Capped bool
}

func (o Options) chooses() bool { return !o.Random && !o.SVD && !o.Pure }

// stream keeps a start independent of synthetic data with the same seed.
const stream = 0x7374617274

// Source returns the generator of a start, and of all that is random after it.
func Source(seed uint64) *rand.PCG { return rand.NewPCG(seed, stream) }

// Redrawn returns the given start with random factors, of the same sizes, in its free modes.
func Redrawn(s *problem.Spec, o Options, seed uint64) tensor.Model {
	rng, m := rand.New(Source(seed)), slab.ModelOf(o.Given, slab.All(o.Given.Shape()))
	for n, given := range slab.Factors(m) {
		if v := s.Vars[n]; !v.Fixed {
			a := synth.Factor(rng, v.Rows, v.Cols, o.distribution(v))
			floats.Scale(cmp.Or(mat.Norm(given, 2), 1)/mat.Norm(a, 2), factor.Entries(a))
			v.Constraint.Impose(a)
			slab.Factors(m)[n] = a
		}
	}
	return m
}

func checkFactors(s *problem.Spec, given tensor.Model) error {
	if err := given.Validate(); err != nil {
		return fmt.Errorf("the start is not valid: %w", err)
	}
	factors := slab.Factors(given)
	if order := len(s.Data[0].Data.Shape); len(factors) != order {
		return fmt.Errorf("the start has %d modes, but the data has %d", len(factors), order)
	}
	for n, a := range factors {
		v := s.Vars[n]
		if rows, cols := a.Dims(); rows != v.Rows || cols != v.Cols {
			return fmt.Errorf("the start's factor of mode %d is %d×%d, but the data and the rank need %d×%d", n, rows, cols, v.Rows, v.Cols)
		}
		if v.Known != nil { // whose columns will replace these
			a = mat.DenseCopyOf(a)
			a.Slice(0, v.Rows, 0, v.Frozen()).(*mat.Dense).Apply(func(int, int, float64) float64 { return v.Constraint.Neutral(v.Rows, v.Cols) }, v.Known)
		}
		if why := v.Constraint.Violation(a); why != "" {
			return fmt.Errorf("the start's factor of mode %d %s", n, why)
		}
	}
	return nil
}

func copyFactors(given tensor.Model) (factors []*mat.Dense) {
	for _, a := range slab.Factors(given) {
		rows, cols := a.Dims()
		own := mat.NewDense(rows, cols, hostmem.Aligned[float64](rows*cols))
		own.Copy(a)
		factors = append(factors, own)
	}
	return factors
}

// shortMode is the length below which a column cut off at zero may well miss
// the data altogether, which kills its component in the first step.
const shortMode = 10

// distribution returns that of the entries of a random factor.
func (o Options) distribution(v problem.Variable) func(*rand.Rand) float64 {
	switch {
	case o.Positive:
		return (*rand.Rand).Float64
	case term.Signed(v.Constraint):
		return (*rand.Rand).NormFloat64
	case o.chooses() && v.Rows < shortMode:
		return func(rng *rand.Rand) float64 { return math.Abs(rng.NormFloat64()) }
	}
	return synth.HalfGaussian
}

// prepare brings a factor within its constraint. If it has to be positive, the zeros
// of clipped singular vectors become small instead.
func (o Options) prepare(a *mat.Dense, v problem.Variable) {
	if entries := factor.Entries(a); o.Positive {
		small := floats.Sum(entries) / float64(len(entries)) / 100
		for i, entry := range entries {
			entries[i] = max(entry, small)
		}
	}
	v.Constraint.Impose(a)
}
