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

// Capped holds each column at a 2-norm of 1 or less, so that it cannot take the scale of a factor that has a penalty.
// It goes with a constraint on the signs alone.
type Capped struct{}

// Traits is that of Term.
func (Capped) Traits() Traits { return Traits{Name: "unit columns", Ties: Columns} }

// Join is that of Term.
func (Capped) Join(s *Sum, at Site) { s.Set = byColumns{Kind: ops.Ball, Size: at.Size(1)} }
