package stream

import (
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/rowgram"
	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// slabs is a tensor, or its mask, that comes through a feed. If Load failed it has none.
type slabs[T tensor.Float, A any] struct {
	d     *device[T, A]
	shape []int
	plan
	near, far []int
	feed      *feed[T, A]
	mask      bool

	// filling is the model of the last Refill, from which each slab's holes are filled again.
	filling ops.Model
	sums    ops.Sums // two for each slab
	fetched []float64

	buffers map[bufferKey]ops.Matrix
	// What the kept partial products, the summed one and Tucker's projection were made from.
	keptFrom, summedFrom, projectedFrom ops.Provenance
	projected                           A
	scale                               float64 // that Tucker's products lack
	stamps                              []ops.Stamp
	factors                             []ops.Matrix
	projectors                          [2][]ops.Matrix
	rowGrams                            rowgram.Grams
}

func (x *slabs[T, A]) Shape() []int { return x.shape }
func (x *slabs[T, A]) Slabs() int   { return len(x.feed.boxes) }

func (d *device[T, A]) newSlabs(source slab.Source[T], as ops.Input, p plan) *slabs[T, A] {
	x := &slabs[T, A]{d: d, shape: source.Shape(), plan: p, feed: d.newFeed(source, as, p), buffers: map[bufferKey]ops.Matrix{}}
	x.feed.settle = func() int { return p.resident }
	x.near, x.far = p.halves(len(x.shape))
	x.sums, x.fetched = d.NewSums(2*len(x.feed.boxes)), make([]float64, 2*len(x.feed.boxes))
	d.err = d.Fetch(x.fetched, x.sums) // without its buffers, the feed must not start
	return x
}

// slabsOf returns nil for a tensor that the machine has whole. After a failure, skip says to do nothing.
func (d *device[T, A]) slabsOf(data ops.Tensor) (x *slabs[T, A], skip bool) {
	x, _ = data.(*slabs[T, A])
	return x, d.err != nil
}

// rows returns which of its mode's slices a slab has.
func (x *slabs[T, A]) rows(k int) (lo, height int) {
	return k * x.height, min(x.height, x.shape[x.mode]-k*x.height)
}

func (x *slabs[T, A]) frame(k int) ops.Tensor { return x.feed.frames[k] }

// The uses of a buffer, besides the partial product of slab number 0, 1, ….
const (
	forFactor = -1 - iota
	forPartial
	forSum
	forPartialTerm
	forTerm
	forSlope // and one below it
	_
	forProjector // likewise
	_
	forProjection
	forProducts // and one below it
)

type bufferKey struct{ use, rows, cols int }

// buffer returns the same matrix for the same arguments.
func (x *slabs[T, A]) buffer(use, rows, cols int) ops.Matrix {
	key := bufferKey{use, rows, cols}
	if x.buffers[key] == nil {
		x.buffers[key] = x.d.NewMatrix(rows, cols)
	}
	return x.buffers[key]
}

// cut returns the factors of a slab, until the next call.
func (x *slabs[T, A]) cut(factors []ops.Matrix, k int) []ops.Matrix {
	return x.cutInto(&x.factors, forFactor, factors, k)
}

func (x *slabs[T, A]) cutInto(list *[]ops.Matrix, use int, factors []ops.Matrix, k int) []ops.Matrix {
	lo, height := x.rows(k)
	_, cols := factors[x.mode].Dims()
	*list = append((*list)[:0], factors...)
	(*list)[x.mode] = x.buffer(use, height, cols)
	x.d.CopyRows((*list)[x.mode], 0, factors[x.mode], lo, height)
	return *list
}

// each visits the slabs from number first on, each in its frame and with its holes filled.
func (x *slabs[T, A]) each(first int, visit func(k int)) {
	x.feed.each(first, func(k int) {
		if x.filling.Factors != nil {
			x.d.machine.Refill(x.sums.Slice(0, 2), x.frame(k), ops.Model{Factors: x.cut(x.filling.Factors, k), Core: x.filling.Core})
		}
		visit(k)
	})
}

// renew is ops.Provenance's, for a product with the factors of some modes.
func (x *slabs[T, A]) renew(p *ops.Provenance, factors []ops.Matrix, modes []int) bool {
	x.stamps = x.stamps[:0]
	for _, n := range modes {
		x.stamps = append(x.stamps, ops.Stamp(n), x.d.Stamp(factors[n]))
	}
	return p.Renew(0, x.stamps)
}

// eachNear has form make the near half's partial product of each slab, unless it has that
// already, and then calls use. They are told which buffer holds it.
func (x *slabs[T, A]) eachNear(factors []ops.Matrix, form, use func(k, buffer int)) {
	first := 0
	if !x.renew(&x.keptFrom, factors, x.far) {
		for ; first < min(x.kept, len(x.feed.boxes)); first++ {
			use(first, first)
		}
	}
	x.each(first, func(k int) {
		buffer := forPartial
		if k < x.kept {
			buffer = k
		}
		form(k, buffer)
		use(k, buffer)
	})
}

// compare adds up what an operation makes of each slab.
func (x *slabs[T, A]) compare(dst ops.Sums, factors []ops.Matrix, operation func(k int, sums ops.Sums, factors []ops.Matrix)) {
	x.feed.each(0, func(k int) { operation(k, x.sums.Slice(2*k, dst.Len), x.cut(factors, k)) })
	if dst.Len == 0 || x.d.Fetch(x.fetched, x.sums) != nil {
		return
	}
	for k := 2; k < len(x.fetched); k++ {
		x.fetched[k%2] += x.fetched[k]
	}
	x.d.Store(dst, x.fetched[:dst.Len])
}

func (d *device[T, A]) Residual(dst ops.Sums, data ops.Tensor, model ops.Model) {
	if x, skip := d.slabsOf(data); x == nil {
		data, model.Factors, _ = asLoaded(data, model.Factors, 0)
		d.machine.Residual(dst, data, model)
	} else if !skip {
		x.compare(dst.Slice(0, 1), model.Factors, func(k int, sums ops.Sums, factors []ops.Matrix) {
			d.machine.Residual(sums, x.frame(k), ops.Model{Factors: factors, Core: model.Core})
		})
	}
}

func (d *device[T, A]) Refill(dst ops.Sums, data ops.Tensor, model ops.Model) {
	if x, skip := d.slabsOf(data); x == nil {
		data, model.Factors, _ = asLoaded(data, model.Factors, 0)
		d.machine.Refill(dst, data, model)
	} else if !skip {
		ops.CopyModel(d, &x.filling, model)
		x.keptFrom.Forget()
		x.summedFrom.Forget()
		x.projectedFrom.Forget()
		x.compare(dst.Slice(0, 2), model.Factors, func(k int, sums ops.Sums, factors []ops.Matrix) {
			d.machine.Refill(sums, x.frame(k), ops.Model{Factors: factors, Core: model.Core})
		})
	}
}

// Weights keeps no partial products for the near half.
func (d *device[T, A]) Weights(data ops.Tensor) ops.Tensor {
	x, _ := d.slabsOf(data)
	if m, ok := data.(*mirrored); ok {
		return newMirrored(d.machine.Weights(m.image))
	} else if x == nil {
		return d.machine.Weights(data)
	}
	mask := &slabs[T, A]{
		d: d, shape: x.shape, plan: x.plan, near: x.near, far: x.far, feed: x.feed,
		mask: true, buffers: map[bufferKey]ops.Matrix{},
	}
	mask.kept = 0
	return mask
}

func (d *device[T, A]) RowHALS(data ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	if x, skip := d.slabsOf(data); x == nil {
		data, factors, mode = asLoaded(data, factors, mode)
		d.machine.RowHALS(data, factors, mode, b, passes)
	} else if !skip {
		d.SolveRows(factors[mode], sparse.Whole(d.Operand(x.rowGrams.Form(d, x, factors, mode, b.Total))), b, passes)
	}
}

func without(modes []int, mode int) []int {
	return slices.DeleteFunc(slices.Clone(modes), func(n int) bool { return n == mode })
}
