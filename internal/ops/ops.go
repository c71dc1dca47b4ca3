// Package ops is the contract between the solvers and the backends: the buffers
// that a backend owns and the operations on them.
//
// With the other factors held still, one factor A of a model solves
//
//	minimise over A   ½ tr(A G Aᵀ) − tr(Aᵀ M) + r(A)        G: R×R,  M: I×R
//
// Some operations form G and M, some turn them into a better A, and the rest
// measure the result. Each has a plain definition in backend/backendtest.
package ops

import (
	"math"

	"github.com/ntf-gpu/ntf/tensor"
)

// Runner lends a backend to one fit.
type Runner[T tensor.Float] interface {
	// Run calls work with a fresh Device and frees its buffers afterwards. It
	// returns work's error, or else the device's. If a device fails and the
	// backend has another, Run calls work again with that one.
	Run(job Job, work func(Device[T]) error) error
}

// Abreast returns how many jobs like this one a backend would best run at once.
func Abreast(backend any, job Job) int {
	if b, ok := backend.(interface{ Abreast(Job) int }); ok {
		return b.Abreast(job)
	}
	return 1
}

// Err returns the failure of a device, if it has had one.
func Err(d Ops) error { return d.Fetch(nil, d.NewSums(1)) }

// Job tells a backend what is coming, so that it can refuse it or place it.
type Job struct {
	Flops float64      // of one sweep
	Warn  func(string) // takes what the user should know; may be nil

	Ranks    []int // the columns of each mode's factor
	RowGrams bool  // it calls RowHALS
	Counts   bool  // it calls Quotient
	Sparse   bool
	// Abreast is how many such jobs share the backend at once, if that is more than one.
	Abreast int

	// The rest are bytes.
	Memory    float64 // the user's limit, on the host and on a device; 0 is none
	Data      float64 // what the caller holds of the data, on the host
	Host      float64 // what the solver itself needs on the host
	Workspace float64 // the matrices that it will ask for
	Whole     float64 // the copies and partial products of data that is loaded whole
}

// Device is a backend's operations together with the one that depends on the
// precision of the data.
type Device[T tensor.Float] interface {
	// Load makes x available to the operations. Its entries are not infinite,
	// at most 2¹⁰⁰ in magnitude in float32, and are neither changed nor, where
	// the backend can read them in place, copied. A dense one that is too large
	// for the device is met in slabs.
	Load(x tensor.Tensor[T], as Input) Tensor
	Ops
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
}

// Ops are a backend's operations, for use by one goroutine.
//
// They take effect in order but may return before they have run: only Download
// and Fetch must wait. After a failure, in an allocation too, the rest do nothing
// and those two return it. Shapes that do not match are a bug in the caller.
// On data that is loaded whole, no operation allocates host memory once it has run
// on buffers of the same shapes. The same calls always give the same bits.
type Ops interface {
	// Describe returns the Name and Kernels of backend.Info.
	Describe() (name, kernels string)

	// NewMatrix returns a matrix of zeros.
	NewMatrix(rows, cols int) Matrix
	// NewSums returns n zeros.
	NewSums(n int) Sums

	// Upload rounds row-major src to working precision.
	Upload(dst Matrix, src []float64)
	// SetColumn does the same for column j alone.
	SetColumn(dst Matrix, j int, src []float64)
	// Download is the reverse of Upload.
	Download(dst []float64, src Matrix) error
	// Store copies src into dst.
	Store(dst Sums, src []float64)
	// Fetch is the reverse of Store.
	Fetch(dst []float64, src Sums) error

	// MTTKRP sets dst to the unfolding of x along mode times the Khatri–Rao
	// product of the other factors. factors[mode] is not read. A backend
	// shares work between calls for as long as the factors behind it are
	// unchanged: a sweep over the modes in order reads x twice.
	MTTKRP(dst Matrix, x Tensor, factors []Matrix, mode int)
	// Mask returns, for MTTKRP alone, the tensor that is 1 where x is observed
	// and 0 in its holes.
	Mask(x Tensor) Tensor
	// Residual sets dst[0] to Σ (x − model)² over the observed entries, one by one;
	// over the unlisted zeros of a sparse tensor, as ‖model‖² less the rest.
	Residual(dst Sums, x Tensor, model Model)
	// Refill does the same for a tensor with holes, sets those to the model's
	// values, and sets dst[1] to the squared norm of the result.
	Refill(dst Sums, x Tensor, model Model)

	TuckerOps
	CountOps

	// Gram sets dst to AᵀA, exactly symmetric.
	Gram(dst Sums, a Matrix)
	// Hadamard sets dst to the entrywise product of all the grams but
	// grams[skip], plus ridge on the diagonal.
	Hadamard(dst Sums, grams []Sums, skip int, ridge Sums)
	// ColumnNorms sets dst[j] to Σᵢ |aᵢⱼ| and dst[R+j] to Σᵢ aᵢⱼ².
	ColumnNorms(dst Sums, a Matrix)
	// Quadratic sets dst[0] to ½ tr(A G Aᵀ) − tr(Aᵀ M).
	Quadratic(dst Sums, a Matrix, b Block)

	// Copy sets dst to a.
	Copy(dst, a Matrix)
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
	// RowHALS is HALS on factors[mode], in place, where each row has the G of its
	// own observed entries. If x is sparse, its unlisted entries are missing.
	RowHALS(x Tensor, factors []Matrix, mode int, b RowBlock, passes int)
	// Mix sets column j of dst, which may be a, to prox(A·weights + β bₖ).
	Mix(dst Matrix, j int, a Matrix, weights Sums, beta float64, b Matrix, k int, r Penalty)
}

