package stream

import (
	"cmp"
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// Both projections come from Y, the tensor times every factor but one. For the slabs' own
// mode, it is the Y of one slab after another.

func (d *device[T, A]) ProjectCore(dst ops.Core, data ops.Tensor, factors []ops.Matrix, next int) {
	if x, skip := d.slabsOf(data); x == nil {
		d.machine.ProjectCore(dst, data, factors, next)
	} else if !skip {
		before, after := ops.Around(dst.Shape, next)
		out, u := d.Target(dst.Matrix), d.Operand(factors[next])
		x.eachProjected(factors, next, dst.Matrix, func(y A, lo, rows int) {
			d.Multiply(out.At, y, before, x.rowsOf(u, lo, rows), after, lo > 0)
		})
	}
}

func (d *device[T, A]) ProjectFactor(dst ops.Matrix, data ops.Tensor, model ops.Model, mode int) {
	if x, skip := d.slabsOf(data); x == nil {
		d.machine.ProjectFactor(dst, data, model, mode)
	} else if !skip {
		before, after := ops.Around(model.Core.Shape, mode)
		out := d.Target(dst)
		x.eachProjected(model.Factors, mode, dst, func(y A, lo, rows int) {
			d.Correlate(x.rowsOf(out, lo, rows), y, d.Operand(model.Core.Matrix).At, before, after)
		})
	}
}

// eachProjected visits the parts of Y, and then gives the result the data's scale.
func (x *slabs[T, A]) eachProjected(factors []ops.Matrix, keep int, result ops.Matrix, visit func(y A, lo, rows int)) {
	others, slice := without(slices.Concat(x.near, x.far), keep), 1
	for _, n := range others {
		slice *= x.d.Operand(factors[n]).Cols
	}
	if x.renew(&x.projectedFrom, factors, others) {
		x.project(factors, keep, slice)
	}
	if x.d.err != nil {
		return
	}
	step := x.shape[keep]
	if keep == x.mode {
		step = x.height
	}
	for lo := 0; lo < x.shape[keep]; lo += step {
		visit(x.d.Advance(x.projected, lo*slice), lo, min(step, x.shape[keep]-lo))
	}
	if x.scale != 1 {
		x.d.Combine(result, x.scale, result, 0, result, ops.Linear)
	}
}

// project forms a Y whose slices have so many entries.
func (x *slabs[T, A]) project(factors []ops.Matrix, keep, slice int) {
	ranks := make([]int, len(factors))
	for n, a := range factors {
		_, ranks[n] = a.Dims()
	}
	// dims returns the shape of a slab times the factors of some modes.
	dims := func(k int, reduced []int) []int {
		shape := x.feed.boxes[k].Shape()
		for _, n := range reduced {
			shape[n] = ranks[n]
		}
		return shape
	}
	entries := func(k int) (at A) {
		at, x.scale = x.d.Entries(x.frame(k))
		return at
	}
	x.projected = x.room(forProjection, int(task{shape: x.shape, ranks: ranks}.projection()))

	if slices.Contains(x.far, keep) {
		sum := x.room(forSum, ops.Product(dims(0, x.near)))
		if x.renew(&x.summedFrom, factors, x.near) {
			x.each(0, func(k int) { x.reduce(sum, entries(k), dims(k, nil), factors, x.near, k) })
		}
		if len(x.far) == 1 {
			x.projected = sum
		}
		x.reduce(x.projected, sum, dims(0, x.near), factors, without(x.far, keep), 0)
		return
	}
	target := func(k int) A {
		if lo, _ := x.rows(k); keep == x.mode {
			return x.d.Advance(x.projected, lo*slice)
		}
		return x.projected
	}
	if len(x.near) == 1 {
		x.each(0, func(k int) { x.reduce(target(k), entries(k), dims(k, nil), factors, x.far, k) })
		return
	}
	size := ops.Product(dims(0, x.far))
	x.eachNear(factors, func(k, buffer int) {
		x.reduce(x.room(buffer, size), entries(k), dims(k, nil), factors, x.far, k)
	}, func(k, buffer int) {
		x.reduce(target(k), x.room(buffer, size), dims(k, x.far), factors, without(x.near, keep), k)
	})
}

// reduce sets dst to src, of shape dims, times the factors of some modes, transposed. If the
// slabs' mode is among them, it has the rows of slab k, and all but the first add to dst.
func (x *slabs[T, A]) reduce(dst, src A, dims []int, factors []ops.Matrix, modes []int, k int) {
	shrinkage := func(n int) float64 {
		if n == x.mode { // the one that may add comes last
			return -1
		}
		return float64(dims[n]) / float64(x.d.Operand(factors[n]).Cols)
	}
	modes = slices.SortedStableFunc(slices.Values(modes), func(a, b int) int { return cmp.Compare(shrinkage(b), shrinkage(a)) })
	for i, n := range modes {
		u, out := x.d.Operand(factors[n]), dst
		if n == x.mode {
			lo, height := x.rows(k)
			u = x.rowsOf(u, lo, height)
		}
		before, after := ops.Around(dims, n)
		if i < len(modes)-1 {
			out = x.room(forProducts-i%2, before*u.Cols*after)
		}
		x.d.Multiply(out, src, before, u, after, n == x.mode && k > 0)
		src, dims[n] = out, u.Cols
	}
}

// room returns a place for so many entries. If it has to grow, its contents are lost.
func (x *slabs[T, A]) room(use, entries int) A {
	key := bufferKey{use: use}
	if x.buffers[key] == nil || x.d.Operand(x.buffers[key]).Rows < entries {
		x.buffers[key] = x.d.NewMatrix(entries, 1)
	}
	return x.d.Operand(x.buffers[key]).At
}

func (x *slabs[T, A]) rowsOf(u chain.Operand[A], lo, rows int) chain.Operand[A] {
	u.At, u.Rows = x.d.Advance(u.At, lo*u.RowStep), rows
	return u
}
