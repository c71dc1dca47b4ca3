// Package chain multiplies a dense tensor by one matrix after another, for any
// backend that can multiply by one. It chooses the order, keeps partial products
// for as long as their factors are unchanged, and holds them to a budget.
//
// Every array is in C order, so along one mode it reads as before×length×after,
// and nothing is ever unfolded.
package chain

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// Machine is what a backend supplies. A is a place in its memory.
type Machine[A any] interface {
	// Advance returns the place so many entries further on.
	Advance(at A, entries int) A
	// Multiply sets dst(b, r, a) to Σᵢ src(b, i, a)·u(i, r), or adds that.
	Multiply(dst, src A, before int, u Operand[A], after int, add bool)
	// Correlate sets dst(i, r) to the sum over b and a of y(b, i, a)·c(b, r, a).
	Correlate(dst Operand[A], y, c A, before, after int)
}

// Data is what a backend supplies for one tensor.
type Data[A any] interface {
	// Reserve returns room for so many entries. It may drop the last one's.
	Reserve(entries int) A
	// Compare is Multiply, whose result is a model of the tensor from entry
	// first on, and is measured against it instead of being stored.
	Compare(first int, src A, before int, u Operand[A], after int)
}

// Operand is a matrix whose entry (i, r) lies i·RowStep + r·ColStep past At.
type Operand[A any] struct {
	At                           A
	Rows, Cols, RowStep, ColStep int
	Stamp                        ops.Stamp
}

// Transposed returns the same entries as the transpose.
func (u Operand[A]) Transposed() Operand[A] {
	u.Rows, u.Cols, u.RowStep, u.ColStep = u.Cols, u.Rows, u.ColStep, u.RowStep
	return u
}

// Chain is a tensor and its partial products.
type Chain[A any] struct {
	// Factors are those of the next call, which the backend fills in.
	Factors []Operand[A]
	// Budget is in entries. It is exceeded only by a product that must exist whole.
	Budget int

	machine Machine[A]
	data    Data[A]
	x       A
	shape   []int

	// The partial products lie one after another in the arena, each made from
	// the one before it.
	arena A
	room  int
	// usual is the room that the ranks call for. Plans go by it, so that they do not depend on what has made the arena grow.
	usual  int
	levels []level

	dims, modes []int // scratch
}

// A level is the product along one more mode. It ends where the next begins.
type level struct {
	mode       int
	stamp      ops.Stamp
	start, end int // equal if it was not kept
}

// New returns the chain of the tensor at x.
func New[A any](m Machine[A], data Data[A], x A, shape []int, budget int) *Chain[A] {
	order := len(shape)
	return &Chain[A]{
		Factors: make([]Operand[A], order), Budget: budget, machine: m, data: data, x: x, shape: shape,
		levels: make([]level, 0, order), dims: make([]int, order), modes: make([]int, 0, order),
	}
}

// Forget drops the partial products, because the tensor has changed.
func (c *Chain[A]) Forget() { c.levels = c.levels[:0] }

// ProjectCore is that of ops.TuckerOps.
func (c *Chain[A]) ProjectCore(dst A, next int) {
	if c.prepare(); c.unwieldy(next) {
		for n := range c.shape {
			if c.reducedSize(n) < c.reducedSize(next) {
				next = n
			}
		}
	}
	y := c.reduce(next)
	before, after := ops.Around(c.dims, next)
	c.machine.Multiply(dst, y, before, c.Factors[next], after, false)
}

// ProjectFactor is that of ops.TuckerOps.
func (c *Chain[A]) ProjectFactor(dst Operand[A], core A, mode int) {
	y := c.x
	if c.prepare(); c.unwieldy(mode) {
		core = c.expand(core, mode)
	} else {
		y = c.reduce(mode)
	}
	before, after := ops.Around(c.dims, mode)
	c.machine.Correlate(dst, y, core, before, after)
}

// Compare passes the whole of a model to Data.Compare.
func (c *Chain[A]) Compare(core A) {
	c.prepare()
	c.sortModes(-1, false)
	last := c.modes[0]
	if c.expandedSize(last) <= c.Budget/2 {
		w := c.expand(core, last)
		before, after := ops.Around(c.dims, last)
		c.data.Compare(0, w, before, c.Factors[last].Transposed(), after)
		return
	}

	// The model is formed in slabs of mode 0.
	c.sortModes(0, false)
	last = c.modes[0]
	slices.Reverse(c.modes)
	c.modes = c.modes[:len(c.modes)-1]
	c.setRanks()
	c.dims[0] = 1
	rest := ops.Product(c.dims)
	each := rest + c.need(true)
	height := min(c.shape[0], max(1, c.Budget/each))
	start := c.claim(height * each)
	for lo := 0; lo < c.shape[0]; lo += height {
		u := c.slab(lo, height).Transposed()
		c.setRanks()
		c.dims[0] = u.Cols
		c.machine.Multiply(c.at(start), core, 1, u, rest, false)
		w := c.run(c.at(start), start+u.Cols*rest, true)
		before, after := ops.Around(c.dims, last)
		c.data.Compare(lo*ops.Product(c.shape[1:]), w, before, c.Factors[last].Transposed(), after)
	}
}

// Transform sets dst to src times each of the square matrices that has rows.
// spare is as large as they are.
func Transform[A any](m Machine[A], dst, spare, src A, shape []int, matrices []Operand[A]) {
	for _, u := range matrices { // so that the last product lands in dst
		if u.Rows > 0 {
			dst, spare = spare, dst
		}
	}
	for n, u := range matrices {
		if u.Rows > 0 {
			before, after := ops.Around(shape, n)
			m.Multiply(spare, src, before, u, after, false)
			src, dst, spare = spare, spare, dst
		}
	}
}
