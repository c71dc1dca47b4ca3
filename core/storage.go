package core

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// storage is how many entries the data has, and how it holds them. That sizes the
// job; the solvers take the same steps on a sparse tensor as on its dense twin.
type storage struct {
	size, observed float64
	// work is what a pass over the data costs, in entries of a dense one.
	work float64

	sparse        bool
	stored        float64
	unlistedZeros bool

	// What this process has of it: the bytes in memory, the share of the stored entries,
	// and the slices of all the modes together.
	held, portion, ownRows float64
}

// sparseCost entries of a dense tensor take as long as one of a sparse tensor.
const sparseCost = 8

func storageOf[T tensor.Float](x tensor.Tensor[T], summary tensor.Summary) storage {
	size := ops.Size(x.Shape())
	s := storage{size: size, stored: size, observed: size - float64(summary.Missing), work: min(size, sparseCost*float64(summary.Nonzero))}
	for _, n := range slab.Local(x).Shape() {
		s.ownRows += float64(n)
	}
	s.portion = ops.Size(slab.Local(x).Shape()) / size
	switch local := slab.Local(x).(type) {
	case *tensor.Dense[T]:
		s.held = float64(len(local.Data()) * ops.Bytes[T]())
	case *tensor.Sparse[T]:
		s.sparse, s.stored = true, float64(len(local.Values()))
		s.held = s.stored * float64(4*len(x.Shape())+ops.Bytes[T]())
		if shared, ok := x.(*slab.Shared[T]); ok {
			s.stored, s.portion = shared.Listed, s.stored/max(1, shared.Listed)
		}
		if s.unlistedZeros = local.Unlisted() == tensor.UnlistedZero && s.stored < size; local.Unlisted() == tensor.UnlistedMissing {
			s.observed = s.stored
		}
	}
	return s
}

// dataWorkspace returns the bytes that a backend needs for the data, besides the data.
func (f *fit) dataWorkspace() float64 {
	order, bytes, copies := float64(len(f.shape)), float64(f.bytes), 0.0
	if f.holes > 0 { // one to fill, or a mask
		copies++
	}
	if f.sparse { // sorted by each mode
		return f.stored*((order-1)*(4*(order-1)+bytes)+order*copies*bytes) + 8*f.rows()
	}
	if f.Loss == KL { // X ⊘ model
		copies++
	}
	return copies * f.size * bytes
}

// sparseJob sizes a fit of a sparse tensor, given the flops that an entry takes in each mode, and
// the numbers in a row of what it forms slab by slab.
func (f *fit) sparseJob(ranks []int, flops, slabRow float64) ops.Job {
	const lanes = 8 // that a backend may add to the rows of its own copy of the factors
	order, rows, copies, widest := float64(len(f.shape)), f.rows(), f.copies()+1, float64(slices.Max(ranks))
	if f.holes > 0 { // the model that fills them
		copies++
	}
	slabs := min(ops.SlabBudget, slabRow*float64(slices.Max(f.shape))*float64(f.bytes))
	return ops.Job{
		Flops: sparseCost*order*f.stored*flops + 2*halsPasses*rows*widest*widest, Ranks: ranks,
		Workspace: (copies*widest+lanes)*f.ownRows*float64(f.bytes) + slabs + 64*order*widest*widest,
		Host:      8 * (rows*widest + 3*order*widest*widest),
	}
}
