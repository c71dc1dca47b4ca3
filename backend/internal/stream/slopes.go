package stream

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// Slopes has the machine take each slab as a tensor of its own.
func (d *device[T, A]) Slopes(s ops.Slopes, sums ops.Sums, data ops.Tensor, at ops.Model, mode int) {
	x, skip := d.slabsOf(data)
	if m, ok := data.(*mirrored); ok {
		for side, with := range s.With {
			s.With[side].Factors = m.reversed(1+side, with.Factors)
		}
	}
	if x == nil {
		data, at.Factors, mode = asLoaded(data, at.Factors, mode)
		d.machine.Slopes(s, sums, data, at, mode)
	} else if !skip {
		x.compare(sums, at.Factors, func(k int, sums ops.Sums, factors []ops.Matrix) {
			own := x.slopesOf(s, k, mode, at.Factors, factors)
			d.machine.Slopes(own, sums, x.frame(k), ops.Model{Factors: factors, Core: at.Core}, mode)
			for side, term := range own.Dst {
				if term != nil {
					x.gather(s.Dst[side], term, k, mode)
				}
			}
		})
	}
}

// slopesOf returns what to ask of one slab, given the model's factors and their cut.
func (x *slabs[T, A]) slopesOf(s ops.Slopes, k, mode int, whole, cut []ops.Matrix) ops.Slopes {
	s.Again = false // its frame has held another
	for side, dst := range s.Dst {
		if dst == nil {
			continue
		}
		rows, cols := dst.Dims()
		if mode == x.mode {
			_, rows = x.rows(k)
		}
		s.Dst[side] = x.buffer(forSlope-side, rows, cols)
		if with := &s.With[side]; slices.Equal(with.Factors, whole) {
			with.Factors = cut
		} else {
			with.Factors = x.cutInto(&x.projectors[side], forProjector-side, with.Factors, k)
		}
	}
	return s
}
