package slab

import (
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

// Each visits the slabs of a mode that this process holds of a dense tensor, with the place of each in the whole.
// They have about piece entries, but a tensor in memory of up to 16 pieces is one slab, and is not copied.
// For a negative mode it takes the one that is stored slowest.
func Each[T tensor.Float](x tensor.Tensor[T], mode, piece int, visit func(Box, *tensor.Dense[T]) error) error {
	if shared, ok := x.(*Shared[T]); ok && shared.Idle() {
		return nil
	}
	place := Place(x)
	x = Local(x)
	dense, held := x.(*tensor.Dense[T])
	if held && len(dense.Data()) <= 16*piece {
		return visit(place, dense)
	}
	source, all := SourceOf(x), All(x.Shape())
	if mode < 0 {
		mode = source.Order()[0]
	}
	var buffer []T
	length := all.Hi[mode]
	for lo, height := 0, max(1, piece/(all.Size()/length)); lo < length; lo += height {
		b := all.Cut(mode, lo, min(lo+height, length))
		var entries []T
		if held {
			entries, _ = source.Lend(b)
		}
		if entries == nil {
			if buffer == nil {
				buffer = hostmem.Aligned[T](b.Size())
			}
			entries = buffer[:b.Size()]
			if err := source.Read(entries, b); err != nil {
				return err
			}
		}
		part, _ := tensor.NewDense(b.Shape(), entries)
		if err := visit(place.Cut(mode, lo, b.Hi[mode]), part); err != nil {
			return err
		}
	}
	return nil
}

// Together adds up v over the processes that share x, if any do. It returns err, or another's.
func Together[S, T tensor.Float](x tensor.Tensor[T], v []S, err error) error {
	shared, ok := x.(*Shared[T])
	if !ok {
		return err
	}
	if len(v) == 0 {
		return shared.Team.Check(err)
	}
	sums := make([]float64, len(v))
	for i := range v {
		sums[i] = float64(v[i])
	}
	err = shared.Team.Sum(sums, err)
	for i, sum := range sums {
		v[i] = S(sum)
	}
	return err
}
