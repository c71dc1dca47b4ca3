package chain

import (
	"cmp"
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// reduce returns the tensor times every factor but one, transposed, and leaves
// its shape in dims.
func (c *Chain[A]) reduce(keep int) A {
	valid := 0
	for i, l := range c.levels {
		if l.mode == keep || l.stamp != c.Factors[l.mode].Stamp {
			break
		}
		if l.end > l.start {
			valid = i + 1
		}
	}
	c.levels = c.levels[:valid]

	c.sortModes(keep, true)
	copy(c.dims, c.shape)
	y, top := c.x, 0
	for _, l := range c.levels {
		c.modes = slices.DeleteFunc(c.modes, func(n int) bool { return n == l.mode })
		c.dims[l.mode], y, top = c.Factors[l.mode].Cols, c.at(l.start), l.end
	}
	if top+c.need(false) > c.usual {
		return c.reduceInSlabs(keep)
	}
	size := ops.Product(c.dims)
	for _, n := range c.modes {
		size = size / c.shape[n] * c.Factors[n].Cols
		c.levels = append(c.levels, level{n, c.Factors[n].Stamp, c.top(), c.top() + size})
	}
	return c.run(y, top, false)
}

// reduceInSlabs keeps only the end of the chain. Each slab of mode 0 adds its
// share to that, or fills in its part of it.
func (c *Chain[A]) reduceInSlabs(keep int) A {
	c.Forget()
	c.sortModes(keep, false)
	c.modes = slices.DeleteFunc(c.modes, func(n int) bool { return n == 0 })
	last := 0
	if keep == 0 {
		last, c.modes = c.modes[len(c.modes)-1], c.modes[:len(c.modes)-1]
	}
	copy(c.dims, c.shape)
	c.dims[0] = 1
	size, each := c.reducedSize(keep), c.need(false)
	height := min(c.shape[0], max(1, max(c.Budget-size, c.Budget/4)/max(1, each)))
	c.grow(size + height*each)
	for lo := 0; lo < c.shape[0]; lo += height {
		u, dst := c.slab(lo, height), c.at(0)
		copy(c.dims, c.shape)
		c.dims[0] = u.Rows
		part := c.run(c.machine.Advance(c.x, lo*ops.Product(c.shape[1:])), size, false)
		if keep == 0 {
			u, dst = c.Factors[last], c.at(lo*(size/c.shape[0]))
		}
		before, after := ops.Around(c.dims, last)
		c.machine.Multiply(dst, part, before, u, after, keep != 0 && lo > 0)
	}

	for n, u := range c.Factors {
		if n != keep {
			c.levels = append(c.levels, level{mode: n, stamp: u.Stamp})
		}
	}
	c.levels[len(c.levels)-1].end = size
	c.setRanks()
	c.dims[keep] = c.shape[keep]
	return c.at(0)
}

// expand returns the core times every factor but one, and leaves its shape in dims.
func (c *Chain[A]) expand(core A, keep int) A {
	c.sortModes(keep, false)
	slices.Reverse(c.modes)
	c.setRanks()
	return c.run(core, c.claim(c.need(true)), true)
}

// run multiplies src, of shape dims, along each of modes: by the factor to
// expand it, or else by its transpose. The products fill the arena from start on.
func (c *Chain[A]) run(src A, start int, expanding bool) A {
	for _, n := range c.modes {
		u := c.Factors[n]
		if expanding {
			u = u.Transposed()
		}
		before, after := ops.Around(c.dims, n)
		c.machine.Multiply(c.at(start), src, before, u, after, false)
		src, start, c.dims[n] = c.at(start), start+before*u.Cols*after, u.Cols
	}
	return src
}

// need returns how many entries run would fill.
func (c *Chain[A]) need(expanding bool) (total int) {
	size := ops.Product(c.dims)
	for _, n := range c.modes {
		length := c.Factors[n].Cols
		if expanding {
			length = c.shape[n]
		}
		size = size / c.dims[n] * length
		total += size
	}
	return total
}

// sortModes lists all modes but one in the order in which to reduce them. Each
// costs its rank, plus a little for reading, and leaves some of the tensor for
// the next. With sharing, the cost is spread over the updates for which a
// cyclic sweep will keep the product, and order 3 then takes 1½ passes a sweep.
func (c *Chain[A]) sortModes(keep int, sharing bool) {
	const reading = 4
	c.modes = c.modes[:0]
	ranks, order := 0, len(c.shape)
	for n, u := range c.Factors {
		if n != keep {
			c.modes, ranks = append(c.modes, n), ranks+u.Cols
		}
	}
	cost := func(n int) float64 {
		rank, uses := float64(c.Factors[n].Cols), 1
		if sharing {
			uses = (n - keep + order) % order
		}
		return (rank+reading)/float64(uses) + rank/float64(c.shape[n])*(float64(ranks)/float64(len(c.modes))+reading)
	}
	slices.SortStableFunc(c.modes, func(a, b int) int { return cmp.Compare(cost(a), cost(b)) })
}

// reducedSize and expandedSize are those of the results of reduce and expand.
func (c *Chain[A]) reducedSize(keep int) int {
	size := c.shape[keep]
	for n, u := range c.Factors {
		if n != keep {
			size *= u.Cols
		}
	}
	return size
}

func (c *Chain[A]) expandedSize(keep int) int {
	return ops.Product(c.shape) / c.shape[keep] * c.Factors[keep].Cols
}

// unwieldy reports whether it takes far less room to expand the core than to
// reduce the tensor, as it does when only this mode has a low rank.
func (c *Chain[A]) unwieldy(mode int) bool {
	return c.reducedSize(mode) > max(c.Budget/2, c.expandedSize(mode))
}

func (c *Chain[A]) setRanks() {
	for n, u := range c.Factors {
		c.dims[n] = u.Cols
	}
}

// slab returns up to height rows of factor 0.
func (c *Chain[A]) slab(lo, height int) Operand[A] {
	u := c.Factors[0]
	u.At, u.Rows = c.machine.Advance(u.At, lo*u.RowStep), min(height, u.Rows-lo)
	return u
}

func (c *Chain[A]) at(offset int) A { return c.machine.Advance(c.arena, offset) }

func (c *Chain[A]) top() int {
	if len(c.levels) == 0 {
		return 0
	}
	return c.levels[len(c.levels)-1].end
}

// prepare makes the arena as large as chains of these ranks will need within the budget, so that no smaller ones are left
// behind as garbage. It does so whenever nothing is kept, since the ranks may then be others.
func (c *Chain[A]) prepare() {
	if len(c.levels) > 0 {
		return
	}
	largest := 0
	for keep := range c.shape {
		c.sortModes(keep, true)
		largest = max(largest, c.expandedSize(c.modes[0]))
	}
	c.usual = max(1, min(c.Budget, len(c.shape)*largest))
	c.grow(c.usual)
}

func (c *Chain[A]) grow(entries int) {
	if entries > c.room {
		c.arena, c.room = c.data.Reserve(entries), entries
		c.Forget()
	}
}

// claim returns where so many entries are free, above the partial products if
// they fit there.
func (c *Chain[A]) claim(entries int) int {
	if c.grow(entries); c.top()+entries > c.usual {
		c.Forget()
	}
	return c.top()
}
