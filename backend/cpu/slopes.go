package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// Slopes on a dense tensor stores the two of each entry, and projects those.
func (d *device[T]) Slopes(s ops.Slopes, sums ops.Sums, data ops.Tensor, at ops.Model, mode int) {
	x := data.(*tree[T])
	if s.Again {
		s.ProjectAgain(d, x.slopes[0], mode, x.along)
		return
	}
	c := comparison[T]{x: x, loss: s.Loss, measures: true, curved: s.Curved, score: sums.Len > 0}
	for side := range s.Dst {
		if !s.Forms(side) {
			continue
		} else if x.slopes[side] == nil {
			own := d.newTree(x.shape, x.split, hostmem.Aligned[T](len(x.Data)), 1)
			if x.slopes[side] = own; x.chain != nil {
				own.chain = chain.New(d, own, own.Data, x.shape, x.chain.Budget)
			}
		}
		x.slopes[side].Forget()
		c.slopes[side] = x.slopes[side].Data
	}
	d.compare(sums, c, at)
	for side, dst := range s.Dst {
		if dst != nil {
			ops.Project(d, dst, x.slopes[side], s.With[side], mode)
			x.along = mode
		}
	}
}

// A loss that needs more room takes lossRun entries at a time, which stay in the first-level cache.
const (
	lossRun  = 512
	lossRoom = 3 * lossRun
)

// measureLoss is measure for Slopes, on a run of the model that starts at an offset. The room is lossRoom longer.
func (c *comparison[T]) measureLoss(piece int, model []T, at int, room []T) {
	x, size := c.x, lossRun
	if c.loss.Kind == ops.KL && x.weights == nil {
		size = len(model)
	}
	for ; len(model) > 0; model, at = model[size:], at+size {
		size = min(size, len(model))
		r := run[T]{x.d.k, c.loss, x.Data[at:], model[:size], part(x.weights, at, size), room[:size], room[size:], x.scale}
		if x.given != nil {
			r.given, r.scale = x.given[at:], x.givenScale
		}
		if c.slopes[0] != nil {
			r.differentiate(c.curved, part(c.slopes[0], at, size), part(c.slopes[1], at, size))
		}
		if c.score {
			var t [sparse.Tallies]float64
			r.tally(&t, true)
			c.sums[2*piece] += t[sparse.Misfit]
			c.sums[2*piece+1] += t[sparse.Loss]
		}
	}
}

// part returns so many entries of v from some number on, or nil for nil.
func part[T any](v []T, at, count int) []T {
	if v == nil {
		return nil
	}
	return v[at:][:count]
}

// differentiate sets the two tensors of ops.Slopes on the run.
func (r *run[T]) differentiate(curved bool, first, second []T) {
	if lossKernel[T](r.Kind).slopes(*r, first, second); !curved || !r.Kind.Divergence() {
		return
	}
	k, pull, push, own := r.k, first, second, r.room
	k.Divide(own, pull, r.m, 1, leastModel[T]())
	k.Combine(first, pull, push, 1, -1, 0, 0)
	k.Combine(second, first, first, -1, 0, math.Inf(-1), 0)
	k.Divide(second, second, r.m, 1, max(r.Slack, leastModel[T]()))
	k.Clamp(own, 0, 1/ops.Negligible[T]()) // for Combine makes NaN of an infinity
	k.Clamp(second, 0, 1/ops.Negligible[T]())
	k.Combine(second, second, own, 1, 1, 0, 0)
	k.Clamp(second, 0, 1/ops.Negligible[T]())
}

// tally adds to the Misfit, and if asked to the Loss, what the run contributes. It spoils the model's values.
func (r *run[T]) tally(t *[sparse.Tallies]float64, withLoss bool) {
	excess := r.room
	r.k.Fill(excess, r.given, r.m, r.scale, 0) // a hole then contributes nothing
	r.k.Combine(excess, excess, r.m, -1, 1, 0, 0)
	if t[sparse.Misfit] += r.k.Dot(excess, excess); withLoss {
		t[sparse.Loss] = lossKernel[T](r.Kind).add(*r, t[sparse.Loss])
	}
}
