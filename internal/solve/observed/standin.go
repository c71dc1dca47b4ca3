package observed

import (
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Likeness says how a stand-in differs from the data.
type Likeness struct {
	// Of the data's squared norm, compression has Lost a share. A subset has Omitted one, for which its rows are scaled up.
	Lost, Omitted float64
	// Spread is the share that the data's mean leaves of it.
	Spread float64
	// Rough says that more than noise was lost.
	Rough bool
}

// StandIn describes a cheaper tensor x, in the working units of d, on which a fit can come most of the way.
// If d has holes, x has all its entries.
//
// Where bases has a matrix, with orthonormal columns, x has been multiplied by that along the mode.
func StandIn[S tensor.Float](d *Data, x tensor.Tensor[S], like Likeness, bases []*tensor.Dense[S]) *Data {
	in, source := *d, typed[S]{x}
	in.Shape, in.Size, in.source, in.Likeness, in.Storage = x.Shape(), slab.Size(x.Shape()), source, like, Storage{}
	in.Bytes, in.Epsilon, in.Negligible, in.Vanishing = ops.Bytes[S](), ops.Epsilon[S](), ops.Negligible[S](), ops.Vanishing[S]()
	if d.Holes == 0 {
		in.Count = in.Size
	}
	if source.weigh(&in); in.Storage.Sparse {
		in.Storage.Work = min(in.Storage.Work, SparseCost*in.Storage.Stored)
	}
	in.Storage.Held += d.Storage.Held
	in.Bases = make([]*Data, len(in.Shape))
	for n, u := range bases {
		if u != nil {
			in.Bases[n] = Of(u)
			in.Storage.OwnRows += float64(u.Shape()[0])
		}
	}
	return &in
}

// StandsIn reports whether it is from [StandIn]. No score on it is exact.
func (d *Data) StandsIn() bool { return d.Bases != nil }

// Entries returns the tensor of data in precision T.
func Entries[T tensor.Float](d *Data) tensor.Tensor[T] {
	if twin, ok := d.source.(spelt[T]); ok {
		return twin.twin.x
	}
	return d.source.(typed[T]).x
}
