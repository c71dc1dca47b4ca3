package term

import (
	"cmp"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// Orthogonality is the terms of a factor in problem (28) of Xu 2015: each column is in the unit
// ball, and there is the penalty (μ/2) Σ_{i≠j} (aᵢᵀaⱼ)².
type Orthogonality struct {
	Mu *float64 // or nil for the default
}

// defaultMu times ‖X‖² is about the μ of the paper's §5.5.
const defaultMu = 0.01

// Traits is that of Term.
func (Orthogonality) Traits() Traits { return Traits{Name: "hopca's orthogonality", Ties: Gram} }

// Join is that of Term.
func (t Orthogonality) Join(s *Sum, at Site) {
	mu := *cmp.Or(t.Mu, new(defaultMu*at.Norm*at.Norm))
	s.Set, s.OfGram = byColumns{Kind: ops.Ball, Size: at.Size(1)}, offDiagonal(at.Weight(mu, 4))
}

// offDiagonal is its OfGram, and is μ.
type offDiagonal float64

func (t offDiagonal) Value(gram []float64, cols int) (sum float64) {
	for i, v := range gram {
		if i%(cols+1) != 0 {
			sum += v * v
		}
	}
	return float64(t) / 2 * sum
}

// Bend has the weight 2μ, since the sum meets each pair twice.
func (t offDiagonal) Bend(g, gram []float64, cols int) {
	for i, v := range gram {
		if i%(cols+1) != 0 {
			g[i] += 2 * float64(t) * v
		}
	}
}

func (t offDiagonal) Curvature(gramNorm float64) float64 { return 2 * float64(t) * gramNorm }
