//go:build cuda

package cuda

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// slopes are the fields of the kernels' Slopes. They are all zero for a comparison without a loss.
type slopes [9]int

func (*device[T]) newSlopes(s ops.Slopes, weights address, dst [2]address) slopes {
	l, negligible := s.Loss, ops.Negligible[T]()
	return slopes{int(l.Kind), double(l.Parameter), double(l.Slack), double(negligible), double(math.Sqrt(negligible)), flag(s.Curved), weights, dst[0], dst[1]}
}

// These repeat kernels/cuda/slopes.cuh, which explains the terms.
const (
	operands     = 3   // the model, and what each side is projected by
	slopeRowSize = 256 // the bytes of a column of a tile
	slopeTerms   = 32
)

type digit struct {
	length, step int
	factors      [operands]address
}

// A fusion is one pass over a tensor. It is kept with that, for the sake of its memory.
type fusion struct {
	rows, terms []digit // from the fastest on
	widths      [operands]int
	dst         [operands - 1]address
	own         int // which of two digits of the rows is the mode's; the other is its companion

	table      buffer // the slower digits of the terms
	words, put []int  // what that should hold, and does

	// For Tucker, the products of each operand.
	chains [operands]*chain.Halfway[address]
	arenas [operands]buffer
	kept   bool // the first side's chain has what it takes to project that again
}

// Slopes on a dense tensor reads it once, and stores nothing for each entry.
func (d *device[T]) Slopes(s ops.Slopes, sums ops.Sums, loaded ops.Tensor, at ops.Model, mode int) {
	if d.err != nil {
		return
	}
	x, models := loaded.(*dense), [operands]ops.Model{at, s.With[0], s.With[1]}
	f, wanted := &x.fusion, models[:1]
	if s.Again && f.kept {
		d.finishChain(f.chains[1], s.Dst[0], s.With[0], mode)
		return
	}
	f.widths = [operands]int{read(at.Factors[0]).cols}
	for side, dst := range s.Dst {
		if dst != nil {
			f.dst[side], f.widths[1+side], wanted = d.written(dst).at, read(dst).cols, models[:2+side]
		}
	}
	if at.Core.Matrix != nil {
		d.tuckerSlopes(s, sums, x, wanted, mode)
		return
	}
	if len(wanted) == 1 { // any mode will do
		mode = slices.Index(x.shape, slices.Max(x.shape))
	}
	x.readAlong(mode, wanted, slopeRowSize/d.width)
	d.fuse(s, sums, x)
}

// readAlong makes the slices of a mode the rows, for CP models.
func (x *dense) readAlong(mode int, models []ops.Model, tile int) {
	f := &x.fusion
	f.rows, f.terms, f.own = f.rows[:0], f.terms[:0], 0
	companion := x.companion(mode, tile, f.widths[1]+f.widths[2])
	pick, along := x.halves()
	for _, lone := range [...]bool{false, true} { // a mode of length 1 is no use as a fast digit
		step := 1
		for _, half := range [...]modes{along, pick} {
			for n := half.end - 1; n >= half.first; n-- {
				g := digit{length: x.shape[n], step: step}
				if step *= g.length; lone != (g.length == 1) {
					continue
				}
				for o, m := range models {
					if o == 0 || n != mode {
						g.factors[o] = read(m.Factors[n]).at
					}
				}
				if n == mode {
					f.own = len(f.rows)
				}
				if n == mode || n == companion {
					f.rows = append(f.rows, g)
				} else {
					f.terms = append(f.terms, g)
				}
			}
			step = x.pitch
		}
	}
}

// companion returns the mode that best helps a short one to fill a tile's rows, or −1. It has to leave so many
// terms that the products, of some columns in all, are far smaller than the tensor.
func (x *dense) companion(mode, tile, columns int) int {
	best, filled, others := -1, x.shape[mode], ops.Product(x.shape)/x.shape[mode]
	for n, length := range x.shape {
		if rows := min(tile, x.shape[mode]*length); n != mode && rows > filled && others/length >= max(slopeTerms, termsToColumn*columns) {
			best, filled = n, rows
		}
	}
	return best
}

