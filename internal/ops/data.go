package ops

// Data are the operations that read a tensor. A device that streams it, lists it or shares it out has
// its own form of each.
type Data interface {
	// MTTKRP sets dst to the unfolding of x along mode times the Khatri–Rao
	// product of the other factors. factors[mode] is not read. A backend
	// shares work between calls for as long as the factors behind it are
	// unchanged: a sweep over the modes in order reads x twice.
	MTTKRP(dst Matrix, x Tensor, factors []Matrix, mode int)
	// Weights returns, for MTTKRP alone, the tensor of what each entry of x counts
	// for: 1 where it is observed, and 0 in its holes.
	Weights(x Tensor) Tensor
	// Residual sets dst[0] to Σ (x − model)² over the observed entries, one by one;
	// over the unlisted zeros of a sparse tensor, as ‖model‖² less the rest.
	Residual(dst Sums, x Tensor, model Model)
	// Refill does the same for a tensor with holes, sets those to the model's
	// values, and sets dst[1] to the squared norm of the result.
	Refill(dst Sums, x Tensor, model Model)
	// RowHALS is HALS on factors[mode], in place, where each row has the G of its
	// own observed entries. If x is sparse, any unlisted entries are missing.
	RowHALS(x Tensor, factors []Matrix, mode int, b RowBlock, passes int)

	// ProjectCore sets dst to X ×₀ A₀ᵀ ×₁ A₁ᵀ …. It multiplies by the factor of
	// mode next last, if that shares work with ProjectFactor.
	ProjectCore(dst Core, x Tensor, factors []Matrix, next int)
	// ProjectFactor sets dst to the M of a mode: Y₍ₙ₎C₍ₙ₎ᵀ, where Y is X times the
	// other factors, transposed. Both share partial products as MTTKRP does.
	ProjectFactor(dst Matrix, x Tensor, model Model, mode int)

	// Slopes is for a nonnegative CP model m. With the derivative of the loss in m split
	// into push − pull, both nonnegative and both 0 in the holes, it sets the matrices
	// of those names to their MTTKRPs. It sets sums[0] as Residual does, and sums[1] to the
	// loss over the observed entries. Sums may be empty, and push or both matrices nil.
	//
	// If x is sparse and its unlisted entries are zero, the loss is [KL] and push is nil.
	Slopes(loss Loss, pull, push Matrix, sums Sums, x Tensor, factors []Matrix, mode int)
}

// A Loss names a backend's kernel. kernels/cuda/losses.cuh numbers them in the same order.
type Loss int

// The losses, with their pull and their push. Each takes m to be [Negligible] at least, unless it says otherwise.
const (
	KL Loss = iota // x log(x/m) − x + m, where 0 log 0 is 0; x/m and 1
	IS             // x/m − log(x/m) − 1, with m at least √Negligible; x/m² and 1/m
	Losses
)

// Input says how a tensor is to be read.
type Input struct {
	// Scale multiplies it: a power of two that brings its entries near 1.
	Scale float64
	// Holes says that some entries are NaN, for missing. They read as zero
	// until the first Refill.
	Holes bool
	// Tucker says that it meets Tucker models and their operations, not CP's.
	Tucker bool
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
