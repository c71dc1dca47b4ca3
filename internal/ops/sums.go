package ops

// OnSums are the operations from sums to sums, by which a solver spares itself a Fetch. They are [Local].
type OnSums interface {
	// Hadamard sets dst to the entrywise product of all the grams but grams[skip], plus ridge on the diagonal.
	// With an empty ridge they need not be squares.
	Hadamard(dst Sums, grams []Sums, skip int, ridge Sums)
	// CombineSums sets dst, which may be a or b, to αa + βb.
	CombineSums(dst Sums, alpha float64, a Sums, beta float64, b Sums)
	// Triangle sets dst to a symmetric G, laid out as a row of Pairs is.
	Triangle(dst, g Sums)
	// StepSizes sets dst to the inverse of a diagonal that is above a Gram matrix, by Gershgorin's theorem for the same
	// vectors at unit length. Entry j is 1/Σₖ |gⱼₖ|·√(gⱼⱼ/gₖₖ) over the positive gₖₖ, or 0 if that sum is least or less.
	StepSizes(dst, g Sums, least float64)
}

// Side returns how many rows a square has.
func (s Sums) Side() (n int) {
	for n*n < s.Len {
		n++
	}
	return n
}