// tuckerSlopes multiplies out all of a model but one mode, in which it is thin. Along that same mode a projection
// is complete, with the other models multiplied out likewise. Any other starts along that mode, and a chain finishes it.
func (d *device[T]) tuckerSlopes(s ops.Slopes, sums ops.Sums, x *dense, models []ops.Model, mode int) {
	f, thin := &x.fusion, d.thinMode(x.shape, models, mode, s.Curved)
	before, after := ops.Around(x.shape, thin)
	own := digit{length: x.shape[thin], step: after}
	fast, slow := digit{length: after, step: 1}, digit{length: before, step: after * own.length}
	direct := thin == mode || len(models) == 1
	if len(models) > 1 {
		f.kept = !direct && mode != ops.OfCore
	}
	for o, m := range models {
		if f.chains[o] == nil {
			f.chains[o] = chain.NewHalfway(onCores[T]{d}, func(entries int) address { return d.reserve(&f.arenas[o], entries*d.width) }, x.shape)
		}
		c := f.chains[o]
		for n, a := range m.Factors {
			if c.Factors[n] = d.Operand(a); o > 0 && n == mode {
				c.Factors[n] = d.Operand(s.Dst[o-1]) // for its shape
			}
		}
		f.widths[o], own.factors[o] = c.Factors[thin].Cols, c.Factors[thin].At
		switch {
		case direct && o > 0 && m.Core.Matrix == models[0].Core.Matrix && slices.Equal(m.Factors, models[0].Factors):
			fast.factors[o] = fast.factors[0]
		case o == 0 || direct:
			fast.factors[o] = c.Expand(read(m.Core.Matrix).at, thin)
		default:
			f.dst[o-1] = c.Begin(thin, mode)
		}
	}
	f.rows, f.terms, f.own = append(f.rows[:0], own), append(f.terms[:0], fast, slow), 0
	if !direct {
		f.rows, f.terms = f.terms, f.rows
	}
	d.fuse(s, sums, x)
	for o := 1; o < len(models) && !direct; o++ {
		f.chains[o].Reduce()
		d.finishChain(f.chains[o], s.Dst[o-1], models[o], mode)
	}
}

func (d *device[T]) finishChain(c *chain.Halfway[address], dst ops.Matrix, with ops.Model, mode int) {
	if mode != ops.OfCore {
		c.FinishFactor(d.Target(dst), read(with.Core.Matrix).at)
		return
	}
	for n, a := range with.Factors {
		c.Factors[n] = d.Operand(a)
	}
	c.FinishCore(d.written(dst).at)
}

// thinMode returns that whose ranks are the least share of its length, unless the given one's are little enough.
// For slopes that may be wanted again it is another than that, if there is the room.
func (d *device[T]) thinMode(shape []int, models []ops.Model, mode int, again bool) (thin int) {
	const little = 1.0 / 8
	least, other, leastOther := math.Inf(1), 0, math.Inf(1)
	for n, length := range shape {
		share := 0.0
		for _, m := range models {
			share = max(share, float64(m.Core.Shape[n])/float64(length))
		}
		if n != mode && share < leastOther {
			other, leastOther = n, share
		}
		if n == mode && share <= little {
			share = 0
		}
		if share < least || share == least && n == mode {
			thin, least = n, share
		}
	}
	if bytes := ops.Product(shape) * d.width; again && len(models) > 1 && 2*leastOther*float64(bytes) <= float64(ops.ChainBudget(bytes)) {
		return other
	}
	return thin
}

func lengthOf(digits []digit) int {
	length := 1
	for _, g := range digits {
		length *= g.length
	}
	return length
}

// strideOf returns the step of the fastest digit that varies.
func strideOf(digits []digit) int {
	for _, g := range digits {
		if g.length > 1 {
			return g.step
		}
	}
	return math.MaxInt
}

