package gang

import (
	"errors"
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// begin starts an order on a tensor, and sends the hands all of a model but one variable.
func (x *shared) begin(o order, skip int) *crew {
	o.slabs = x.slabs
	x.crew.order = o
	x.crew.sendModel(o.at, skip)
	return x.crew
}

func into(dst ops.Matrix) ops.Slopes { return ops.Slopes{Dst: [2]ops.Matrix{dst}} }

func (d *device[T]) MTTKRP(dst ops.Matrix, data ops.Tensor, factors []ops.Matrix, mode int) {
	if x, ok := data.(*shared); ok {
		x.begin(order{Slopes: into(dst), at: ops.Model{Factors: factors}, mode: mode}, mode).carryOut((*hand).project, ops.Sums{})
	} else {
		d.first.MTTKRP(dst, data, factors, mode)
	}
}

func (d *device[T]) ProjectFactor(dst ops.Matrix, data ops.Tensor, model ops.Model, mode int) {
	if x, ok := data.(*shared); ok {
		x.begin(order{Slopes: into(dst), at: model, mode: mode}, mode).carryOut((*hand).project, ops.Sums{})
	} else {
		d.first.ProjectFactor(dst, data, model, mode)
	}
}

func (d *device[T]) ProjectCore(dst ops.Core, data ops.Tensor, factors []ops.Matrix, next int) {
	if x, ok := data.(*shared); ok {
		at := ops.Model{Factors: factors, Core: ops.Core{Shape: dst.Shape}}
		x.begin(order{Slopes: into(dst.Matrix), at: at, mode: ops.OfCore, next: next}, none).carryOut((*hand).projectCore, ops.Sums{})
	} else {
		d.first.ProjectCore(dst, data, factors, next)
	}
}

func (d *device[T]) Residual(dst ops.Sums, data ops.Tensor, model ops.Model) {
	if x, ok := data.(*shared); ok {
		x.begin(order{at: model}, none).carryOut((*hand).residual, dst.Slice(0, 1))
	} else {
		d.first.Residual(dst, data, model)
	}
}

func (d *device[T]) Refill(dst ops.Sums, data ops.Tensor, model ops.Model) {
	if x, ok := data.(*shared); ok {
		x.begin(order{at: model}, none).carryOut((*hand).refill, dst.Slice(0, 2))
	} else {
		d.first.Refill(dst, data, model)
	}
}

func (d *device[T]) Slopes(s ops.Slopes, sums ops.Sums, data ops.Tensor, at ops.Model, mode int) {
	x, ok := data.(*shared)
	if !ok {
		d.first.Slopes(s, sums, data, at, mode)
		return
	}
	c := x.begin(order{Slopes: s, at: at, mode: mode}, none)
	for side, dst := range s.Dst {
		if dst != nil {
			c.sendModel(s.With[side], mode)
		}
	}
	c.carryOut((*hand).slopes, sums)
}

func (d *device[T]) Weights(data ops.Tensor) ops.Tensor {
	x, ok := data.(*shared)
	if !ok {
		return d.first.Weights(data)
	}
	mask := &shared{x.crew, x.shape, make([]ops.Tensor, len(x.slabs))}
	x.crew.all(func(h *hand) { mask.slabs[h.number] = h.d.Weights(x.slabs[h.number]) })
	return mask
}

func (d *device[T]) RowHALS(data ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	x, ok := data.(*shared)
	if !ok {
		d.first.RowHALS(data, factors, mode, b, passes)
		return
	} else if b.Total != nil {
		x.crew.fail(errTeam)
	}
	c := x.begin(order{at: ops.Model{Factors: factors}, mode: mode, block: b, passes: passes}, none)
	c.send(b.M, mode)
	c.host = resized(c.host, b.Ridge.Len)
	c.fail(d.first.Fetch(c.host, b.Ridge))
	delete(c.sent, source{factors[mode], mode == c.mode}) // the hands change their copies
	for c.all((*hand).rowHALS); c.paused(); c.all(nil) {
		c.add(0)
	}
	if d.err == nil && mode == c.mode {
		d.first.Upload(factors[mode], c.stack(0))
	} else if d.err == nil {
		d.first.Upload(factors[mode], c.hands[0].results[0])
	}
}

var errOutOfStep = errors.New("the cards cut the rows with holes in different ways; name cards that are alike, or only one")

// paused reports whether all the hands wait for the same total.
func (c *crew) paused() bool {
	if *c.err != nil {
		return false
	}
	one := c.hands[0]
	if slices.ContainsFunc(c.hands, func(h *hand) bool {
		return h.paused != one.paused || h.paused && len(h.results[0]) != len(one.results[0])
	}) {
		c.fail(errOutOfStep)
	}
	return one.paused && *c.err == nil
}
