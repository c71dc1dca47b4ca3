// Package stream gives a backend dense tensors that are too large for it. A sweep
// needs the tensor only through sums over its slabs, so those come one at a time, from
// disk or from the host, while the next is on its way. docs/large.md has the costs.
//
// As in a dimension tree, the modes are split in two halves, and a pass over the slabs
// multiplies one half away. The half that holds the slabs' mode is the near one: each
// slab has a partial product of its own. The far half's is summed over the slabs.
package stream

import (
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
	sparse.Parts[T, A]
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
	// Keep copies entries to the machine, for the rest of the fit.
	Keep(entries []T) A

	// NewFrame returns a tensor for Residual, Refill, Slopes and what follows here,
	// which has no entries until Show. Its second half starts at mode split.
	NewFrame(shape []int, split int, as ops.Input) ops.Tensor
	// Show loads the frame from entries in C order, and then as many weights if it has any.
	Show(frame ops.Tensor, entries A)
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
	// Overhead returns how many it needs to work on so many entries at a rank, besides them.
	Overhead(entries float64, rank int) float64
	// Refuse returns the error for a fit that needs more than there is.
	Refuse(need, have float64) error
}