func (g digit) fields(f []int) []int { return append(append(f, g.length, g.step), g.factors[:]...) }

// digitFields adds the kernel's Digits, of which all but the first two lie in a table.
func digitFields(f []int, digits []digit, table address) []int {
	slow := digit{length: 1}
	if len(digits) > 1 {
		slow = digits[1]
	}
	return append(slow.fields(digits[0].fields(f)), table, max(0, len(digits)-2))
}

// fuse launches the pass that x.fusion describes, and adds up its parts.
func (d *device[T]) fuse(s ops.Slopes, sums ops.Sums, x *dense) {
	f := &x.fusion
	f.words = f.words[:0]
	for _, g := range f.terms[min(2, len(f.terms)):] {
		f.words = g.fields(f.words)
	}
	if !slices.Equal(f.words, f.put) {
		f.put = append(f.put[:0], f.words...)
		d.put(d.reserve(&f.table, 8*len(f.words)), hostmem.Bytes(f.words))
	}

	rows, depth, columns := lengthOf(f.rows), lengthOf(f.terms), f.widths[1]+f.widths[2]
	plan := d.forProducts().slopes(rows, depth, f.widths[0], columns)
	out, pairs, count := f.dst, 0, 0
	if sums.Len > 0 {
		pairs, count = sumsAt(sums), plan.portions.parts()
	}
	added := columns > 0 && (plan.parts > 1 || f.accompanied())
	if added || count > 1 {
		parts := d.reserve(&d.scratch, 16*count+flag(added)*plan.parts*rows*columns*d.width)
		if count > 1 {
			pairs = parts
		}
		if added {
			out = [2]address{parts + 16*count, d.Advance(parts+16*count, plan.parts*rows*f.widths[1])}
		}
	}

	// Neighbouring threads follow the tensor's memory, unless that would leave most of them idle.
	along := strideOf(f.terms) < strideOf(f.rows)
	if min(rows, depth) < slopeTerms/2 {
		along = depth > rows
	}
	fields := append(append(d.fields[:0], out[0], out[1], pairs, x.at, x.mask), f.widths[:]...)
	fields = digitFields(digitFields(append(fields, rows, depth, plan.span, flag(along)), f.rows, 0), f.terms, f.table.at)
	loss := d.newSlopes(s, x.weights, [2]address{})
	d.launchPortions("slopes", plan.portions, append(fields, loss[:]...))

	fields, blocks := d.fields[:0], flag(count > 1)
	for side, in := range out {
		fields = d.sideTotal(fields, f, side, in, plan.parts*flag(added))
		blocks += fields[len(fields)-1]
	}
	if count > 1 {
		fields = append(fields, sumsAt(sums), pairs, count)
	} else {
		fields = append(fields, 0, 0, 0)
	}
	d.launchFields("slope_totals", blocks, len(fields))
}

// accompanied reports whether the rows have two digits with factors of their own.
func (f *fusion) accompanied() bool { return len(f.rows) > 1 && f.rows[1].factors[0] != 0 }

// sideTotal adds the kernel's SideTotal, whose last field is the number of its items: none if there are no parts.
func (d *device[T]) sideTotal(fields []int, f *fusion, side int, in address, parts int) []int {
	rows, columns, companion := lengthOf(f.rows)*f.widths[1+side], 1, digit{length: 1}
	steps := [2]int{1, 0} // of the mode and of its companion
	if f.accompanied() {
		rows, columns, companion = f.rows[f.own].length, f.widths[1+side], f.rows[1-f.own]
		steps[f.own], steps[1-f.own] = 1, columns*f.rows[0].length
	}
	width := d.reduceWidth(rows*columns, parts*companion.length)
	return append(fields, f.dst[side], in, companion.factors[1+side], rows, columns, companion.length, parts,
		steps[0], f.rows[0].length, steps[1], width, flag(parts > 0)*tiles(rows*columns, width))
}
