package start

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// svdRounds of orthogonal iteration are accurate enough for a start.
const svdRounds = 4

// singularFactors finds orthogonal rank-one terms by orthogonal iteration, in which
// each factor in turn becomes its MTTKRP, orthonormalised. For a matrix that
// converges to the truncated SVD. It needs no unfolding, and no memory beyond
// the factors, for which it borrows work.
//
// Nonnegative modes then keep one sign's part of each vector, as in Boutsidis
// and Gallopoulos's NNDSVD.
func singularFactors(p *problem.Problem, o Options, work []ops.Matrix) (factors []*mat.Dense, _ error) {
	product := p.NewProduct(p.Parts[0], p.Spec.Vars[0].Cols)
	for n, v := range p.Spec.Factors() {
		a := synth.Factor(o.Rng, v.Rows, v.Cols, (*rand.Rand).NormFloat64)
		factor.Normalise(a)
		p.D.Upload(work[n], factor.Entries(a))
		product.Refresh(n, work[n])
		factors = append(factors, a)
	}
	var sigma []float64
	for round := 0; round < svdRounds && (round == 0 || !o.Cancelled()); round++ {
		for n, a := range factors {
			product.Form(p.Blocks[n].M, work, n)
			if err := p.D.Download(factor.Entries(a), p.Blocks[n].M); err != nil {
				return nil, err
			}
			if len(factors) == 2 && n == 1 && round == svdRounds-1 {
				rayleighRitz(a, factors[0])
			}
			sigma = orthonormalise(a, p.Data.Epsilon, o.Rng)
			p.D.Upload(work[n], factor.Entries(a))
			product.Refresh(n, work[n])
		}
	}

	factor.Ldexp(sigma, p.Data.Exponent)
	for j := range sigma {
		keepOneSign(p.Spec, factors, j)
		sigma[j] = math.Pow(sigma[j], 1/float64(len(factors)))
	}
	for _, a := range factors {
		factor.ScaleColumns(a, sigma)
	}
	return factors, nil
}

// keepOneSign cuts component j down to its largest feasible part: each
// nonnegative mode keeps the positive or the negative entries of its column,
// with an even number of sign changes in all.
func keepOneSign(s *problem.Spec, factors []*mat.Dense, j int) {
	signs := make([]float64, len(factors))
	product, cheapest, best := 1.0, 0, -1.0
	for n, a := range factors {
		positive, negative := signedSquares(a, j)
		signs[n] = math.Copysign(1, positive-negative)
		product *= signs[n]
		kept := min(positive, negative) / max(positive, negative) // if this mode takes the other sign
		if term.Signed(s.Vars[n].Constraint) {
			kept = 1
		}
		if kept > best {
			cheapest, best = n, kept
		}
	}
	if best > 0 {
		signs[cheapest] *= product
	}
	for n, a := range factors {
		for i := range s.Vars[n].Rows {
			v := signs[n] * a.At(i, j)
			if !term.Signed(s.Vars[n].Constraint) {
				v = max(0, v)
			}
			a.Set(i, j, v)
		}
	}
}
