package term

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// Spread is ℓ2 for one column of offsets. With Centred, their mean is left out: it belongs to the model's, which is free.
type Spread struct {
	V       float64
	Centred bool
}

// Traits is that of Term.
func (Spread) Traits() Traits { return Traits{Name: "offsets", Ties: Neighbours} }

// Join is that of Term.
func (t Spread) Join(s *Sum, at Site) {
	own := &spread{d: at.D, weight: at.Weight(t.V, 2), ones: at.NewMatrix(), apart: at.NewMatrix(), sums: at.D.NewSums(3), fetched: make([]float64, 2)}
	if at.D.Upload(own.ones, slices.Repeat([]float64{1}, at.Rows)); t.Centred {
		own.share = 1 / float64(at.Rows)
	}
	s.Smooth = append(s.Smooth, own)
}

// spread is its Smooth term.
type spread struct {
	d             ops.Ops
	weight, share float64
	ones, apart   ops.Matrix
	sums          ops.Sums // the last stays zero
	fetched       []float64
}

// centre leaves in apart what the penalty is on.
func (s *spread) centre(a ops.Matrix) {
	s.d.Quadratic(s.sums.Slice(0, 1), a, ops.Block{G: s.sums.Slice(2, 1), M: s.ones})
	_ = s.d.Fetch(s.fetched[:1], s.sums.Slice(0, 1))
	s.d.Combine(s.apart, 1, a, s.share*s.fetched[0], s.ones, ops.Linear)
}

func (s *spread) Measure(a ops.Matrix, _ []float64) float64 {
	s.centre(a)
	s.d.ColumnNorms(s.sums.Slice(0, 2), s.apart)
	_ = s.d.Fetch(s.fetched, s.sums.Slice(0, 2))
	return s.weight * s.fetched[1] / 2
}

func (s *spread) Descend(m, a ops.Matrix) {
	s.centre(a)
	s.d.Combine(m, 1, m, -s.weight, s.apart, ops.Linear)
}

func (s *spread) Bend(g []float64, cols int) { addToDiagonal(g, cols, s.weight) }
