package chain

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// Halfway forms the products on either side of a pass that a backend makes along one mode, over a tensor that is
// never stored.
type Halfway[A any] struct {
	// Factors are those of the next call, which the backend fills in.
	Factors []Operand[A]

	chain   *Chain[A]
	reserve func(entries int) A
	last    int // the mode that Begin leaves to the end
	y       A   // the tensor times the other factors
}

// NewHalfway is given a function like Data.Reserve.
func NewHalfway[A any](m Machine[A], reserve func(entries int) A, shape []int) *Halfway[A] {
	var none A
	c := New(m, nil, none, shape, 0)
	return &Halfway[A]{Factors: c.Factors, chain: c, reserve: reserve}
}

// Expand returns the core times every factor but one.
func (h *Halfway[A]) Expand(core A, keep int) A {
	c := h.chain
	c.sortModes(keep, false)
	slices.Reverse(c.modes)
	c.setRanks()
	c.arena = h.reserve(c.need(true))
	return c.run(core, 0, true)
}

// Begin returns where to put the tensor times the factor of one mode, transposed, on the way to the projection for
// another, or for [ops.OfCore].
func (h *Halfway[A]) Begin(first, mode int) A {
	c := h.chain
	c.sortModes(first, false)
	copy(c.dims, c.shape)
	if c.dims[first] = c.Factors[first].Cols; mode == ops.OfCore {
		mode = c.modes[len(c.modes)-1]
	}
	c.modes = slices.DeleteFunc(c.modes, func(n int) bool { return n == mode })
	h.last, c.arena = mode, h.reserve(ops.Product(c.dims)+c.need(false))
	return c.arena
}

// Reduce goes on from Begin to the last mode. Any number of projections may finish that.
func (h *Halfway[A]) Reduce() { h.y = h.chain.run(h.chain.arena, ops.Product(h.chain.dims), false) }

// FinishCore does so as Chain.ProjectCore does.
func (h *Halfway[A]) FinishCore(dst A) {
	before, after := ops.Around(h.chain.dims, h.last)
	h.chain.machine.Multiply(dst, h.y, before, h.Factors[h.last], after, false)
}

// FinishFactor does so as Chain.ProjectFactor does.
func (h *Halfway[A]) FinishFactor(dst Operand[A], core A) {
	before, after := ops.Around(h.chain.dims, h.last)
	h.chain.machine.Correlate(dst, h.y, core, before, after)
}
