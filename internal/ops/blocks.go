package ops

import "math"

// Block is the problem that one factor solves.
type Block struct {
	G Sums
	M Matrix
	Penalty
}

// RowBlock is a Block whose G comes with each row, but for the Ridge on its diagonal.
type RowBlock struct {
	M     Matrix
	Ridge Sums
	Penalty
	// Total, unless it is nil, may change the Gs before they are used. It is
	// called with matrices whose first entries, row by row, hold them.
	Total func(grams Matrix, entries int)
}

// CountBlock is a majoriser of the divergence over one nonnegative factor. Entry
// (i, j) has the cost s = Costs[j] + max(0, Exposureᵢⱼ) + L1; Exposure may be nil.
type CountBlock struct {
	M, Exposure  Matrix
	Costs, Ridge Sums
	Floor        float64
	Penalty
}

// Penalty is r(A) = L1·Σ|aᵢⱼ|, with A ≥ 0 unless Signed. At threshold t its
// proximal operator is max(0, v − t), or sign(v)·max(0, |v| − t) if Signed, and
// then, if Bounded, is kept between Least and Most. Entries that it cuts are +0.
type Penalty struct {
	L1              float64
	Signed, Bounded bool
	Least, Most     float64
}

// Bounds returns Least and Most, or infinities.
func (r Penalty) Bounds() (least, most float64) {
	if r.Bounded {
		return r.Least, r.Most
	}
	return math.Inf(-1), math.Inf(1)
}

// Constraint returns the penalty without its weight, whose prox is a projection.
func (r Penalty) Constraint() Penalty {
	r.L1 = 0
	return r
}

// PairCount returns how many entries a G has, up to its diagonal.
func PairCount(rank int) int { return rank * (rank + 1) / 2 }

// Linear is the penalty under which Combine only adds.
var Linear = Penalty{Signed: true}
