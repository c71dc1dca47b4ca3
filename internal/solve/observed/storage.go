package observed

import (
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Storage is how the data is held. That sizes the job; the solvers take the same
// steps on a sparse tensor as on its dense twin.
type Storage struct {
	// Work is what a pass over the data costs, in entries of a dense one.
	Work float64

	OnDisk, Sparse bool
	Stored         float64 // entries
	UnlistedZeros  bool
	spelt          bool // it was given sparse, and is held dense

	// What this process has of it: the bytes in memory, the share of the stored entries,
	// and the slices of all the modes together.
	Held, Portion, OwnRows float64
	// Follows says that another process writes the files.
	Follows bool
}

// SparseCost entries of a dense tensor take as long as one of a sparse tensor.
const SparseCost = 8

// weigh sets the storage, and corrects the count of a sparse tensor that is too large to count its holes.
func (t typed[T]) weigh(d *Data) {
	s, local := &d.Storage, slab.Local(t.x)
	s.Stored, s.Work, s.Portion = d.Size, min(d.Size, SparseCost*float64(d.Summary.Nonzero)), slab.Size(local.Shape())/d.Size
	for _, n := range local.Shape() {
		s.OwnRows += float64(n)
	}
	shared, isShared := t.x.(*slab.Shared[T])
	s.Follows = isShared && shared.Team.Rank > 0
	_, s.OnDisk = t.x.(*slab.Streamed[T])
	switch local := local.(type) {
	case *tensor.Dense[T]:
		s.Held = float64(len(local.Data()) * d.Bytes)
	case *tensor.Sparse[T]:
		s.Sparse, s.Stored = true, float64(len(local.Values()))
		if s.Held = s.Stored * float64(4*len(d.Shape)+d.Bytes); isShared {
			s.Stored, s.Portion = shared.Listed, s.Stored/max(1, shared.Listed)
		}
		if s.UnlistedZeros = local.Unlisted() == tensor.UnlistedZero && s.Stored < d.Size; local.Unlisted() == tensor.UnlistedMissing {
			d.Count = s.Stored
		}
	}
	if d.Weighted() {
		s.Held *= 2
	}
}

// spellOut has the dense twin fitted in place of a sparse tensor that lists its holes and leaves few zeros
// unlisted. The twin needs no more memory, and only there can a row be solved over its observed entries.
func (t typed[T]) spellOut(d *Data) error {
	sparse, isSparse := t.x.(*tensor.Sparse[T])
	if s := d.Storage; !isSparse || !s.UnlistedZeros || d.Holes == 0 || d.Size > 4*s.Stored {
		return nil
	}
	dense, err := tensor.AsDense(sparse)
	if err == nil {
		t.spell(d, dense)
	}
	return err
}

func (t typed[T]) spell(d *Data, dense tensor.Tensor[T]) {
	twin := typed[T]{dense}
	d.Storage, d.source = Storage{spelt: true}, spelt[T]{t, twin}
	twin.weigh(d)
}

// spelt is a tensor, whose twin is what a backend gets.
type spelt[T tensor.Float] struct {
	typed[T]
	twin typed[T]
}

func (s spelt[T]) load(device ops.Ops, as ops.Input) ops.Tensor { return s.twin.load(device, as) }

// Workspace returns the bytes that a backend needs for all the data, besides the data, if a
// loss stores so many slopes for each entry.
func (d *Data) Workspace(slopes int) float64 {
	order, bytes, copies := float64(len(d.Shape)), float64(d.Bytes), 0.0
	if d.Holes > 0 { // one to fill, or a mask
		copies++
	}
	if d.Storage.Sparse { // sorted by each mode
		if d.Weighted() {
			copies++
		}
		return d.Storage.Stored*((order-1)*(4*(order-1)+bytes)+(order*copies+float64(slopes/2*2))*bytes) + 8*d.Rows()
	}
	return (copies + float64(slopes)) * d.Size * bytes
}

// Layout says in words how it is stored, as far as that bears on a fit's bits.
func (d *Data) Layout() string {
	switch s := d.Storage; {
	case s.Sparse && d.Count == s.Stored && s.Stored < d.Size:
		return "sparse, with the rest missing"
	case s.Sparse || s.spelt:
		return "sparse"
	}
	return "dense"
}