// TuckerOps are the operations that involve a core. ×ₙ is
// the product of a tensor and a matrix along mode n.
type TuckerOps interface {
	// ProjectCore sets dst to X ×₀ A₀ᵀ ×₁ A₁ᵀ …. It multiplies by the factor of
	// mode next last, if that shares work with ProjectFactor.
	ProjectCore(dst Core, x Tensor, factors []Matrix, next int)
	// ProjectFactor sets dst to the M of a mode: Y₍ₙ₎C₍ₙ₎ᵀ, where Y is X times the
	// other factors, transposed. Both share partial products as MTTKRP does.
	ProjectFactor(dst Matrix, x Tensor, model Model, mode int)
	// Transform sets dst, which is not c, to C ×₀ S₀ᵀ ×₁ S₁ᵀ … for square
	// matrices. A nil one is left out; they are not all nil.
	Transform(dst, c Core, matrices []Matrix)
	// CoreGram sets dst to the symmetric part of A₍ₙ₎B₍ₙ₎ᵀ, plus ridge on the diagonal.
	CoreGram(dst Sums, a, b Core, mode int, ridge Sums)
	// SliceNorms sets dst[j] to the sum and dst[R+j] to the largest of the
	// magnitudes in slice j along a mode.
	SliceNorms(dst Sums, c Core, mode int)
	// ColumnPeaks does the same for the columns of a factor.
	ColumnPeaks(dst Sums, a Matrix)
}

// CountOps are the operations for the Kullback–Leibler divergence of nonnegative
// data from a nonnegative CP model. They take the model to be [Negligible] at least.
type CountOps interface {
	// Quotient sets dst, unless it is nil, to the MTTKRP of X ⊘ model with zeros in
	// the holes. Unless sums is empty, it sets sums[0] as Residual does, and sums[1] to
	// Σ x log(x/m) − x + m over the observed entries, where 0 log 0 is 0.
	Quotient(dst Matrix, sums Sums, x Tensor, factors []Matrix, mode int)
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
}

// Model is a CP model or, if it has a core, a Tucker model.
type Model struct {
	Factors []Matrix
	Core    Core
}

// CopyModel copies a model into one that is empty, or has the same shapes.
func CopyModel(d Ops, dst *Model, src Model) {
	for n, a := range src.Factors {
		if n == len(dst.Factors) {
			dst.Factors = append(dst.Factors, d.NewMatrix(a.Dims()))
		}
		d.Copy(dst.Factors[n], a)
	}
	if c := src.Core; c.Matrix != nil {
		if dst.Core.Matrix == nil {
			dst.Core = Core{Matrix: d.NewMatrix(c.Dims()), Shape: c.Shape}
		}
		d.Copy(dst.Core.Matrix, c.Matrix)
	}
}

// Core is a small tensor: one column that holds its entries in C order.
type Core struct {
	Matrix
	Shape []int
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

// Matrix is a factor, or something of its size, in working precision. Its
// layout is the backend's business.
type Matrix interface{ Dims() (rows, cols int) }

// Sums is a short float64 vector in a backend's memory: a Gram matrix, or
// results that wait there so that one Fetch can bring back many.
type Sums struct {
	Buffer      any // the backend's own
	Offset, Len int
}

// Slice returns a view of n entries of s.
func (s Sums) Slice(from, n int) Sums { return Sums{s.Buffer, s.Offset + from, n} }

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

// Epsilon returns the gap between 1 and the next number of precision T.
func Epsilon[T tensor.Float]() float64 {
	if Bytes[T]() == 4 {
		return 0x1p-23
	}
	return 0x1p-52
}

// Negligible returns the curvature below which dividing by it could overflow.
func Negligible[T tensor.Float]() float64 {
	if Bytes[T]() == 4 {
		return 0x1p-100
	}
	return 0x1p-800
}

// Vanishing returns the size below which products of two numbers would be
// denormal, and many times slower.
func Vanishing[T tensor.Float]() float64 {
	if Bytes[T]() == 4 {
		return 0x1p-55
	}
	return 0x1p-480
}

// Bytes returns the size of a number of precision T.
func Bytes[T tensor.Float]() int {
	if _, single := any(T(0)).(float32); single {
		return 4
	}
	return 8
}
