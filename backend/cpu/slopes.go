package cpu

import (
	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// Slopes on a dense tensor stores the pull and the push of each entry, and takes the MTTKRPs of those.
func (d *device[T]) Slopes(loss ops.Loss, pull, push ops.Matrix, sums ops.Sums, data ops.Tensor, factors []ops.Matrix, mode int) {
	x, wanted := data.(*tree[T]), [...]ops.Matrix{pull, push}
	c := comparison[T]{x: x, loss: lossKernel[T](loss), score: sums.Len > 0}
	for side, dst := range wanted {
		if dst == nil {
			continue
		} else if x.slopes[side] == nil {
			x.slopes[side] = d.newTree(x.shape, x.split, hostmem.Aligned[T](len(x.Data)), 1)
		}
		x.slopes[side].provenance.Forget()
		c.slopes[side] = x.slopes[side].Data
	}
	d.compare(sums, c, ops.Model{Factors: factors})
	for side, dst := range wanted {
		if dst != nil {
			d.MTTKRP(dst, x.slopes[side], factors, mode)
		}
	}
}

// measureLoss is measure for Slopes, on a run of the model that starts at an offset.
func (c *comparison[T]) measureLoss(piece int, model []T, at int, room []T) {
	given, scale, k := c.x.Data[at:], c.x.scale, c.x.d.k
	if c.x.given != nil {
		given, scale = c.x.given[at:], c.x.givenScale
	}
	for side, dst := range c.slopes {
		if dst != nil {
			c.loss.slope(k, dst[at:][:len(model)], given, model, scale, side == 1)
		}
	}
	if c.score {
		var t [sparse.Tallies]float64
		tally(k, &t, given, model, room, scale, c.loss)
		c.sums[2*piece] += t[sparse.Misfit]
		c.sums[2*piece+1] += t[sparse.Loss]
	}
}

// tally adds to the Misfit, and to the Loss unless that is nil, what some entries contribute
// whose values are scale·given. It spoils the model's values m, and as much room.
func tally[T tensor.Float](k kernels.Set[T], t *[sparse.Tallies]float64, given, m, room []T, scale float64, l loss[T]) {
	excess := room[:len(m)]
	k.Fill(excess, given, m, scale, 0) // a hole then contributes nothing
	k.Combine(excess, excess, m, -1, 1, 0, 0)
	if t[sparse.Misfit] += k.Dot(excess, excess); l != nil {
		t[sparse.Loss] = l.add(k, t[sparse.Loss], given, m, excess, scale)
	}
}
