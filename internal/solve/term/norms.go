package term

// L1 is its value times Σ|aᵢⱼ|.
type L1 float64

// Traits is that of Term.
func (L1) Traits() Traits { return Traits{Name: "a penalty", Shrinks: 1} }

// Join is that of Term.
func (t L1) Join(s *Sum, at Site) {
	s.L1 += at.Weight(float64(t), 1)
	s.Fused.L1 = s.L1
}

// L2 is its value times ½‖A‖².
type L2 float64

// Traits is that of Term.
func (L2) Traits() Traits { return Traits{Name: "a penalty", Shrinks: 2} }

// Join is that of Term.
func (t L2) Join(s *Sum, at Site) { s.L2 += at.Weight(float64(t), 2) }
