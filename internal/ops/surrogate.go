package ops

// A Surrogate has a problem for each row a of a factor. With δ that row less the row of Centre, it is
//
//	minimise over a   ½ δ Gᵢ δᵀ − δ·mᵢ + r(a)        Gᵢ = G + Stiffness·Hᵢ
type Surrogate struct {
	Block
	Centre Matrix
	// H has each row's Hᵢ, laid out as by Pairs. It may be nil, for zeros.
	H         Matrix
	Stiffness float64
}

// ByRows are the operations on one. They are [Local].
type ByRows interface {
	// Pairs sets column j(j+1)/2 + k of dst to aⱼ∘aₖ, for k ≤ j. A dst with only as many columns as a gets just
	// the squares, which as an H stand for a diagonal.
	Pairs(dst, a Matrix)
	// ScaleRows sets each row of dst to that of a times the root of its weight, from a nonnegative column.
	ScaleRows(dst, a, weights Matrix)
	// Diagonals sets row i of dst to that of times·Gᵢ, plus some number.
	Diagonals(dst Matrix, s Surrogate, times, plus float64)
	// DescendRows is HALS on columns lo to hi−1 of a, in place. An entry without curvature is as in StepRows.
	DescendRows(a Matrix, s Surrogate, lo, hi, passes int)
	// StepRows sets dst, which is not a, to a proximal gradient step from a, in which the step of each
	// entry is the inverse of the metric's. Where that is [Negligible] or less, it stays or, under ℓ1, is zero.
	StepRows(dst, a Matrix, s Surrogate, metric Matrix)
	// TradeRows improves nonnegative rows in place, with no bounds. In each pass it takes the entries in turn.
	// If most is 0, a row keeps its sum: each entry makes the best trade with that which was the largest when the pass began.
	// Otherwise a row keeps within so many nonzeros: an entry is solved as by HALS or, if it is zero and there is
	// no room, takes the place of whichever other then leaves the least, should that be a gain.
	TradeRows(a Matrix, s Surrogate, most, passes int)
	// KeepLargest zeroes all but so many entries of each row of a nonnegative matrix. Of equals, the first stay.
	KeepLargest(a Matrix, most int)
}
