package spread

import (
	"math/bits"
	"slices"
	"sort"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/team"
)

// A division cuts a tensor into a box for each rank. Some may be empty.
type division struct {
	shape, parts []int
	bounds       [][]int // by mode: where each part begins, and then the length
}

// newDivision gives the parts of each mode equal numbers of slices or, if any were drawn, of those entries.
func newDivision(shape, parts []int, drawn sample) *division {
	d := &division{shape, parts, make([][]int, len(shape))}
	for n, count := range parts {
		var sorted []int32
		if count > 1 && drawn != nil {
			sorted = slices.Sorted(slices.Values(drawn[n]))
		}
		for k := range count + 1 {
			if d.bounds[n] = append(d.bounds[n], (k*shape[n]+count-1)/count); len(sorted) > 0 && k%count != 0 {
				d.bounds[n][k] = int(sorted[k*len(sorted)/count])
			}
		}
	}
	return d
}

// cell arranges the team, and returns this process's share.
func (d *division) cell(t *team.Team) (slab.Cell, error) {
	grid, err := t.Arrange(d.parts)
	if err != nil {
		return slab.Cell{}, err
	}
	c := slab.Cell{Grid: grid, Whole: slices.Clone(d.shape), Box: slab.All(d.shape), Vacant: make([]bool, len(d.shape))}
	for n, at := range grid.At {
		lo, hi := d.bounds[n][at], d.bounds[n][at+1]
		c.Box.Lo[n], c.Vacant[n] = min(lo, d.shape[n]-1), lo == hi
		c.Box.Hi[n] = max(hi, c.Box.Lo[n]+1)
	}
	return c, nil
}

// part returns that of a mode which holds a slice.
func (d *division) part(mode int, i int32) int { return sort.SearchInts(d.bounds[mode][1:], int(i)+1) }

// quietest returns the parts of the grid that leaves the fewest ranks idle, and of those the one that gives a rank
// the fewest rows of the factors. Those are what it updates and exchanges: a sum over the q = P/Pₙ ranks
// of a layer has each send 2(1 − 1/q)·Iₙ/Pₙ rows, which add up to 2ΣIₙ/Pₙ less what no grid changes.
// Of equals, it takes the one that cuts most where the modes come first in order.
func quietest(shape, order []int, size int) []int {
	type grid struct {
		parts      []int
		busy, rows int // in the whole team
	}
	var divisors []int
	for count := size; count > 0; count-- {
		if size%count == 0 {
			divisors = append(divisors, count)
		}
	}
	best := map[int]grid{1: {make([]int, len(shape)), 1, 0}} // over the modes so far, by the product of their parts
	for _, n := range slices.Backward(order) {
		next := map[int]grid{}
		for _, count := range divisors {
			for product, rest := range best {
				g, old := grid{nil, rest.busy * min(count, shape[n]), rest.rows + size/count*shape[n]}, next[product*count]
				if size%(product*count) == 0 && (g.busy > old.busy || g.busy == old.busy && g.rows < old.rows) {
					g.parts = slices.Clone(rest.parts)
					g.parts[n], next[product*count] = count, g
				}
			}
		}
		best = next
	}
	return best[size].parts
}

// divideEntries is for a sparse tensor. Entries that gather along a diagonal leave most of a grid without
// work, however each mode is cut. The longest mode is then cut alone, which can always be done evenly.
func divideEntries(shape []int, size, total int, drawn sample) *division {
	order, single := make([]int, len(shape)), slices.Repeat([]int{1}, len(shape))
	for n := range order {
		order[n] = n
	}
	single[slices.Index(shape, slices.Max(shape))] = size
	slabs, grid := newDivision(shape, single, drawn), newDivision(shape, quietest(shape, order, size), drawn)
	if grid.burden(size, total, drawn) < slabs.burden(size, total, drawn) {
		return grid
	}
	return slabs
}

// A row of a factor takes about as long to exchange and update as rowCost entries take to multiply. This is an estimate.
const rowCost = 4

// burden returns the work of the busiest rank, in entries.
func (d *division) burden(size, total int, drawn sample) float64 {
	counts, rows := make([]int, size), 0.0
	for _, rank := range d.owners(drawn) {
		counts[rank]++
	}
	for n, count := range d.parts {
		rows += float64(d.shape[n]) / float64(count)
	}
	return float64(slices.Max(counts))*float64(total)/float64(max(1, len(drawn[0]))) + rowCost*rows
}

// A sample is the indices of some entries, by mode.
type sample [][]int32

// draw returns some entries' part of the sample by which so many are shared out, to within a few percent.
func draw(indices [][]int32, total, size int) sample {
	drawn, oneIn := make(sample, len(indices)), uint64(max(1, total/max(1<<14, 256*size)))
	for k := range indices[0] {
		if lot, _ := bits.Mul64(checkpoint.Mix(uint64(k)), oneIn); lot == 0 {
			for n, index := range indices {
				drawn[n] = append(drawn[n], index[k])
			}
		}
	}
	return drawn
}
