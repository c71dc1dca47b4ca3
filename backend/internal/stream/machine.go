// Package stream gives a backend tensors that are too large for it, and accounts for its memory. A sweep
// needs the tensor only through sums over its slabs, so those come one at a time, from
// disk or from the host, while the next is on its way. docs/large.md has the costs.
//
// A sparse tensor comes once for each mode, in slabs of that mode's rows. Of a dense one,
// as in a dimension tree, the modes are split in two halves, and a pass over the slabs
// multiplies one half away. The half that holds the slabs' mode is the near one: each
// slab has a partial product of its own. The far half's is summed over the slabs.
package stream

import (
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Machine is what a backend supplies. A is a place in its memory.
type Machine[T tensor.Float, A any] interface {
	ops.Device[T]
	Parts[T, A]
}

// Parts are what that is besides its operations.
type Parts[T tensor.Float, A any] interface {
	sparse.Parts[A]
	// Stamp is that of rowgram.Machine.
	Stamp(a ops.Matrix) ops.Stamp
	// Card returns nil if the machine computes in the host's memory.
	Card() Card

	// Buffer returns host memory into which to read slabs.
	Buffer(entries int) []T
	// Pass starts to bring entries to the machine, for the next Show. They lie in a
	// Buffer unless it has no Card. No later call brings more than the largest Buffer holds.
	Pass(entries []T) A
	// Drain returns when the entries of every Pass may be overwritten, if
	// the operations on them have been called.
	Drain()

	// NewLists returns some that have no views yet.
	NewLists(l Listing) Lists[T, A]
	// ListsNeed returns the bytes that those will take, besides the views that they are given.
	ListsNeed(l Listing) (onCard, onHost float64)

	// NewFrame returns a tensor for Residual, Refill, Slopes and what follows here,
	// which has no entries until Show. Its second half starts at mode split.
	NewFrame(shape []int, split int, as ops.Input) ops.Tensor
	// Show loads the frame from entries in C order, and then as many weights if it has any.
	Show(frame ops.Tensor, entries A)
	// NewHomes returns a place for a slab of each of these frames. On a card they are one allocation.
	NewHomes(frames []ops.Tensor) []A
	// Keep is Show, and leaves the slab in a home for the rest of the fit.
	Keep(frame ops.Tensor, home, entries A)
	// Recall shows it from there. Its holes may be as the last Refill left them.
	Recall(frame ops.Tensor, home A)
	// Entries returns where a Tucker frame lies, and a scale by which it has yet to be multiplied.
	Entries(frame ops.Tensor) (at A, scale float64)
	// Contract sets dst to a partial product of a frame or of its mask, with a row for
	// each index of the half that holds mode.
	Contract(dst ops.Matrix, frame ops.Tensor, mask bool, factors []ops.Matrix, mode int)
	// Fold finishes an MTTKRP from such a product, for a half of several modes.
	Fold(dst, partial ops.Matrix, frame ops.Tensor, factors []ops.Matrix, mode int)
	// CopyRows copies count rows of src, from row from on, to those of dst from row to on.
	CopyRows(dst ops.Matrix, to int, src ops.Matrix, from, count int)
}

// Card is the memory of a machine that has its own.
type Card interface {
	// Free returns how many bytes of it a fit may take.
	Free() float64
	// Rounded returns how many an allocation of so many takes.
	Rounded(bytes float64) float64
	// Waste returns the most that this adds to count allocations, which have so many bytes together.
	Waste(bytes, count float64) float64
	// Padded returns the bytes of one array of a frame, whose halves have so many indices.
	Padded(rows, cols float64) float64
	// Scratch returns how many it takes to work on so many dense entries at a rank, besides them.
	Scratch(entries float64, rank int) float64
	// Refuse returns the error for a fit that needs more than there is.
	Refuse(need, have float64) error
}

// Lists are the entries of a sparse tensor on a machine. A pass is over the view that its mode was last given.
type Lists[T tensor.Float, A any] interface {
	sparse.Entries[A]
	// Keep gives a mode its view for the rest of the fit.
	Keep(v sparse.View[T])
	// Show gives it one for the next pass alone. That has Working values if the pass changes them.
	Show(v sparse.View[T])
	// Save starts to copy to dst, which may be empty, the working values or a slope that such a pass has left.
	Save(dst []T, mode int, w sparse.Weight)
	// Saved returns when all of those have arrived.
	Saved()
}

// A Listing says what Lists will be given, and asked for.
type Listing struct {
	Shape   []int
	Entries int
	Kept    int // the views of the first so many modes
	Slab    int // the most rows, and the most entries, of a view that is shown; 0 if none is

	Scale           float64
	Holes, Weighted bool
	Slopes          int // as in ops.Job
	Rank, Width     int // the most columns of a factor, and of a pass
}

// SlabSize returns the most that a view has that is shown.
func (l Listing) SlabSize() (rows, entries int) {
	return min(l.Slab, slices.Max(l.Shape)), min(l.Slab, l.Entries)
}

// Largest returns the most entries of any view.
func (l Listing) Largest() int {
	if l.Kept > 0 {
		return l.Entries
	}
	return min(l.Slab, l.Entries)
}
