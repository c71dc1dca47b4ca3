//go:build cuda

package cuda

import (
	"math"

	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// slopes are the fields of the kernels' Slopes. They are all zero for a comparison without a loss.
type slopes [9]int

func (*device[T]) newSlopes(s ops.Slopes, weights address, dst [2]address) slopes {
	l, negligible := s.Loss, ops.Negligible[T]()
	return slopes{int(l.Kind), double(l.Parameter), double(l.Slack), double(negligible), double(math.Sqrt(negligible)), flag(s.Curved), weights, dst[0], dst[1]}
}

// Slopes on a dense tensor stores the two of each entry, and projects those.
func (d *device[T]) Slopes(s ops.Slopes, sums ops.Sums, loaded ops.Tensor, at ops.Model, mode int) {
	x, places := loaded.(*dense), [2]address{}
	for side, dst := range s.Dst {
		if dst != nil {
			places[side] = d.slopeOf(x, side).at
		}
	}
	if fields := d.newSlopes(s, x.weights, places); at.Core.Matrix == nil {
		d.compareCP("residual_slopes", sums, x, at.Factors, fields)
	} else {
		d.tuckerSlopes(sums, x, at, fields)
	}
	for side, dst := range s.Dst {
		if dst != nil {
			ops.Project(d, dst, x.slopes[side], s.With[side], mode)
		}
	}
}

// slopeOf returns one of a tensor's two, which is about to change.
func (d *device[T]) slopeOf(x *dense, side int) *dense {
	if x.slopes[side] == nil {
		own := d.view(x.shape, x.layout, d.zeros(x.lines*x.pitch*d.width))
		if x.slopes[side] = own; x.chain != nil {
			own.chain = chain.New(d, chainData[T]{d, own}, own.at, x.shape, x.chain.Budget)
		}
	}
	x.slopes[side].Forget()
	return x.slopes[side]
}

// tuckerSlopes writes the model where the first slopes will replace it.
func (d *device[T]) tuckerSlopes(sums ops.Sums, x *dense, at ops.Model, s slopes) {
	x.model = d.slopeOf(x, 0).at
	d.chained(x, at.Factors).Compare(read(at.Core.Matrix).at)
	blocks, parts := min(tiles(x.length, threads), 4*d.fill(), d.maxBlocks), 0
	if sums.Len > 0 {
		parts = d.partsAt(sums, sums.Len, blocks)
	}
	d.launchFields("model_slopes", blocks, len(append(append(d.fields[:0], parts, x.mask, 1, x.at, x.model, x.length), s[:]...)))
	if x.model = 0; sums.Len > 0 {
		d.addParts(sums, sums.Len, blocks)
	}
}
