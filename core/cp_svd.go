package core

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// svdRounds of orthogonal iteration are accurate enough for a start.
const svdRounds = 4

// svdStart finds orthogonal rank-one terms by orthogonal iteration, in which
// each factor in turn becomes its MTTKRP, orthonormalised. For a matrix that
// converges to the truncated SVD. It needs no unfolding, and no memory beyond
// the factors, for which it borrows work.
//
// Nonnegative modes then keep one sign's part of each vector, as in Boutsidis
// and Gallopoulos's NNDSVD.
func (p *cpProblem) svdStart(work []ops.Matrix) (*tensor.CP, error) {
	model := &tensor.CP{}
	for n, rows := range p.shape {
		a := synth.Factor(p.rng, rows, p.rank, (*rand.Rand).NormFloat64)
		normalise(a)
		p.d.Upload(work[n], entries(a))
		model.Factors = append(model.Factors, a)
	}
	var sigma []float64
	for round := 0; round < svdRounds && (round == 0 || !p.cancelled()); round++ {
		for n, a := range model.Factors {
			p.d.MTTKRP(p.blocks[n].M, p.x, work, n)
			if err := p.d.Download(entries(a), p.blocks[n].M); err != nil {
				return nil, err
			}
			if len(p.shape) == 2 && n == 1 && round == svdRounds-1 {
				rayleighRitz(a, model.Factors[0])
			}
			sigma = p.orthonormalise(a)
			p.d.Upload(work[n], entries(a))
		}
	}

	ldexp(sigma, p.exponent)
	for j := range sigma {
		p.keepOneSign(model.Factors, j)
		sigma[j] = math.Pow(sigma[j], 1/float64(len(p.shape)))
	}
	for _, a := range model.Factors {
		scaleColumns(a, sigma)
	}
	return model, nil
}

// keepOneSign cuts component j down to its largest feasible part: each
// nonnegative mode keeps the positive or the negative entries of its column,
// with an even number of sign changes in all.
func (p *cpProblem) keepOneSign(factors []*mat.Dense, j int) {
	signs := make([]float64, len(factors))
	product, cheapest, best := 1.0, 0, -1.0
	for n, a := range factors {
		positive, negative := signedSquares(a, j)
		signs[n] = math.Copysign(1, positive-negative)
		product *= signs[n]
		kept := min(positive, negative) / max(positive, negative) // if this mode takes the other sign
		if p.blocks[n].Signed {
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
		for i := range p.shape[n] {
			v := signs[n] * a.At(i, j)
			if !p.blocks[n].Signed {
				v = max(0, v)
			}
			a.Set(i, j, v)
		}
	}
}
