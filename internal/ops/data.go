package ops

// Data are the operations that read a tensor. A device that streams it, lists it or shares it out has
// its own form of each.
type Data interface {
	// MTTKRP sets dst to the unfolding of x along mode times the Khatri–Rao
	// product of the other factors. factors[mode] is not read. A backend
	// shares work between calls for as long as the factors behind it are
	// unchanged: a sweep over the modes in order reads x twice.
	MTTKRP(dst Matrix, x Tensor, factors []Matrix, mode int)
	// Weights returns, for MTTKRP alone, the tensor that is 1 where x is observed, and 0 in its holes.
	Weights(x Tensor) Tensor
	// Residual sets dst[0] to Σ (x − model)² over the observed entries, one by one;
	// over the unlisted zeros of a sparse tensor, as ‖model‖² less the rest.
	Residual(dst Sums, x Tensor, model Model)
	// Refill does the same for a tensor with holes, sets those to the model's
	// values, and sets dst[1] to the squared norm of the result.
	Refill(dst Sums, x Tensor, model Model)
	// RowHALS is HALS on factors[mode], in place, where each row has the G of its
	// own observed entries. If x is sparse, any unlisted entries are missing. Under ℓ1, an entry without curvature becomes zero.
	RowHALS(x Tensor, factors []Matrix, mode int, b RowBlock, passes int)

	// ProjectCore sets dst to X ×₀ A₀ᵀ ×₁ A₁ᵀ …. It multiplies by the factor of
	// mode next last, if that shares work with ProjectFactor.
	ProjectCore(dst Core, x Tensor, factors []Matrix, next int)
	// ProjectFactor sets dst to the M of a mode: Y₍ₙ₎C₍ₙ₎ᵀ, where Y is X times the
	// other factors, transposed. Both share partial products as MTTKRP does.
	ProjectFactor(dst Matrix, x Tensor, model Model, mode int)

	// Slopes compares x with a model, and projects what s asks for along a mode, or [OfCore]. Unless sums is empty, it
	// sets sums[0] as Residual does, and sums[1] to the weighted loss over the observed entries.
	//
	// If x is sparse and its unlisted entries are zero, it has no weights, the model is CP, and only the pull of [KL] is wanted.
	Slopes(s Slopes, sums Sums, x Tensor, at Model, mode int)
}

// Input says how a tensor is to be read.
type Input struct {
	// Scale multiplies it: a power of two that brings its entries near 1.
	Scale float64
	// Holes says that some entries are NaN, for missing. They read as zero
	// until the first Refill.
	Holes bool
	// Tucker says that it meets Tucker models and their operations, not CP's.
	Tucker bool
	// Weights, for Slopes alone, are nil or a tensor of the data's precision and shape, with entries from 0 to 1.
	// Those of sparse data list the same entries. A member of a team gives those of its own share.
	Weights Tensor
	// Along is nil for data. Otherwise it is a sparse matrix that all of a team have whole, and the columns of
	// which stand for the slices of this mode.
	Along *int
}

// Tensor is data that a backend has loaded, with whatever it keeps for it.
type Tensor interface{ Shape() []int }

// Slabs returns into how many a tensor is cut, or 0 if it is loaded whole.
func Slabs(x Tensor) int {
	if cut, ok := x.(interface{ Slabs() int }); ok {
		return cut.Slabs()
	}
	return 0
}

// Forget makes the bits of what follows independent of the Tucker operations that a tensor has met so far.
func Forget(x Tensor) {
	if chained, ok := x.(interface{ Forget() }); ok {
		chained.Forget()
	}
}
