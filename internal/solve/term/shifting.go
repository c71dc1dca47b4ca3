package term

import (
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// Shifting is what makes a factorization of stacked slices PARAFAC2. The factor is the stack of the Bₖ·diag(aₖ), where
// aₖ ≥ 0 and BₖᵀBₖ is the same in every slice. Its constraint holds in each slice on its own.
type Shifting struct {
	Rows []int // of each slice
	// Amounts is the constraint on the matrix of the aₖ: nonnegative, or a shape of its columns.
	Amounts Constraint
	// Cosines, unless it is nil, is what BₖᵀBₖ stays at.
	Cosines *mat.Dense
}

// Traits is that of Term.
func (*Shifting) Traits() Traits { return Traits{Name: "parafac2", Ties: Slices, Scalable: true} }

// Join is that of Term.
func (t *Shifting) Join(s *Sum, at Site) { s.Shifting, s.Cuts = t, ops.NewCuts(at.D, t.Rows) }
