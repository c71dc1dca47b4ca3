package ops

// Local are the operations in which a row of a factor needs no other row, and those on cores and R×R
// matrices. They are right on any share of the rows, so a device that wraps another may inherit them.
type Local interface {
	ByRows
	OnStacks
	OnSums

	// Describe returns the Name and Kernels of backend.Info.
	Describe() (name, kernels string)

	// NewMatrix returns a matrix of zeros.
	NewMatrix(rows, cols int) Matrix
	// NewSums returns n zeros.
	NewSums(n int) Sums
	// Store copies src into dst.
	Store(dst Sums, src []float64)

	// Copy sets dst to a.
	Copy(dst, a Matrix)
	// CopyColumns sets so many columns of dst, from j on, to those of another matrix from k on.
	CopyColumns(dst Matrix, j int, a Matrix, k, count int)
	// ScaleColumns sets column j of dst to scales[j] times that of a, which
	// dst may be.
	ScaleColumns(dst, a Matrix, scales Sums)
	// Combine sets dst to prox(αA + βB): a projection, a soft threshold or an
	// extrapolation. dst may be a or b.
	Combine(dst Matrix, alpha float64, a Matrix, beta float64, b Matrix, r Penalty)
	// ProxGradient takes one extrapolated prox-linear step:
	//
	//	Â = A + ω(A − previous),  dst = prox(Â − (ÂG − M)/L)  with threshold L1/L
	//
	// dst is neither a nor previous.
	ProxGradient(dst, a, previous Matrix, b Block, omega, lipschitz float64)
	// HALS starts from a, which dst may be, and in each pass sets the columns
	// in turn to
	//
	//	aⱼ = prox(aⱼ + (mⱼ − A gⱼ)/gⱼⱼ)  with threshold L1/gⱼⱼ
	//
	// A column whose gⱼⱼ is at most [Negligible] is left as it is, if it is
	// within its bounds.
	HALS(dst, a Matrix, b Block, passes int)
	// LeastSquares sets dst to a minimiser of the block's problem, by an active
	// set method that starts from a, which dst may be.
	LeastSquares(dst, a Matrix, b Block)
	// Product sets dst, which is not a, to AG.
	Product(dst, a Matrix, g Sums)
	// Multiplicative sets dst, which may be any of the others, to
	//
	//	A ∘ max(M, 0) ⊘ (P + max(−M, 0) + l1)
	//
	// or to A where that divides by [Negligible] or less. What falls below
	// [Vanishing] becomes 0.
	Multiplicative(dst, a, m, p Matrix, l1 float64)
	// Simplex moves each row of a to the nearest that is nonnegative and sums to total.
	Simplex(a Matrix, total float64)
	// Mix sets column j of dst, which may be a, to prox(A·weights + β bₖ).
	Mix(dst Matrix, j int, a Matrix, weights Sums, beta float64, b Matrix, k int, r Penalty)

	// Apportion sets each entry of dst, which may be a, to the minimiser within its bounds of
	//
	//	s·v + ½ Ridge[j]·v² − c log v
	//
	// where c is aᵢⱼmᵢⱼ, or Floor if that is more and mᵢⱼ is not 0. With no ridge and a
	// negligible s it stays aᵢⱼ. Otherwise it is [Vanishing] less, or 0.
	Apportion(dst, a Matrix, b CountBlock)
	// Stretch extrapolates from old through a, like a·(a/old)^β but with no logarithm
	// and no factor beyond (1 + β)/(1 − β). dst may be old. Within the bounds of r,
	//
	//	dst = a·((1 + β)a + (1 − β)old)/((1 − β)a + (1 + β)old)
	Stretch(dst, a, old Matrix, beta float64, r Penalty)

	// TimesMatrix sets dst, which is not c, to C ×ₙ Uᵀ, the product of a tensor and a matrix along a mode.
	TimesMatrix(dst, c Core, u Matrix, mode int)
	// Transform sets dst, which is not c, to C ×₀ S₀ᵀ ×₁ S₁ᵀ … for square
	// matrices. A nil one is left out; they are not all nil.
	Transform(dst, c Core, matrices []Matrix)
	// CoreGram sets dst to the symmetric part of A₍ₙ₎B₍ₙ₎ᵀ, plus ridge on the diagonal. With an empty ridge it is the product itself.
	CoreGram(dst Sums, a, b Core, mode int, ridge Sums)
	// SliceNorms sets dst[j] to the sum and dst[R+j] to the largest of the
	// magnitudes in slice j along a mode.
	SliceNorms(dst Sums, c Core, mode int)
}
