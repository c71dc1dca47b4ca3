// Package sparse gives a backend the operations on sparse tensors. The backend
// supplies passes over the listed entries; what the unlisted ones contribute
// follows here from the factors alone, so that no operation costs more than the
// listed entries and the factors do.
package sparse

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Machine is what this package works on. A is a place in its memory.
type Machine[T tensor.Float, A any] interface {
	ops.Device[T]
	Parts[A]
	// List takes in a tensor's entries, and returns it with them. For one that is not sparse it returns nil.
	List(x tensor.Tensor[T], as ops.Input) (*tensor.Sparse[T], Entries[A])
}

// Parts are what a backend supplies besides its operations. None of them waits.
type Parts[A any] interface {
	chain.Machine[A]
	// Operand says where a matrix lies, column by column; Target, one that is to change.
	Operand(a ops.Matrix) chain.Operand[A]
	Target(a ops.Matrix) chain.Operand[A]
	// Cross sets dst to AᵀB.
	Cross(dst, a, b ops.Matrix)
	// Times sets dst, which may be a, to the entrywise product of two small matrices.
	Times(dst, a, b ops.Matrix)
	// Conclude sets one or two sums from the tallies, and clears those. It may spoil the first row of a moment.
	Conclude(dst, tallies ops.Sums, c Conclusion)
	// SolveRows is RowHALS on the rows of a for which a slab holds the Pairs of G.
	SolveRows(a ops.Matrix, grams Slab[A], b ops.RowBlock, passes int)
}

// Entries are the listed entries on a device. Each has a given value, NaN for a
// hole, and a working one, which at first is the same, or 0 for a hole.
//
// A pass meets every entry of some rows of one mode. From the rows of the other
// modes' factors at its indices it makes a vector z, as the Form says.
type Entries[A any] interface {
	// NewTallies returns zeros: one set of [Tallies], or several that are to be added up.
	NewTallies() ops.Sums
	// Sum sets row i of dst to Σ w·z over that row's entries. For Pairs, w is Observed.
	Sum(dst Slab[A], p Pass, w Weight)
	// Compare takes ⟨row i of model, z⟩ as the model's value m at each entry. It adds
	// to the tallies, which may be empty, and changes the working values that passes over this mode see.
	Compare(tallies ops.Sums, model Slab[A], p Pass, change Change)
	// Differentiate is Compare with a loss. It stores those slopes that s wants, as weights for sums over this mode.
	Differentiate(s ops.Slopes, tallies ops.Sums, model Slab[A], p Pass)
	// Pull does that for a CP model and the pull alone, and the Sum of it too.
	Pull(loss ops.Loss, dst Slab[A], tallies ops.Sums, model Slab[A], p Pass)
}

// Pass names a mode, and how the other factors' rows are combined.
type Pass struct {
	Mode    int
	Factors []ops.Matrix
	Form    Form
}

// Form is a way to combine rows.
type Form int

// The forms.
const (
	Entrywise Form = iota // their entrywise product, for CP
	Kronecker             // their outer product in C order, for Tucker
	Pairs                 // zⱼzₖ of the entrywise product at j(j+1)/2 + k, for k ≤ j
)

// Width returns the length of z.
func (p Pass) Width() int {
	width := 1
	for n, a := range p.Factors {
		switch _, cols := a.Dims(); {
		case n == p.Mode:
		case p.Form == Entrywise:
			return cols
		case p.Form == Pairs:
			return ops.PairCount(cols)
		default:
			width *= cols
		}
	}
	return width
}

// Weight is what an entry counts for in a sum.
type Weight int

// The weights.
const (
	Working  Weight = iota
	Observed        // 0 for a hole, and else 1
	LessHole        // −1 for a hole, and else 0
	FirstSlope
	SecondSlope
)

// Stored reports whether each entry has a number for it.
func (w Weight) Stored() bool { return w == Working || w >= FirstSlope }

// Change is what a comparison does to the working values.
type Change int

// The changes.
const (
	Keep      Change = iota
	FillHoles        // m in a hole
	Subtract         // x − m
)

// The tallies of a comparison. Only one with a loss need count the last two.
const (
	Misfit      = iota // Σ (x − m)² outside the holes
	Squares            // Σ m²
	HoleSquares        // Σ m² in the holes, if it fills them
	Loss               // its sum outside the holes
	Total              // Σ m
	Tallies
)

// A Conclusion accounts for the unlisted entries. Their Squares and their Total are the whole model's less the
// tallies, or 0 if that is more, and so right only to some epsilons of the whole model's. They replace those
// tallies and, if the entries are Zeros, are added to the Misfit and the Loss. The results are then the Misfit,
// and the Second tally Plus a number.
type Conclusion struct {
	Squares, Total Moment
	Zeros          bool
	Second         int
	Plus           float64
}

// A Moment is a sum over all of a model: Σⱼ Πₙ sₙⱼ over the first Terms columns of a row-major matrix. The zero Moment is 0.
type Moment struct {
	ops.Sums
	Rows, Terms int
}

// A Slab has rows Lo to Hi−1 of a matrix. Its entry (i, b·After + a), for a < After,
// lies (b·Pitch + i − Lo)·After + a past At: a column-major matrix if After is 1,
// and in general a tensor in C order with the rows as one of its modes.
type Slab[A any] struct {
	At                   A
	Lo, Hi, Pitch, After int
}

// Whole returns the slab of all of a matrix.
func Whole[A any](u chain.Operand[A]) Slab[A] { return Slab[A]{u.At, 0, u.Rows, u.ColStep, 1} }
