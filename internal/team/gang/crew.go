package gang

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A crew has a hand for each slab of one tensor. The solver's goroutine writes an order, has all the hands carry it
// out at once, and waits for them. It touches nothing of theirs meanwhile, and they never touch the first card's device.
type crew struct {
	first ops.Ops
	err   *error // the device's; after it, no hand is given work
	mode  int    // the one that is cut
	hands []*hand

	order order
	sent  map[source]ops.Stamp // of what the hands' copies hold
	host  []float64            // a matrix on its way to or from the hands
}

// An order is the arguments of an operation, with the solver's own matrices.
type order struct {
	slabs      []ops.Tensor
	mode, next int
	at         ops.Model
	ops.Slopes     // whose Dst is that of any product
	sums       int // how many are wanted

	copied source
	block  ops.RowBlock
	passes int
}

// A source is one of the solver's matrices. If it is cut, each hand has only the rows of its slab.
type source struct {
	ops.Matrix
	cut bool
}

func (c *crew) fail(err error) { *c.err = cmp.Or(*c.err, err) }

// hire gives a worker the slices from lo to hi−1, and has it load them.
func (c *crew) hire(w *worker, lo, hi int, load func(*hand)) {
	h := &hand{worker: w, crew: c, number: len(c.hands), lo: lo, hi: hi, copies: map[source]ops.Matrix{}, terms: map[[3]int]ops.Matrix{}}
	h.pause, c.hands = h.awaitTotal, append(c.hands, h)
	c.give(c.hands[h.number:], load)
}

func (c *crew) all(do func(*hand)) { c.give(c.hands, do) }

func (c *crew) give(hands []*hand, do func(*hand)) {
	if *c.err != nil {
		return
	}
	for _, h := range hands {
		h.tasks <- task{do, h}
	}
	for _, h := range hands {
		c.fail(h.await())
	}
}

func resized(v []float64, n int) []float64 { return slices.Grow(v[:0], n)[:n] }

func size(a ops.Matrix) int {
	rows, cols := a.Dims()
	return rows * cols
}

// send brings the hands' copies of a matrix for some mode up to date. Those that are stay
// untouched, and so do the partial products that were made from them.
func (c *crew) send(a ops.Matrix, mode int) {
	s := source{a, mode == c.mode}
	stamp, known := ops.StampOf(a)
	if last, ok := c.sent[s]; known && ok && last == stamp || *c.err != nil {
		return
	}
	c.sent[s], c.order.copied, c.host = stamp, s, resized(c.host, size(a))
	c.fail(c.first.Download(c.host, a))
	c.all((*hand).receive)
}

// sendModel does so for all of a model but one variable, which may be none.
func (c *crew) sendModel(m ops.Model, skip int) {
	for n, a := range m.Factors {
		if n != skip {
			c.send(a, n)
		}
	}
	if m.Core.Matrix != nil && skip != ops.OfCore {
		c.send(m.Core.Matrix, ops.OfCore)
	}
}

const none = ops.OfCore - 1

// carryOut has the hands do their parts of the order, and puts the results together on the first card.
func (c *crew) carryOut(do func(*hand), sums ops.Sums) {
	c.order.sums = sums.Len
	if c.all(do); *c.err != nil {
		return
	}
	for side, dst := range c.order.Dst {
		if dst != nil && c.order.mode == c.mode {
			c.first.Upload(dst, c.stack(side))
		} else if dst != nil {
			c.first.Upload(dst, c.add(side))
		}
	}
	if sums.Len > 0 {
		c.first.Store(sums, c.add(ofSums))
	}
}

// stack returns one of the hands' results, each below the last. add returns their sum.
func (c *crew) stack(result int) []float64 {
	c.host = c.host[:0]
	for _, h := range c.hands {
		c.host = append(c.host, h.results[result]...)
	}
	return c.host
}

func (c *crew) add(result int) []float64 {
	c.host = append(c.host[:0], c.hands[0].results[result]...)
	for _, h := range c.hands[1:] {
		floats.Add(c.host, h.results[result])
	}
	return c.host
}
