//go:build cuda

package cuda

import (
	"math"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/internal/ops"
	kernels "github.com/ntf-gpu/ntf/kernels/cuda"
	"github.com/ntf-gpu/ntf/tensor"
)

// These repeat the constants of kernels/cuda.
const (
	threads        = 128 // in a block; also the rows of a product's tile
	lineBytes      = 128 // the alignment of the tensor's lines, and the depth of a product's tile
	panel          = 8   // columns of A G to a block
	gramSide       = 16
	foldColumns    = 4
	residualLines  = 32
	compareColumns = 32
)

// No sum in working precision is longer; the parts are added in float64.
const longestSum = 1 << 14

// A part of a product with at least so many terms reads far more than it writes.
const leastSpan = 256

// So does a part of a projection of slopes, with so many terms for each of its columns.
const termsToColumn = 16

// A productKernel forms tiles of so many columns.
type productKernel struct {
	columns       int
	along, across string
}

var chainKernels = []productKernel{
	{8, "chain_along_8", "chain_across_8"},
	{32, "chain_along_32", "chain_across_32"},
}

var mttkrpKernels = []productKernel{
	{4, "mttkrp_along_4", "mttkrp_across_4"},
	{12, "mttkrp_along_12", "mttkrp_across_12"},
	{20, "mttkrp_along_20", "mttkrp_across_20"},
	{32, "mttkrp_along_32", "mttkrp_across_32"},
}

func tiles(length, tile int) int   { return (length + tile - 1) / tile }
func roundUp(length, tile int) int { return tiles(length, tile) * tile }

// planner shapes launches for a card. It does only arithmetic.
type planner struct {
	processors int // the card's multiprocessors
	width      int // bytes in a number of working precision
	maxBlocks  int // in a grid; kernels stride over whatever work is left
	shared     int // bytes of that memory on a multiprocessor
	limit      limits
}

func newPlanner[T tensor.Float](processors int) planner {
	return planner{processors, ops.Bytes[T](), 1 << 20, math.MaxInt, newLimits(ops.Bytes[T]())}
}

// forProducts returns the planner, once it knows the card's shared memory.
func (d *device[T]) forProducts() *planner {
	if d.shared == math.MaxInt && d.err == nil {
		var err error
		d.shared, err = d.handle.Attribute(cu.MaxSharedMemoryPerMultiprocessor)
		d.check("describe itself", err)
	}
	return &d.planner
}

// fill returns how many blocks keep the card busy: two rounds or more of those that
// fit on it at once, which evens out the finish.
func (p planner) fill() int { return 8 * p.processors }

// span cuts a sum of so many terms into pieces, each a multiple of unit long,
// until the blocks of all the pieces fill the card.
func (p planner) span(terms, blocksPerPiece, unit int) int {
	return max(terms/tiles(p.fill(), blocksPerPiece), unit) / unit * unit
}

// A layout is a tensor's place on the device: the matrix of its dimension tree,
// with the longer side contiguous. That keeps the padding negligible and every
// load a whole sector, whatever the shape.
type layout struct {
	split        int  // the first mode of the second half
	lines, pitch int  // pitch is in entries
	length       int  // of a line, without its padding
	transposed   bool // whether the first half runs along the lines
}

func (p planner) layout(shape []int) layout { return p.layoutAt(shape, ops.Split(shape)) }

func (p planner) layoutAt(shape []int, split int) layout {
	rows, cols := ops.Product(shape[:split]), ops.Product(shape[split:])
	length := max(rows, cols)
	return layout{split, min(rows, cols), roundUp(length, lineBytes/p.width), length, rows > cols}
}

// A productPlan is the launches for rows×depth times depth×rank.
type productPlan struct {
	kernel      string
	span, parts int
	portions    portions
}

func (p planner) product(family []productKernel, rows, depth, rank int, along bool) productPlan {
	widest := family[len(family)-1].columns
	columns := tiles(rank, tiles(rank, widest))
	var k productKernel
	for _, k = range family {
		if k.columns >= columns {
			break
		}
	}
	kernel := k.across
	if along {
		kernel = k.along
	}
	blocks := tiles(rows, threads) * tiles(rank, k.columns)
	span := p.productSpan(kernel, blocks, depth, leastSpan)
	parts := tiles(depth, span)
	return productPlan{kernel, span, parts, p.portions(blocks*parts, threads*k.columns*min(span, depth))}
}

// slopes is for a model of some rank, and projections of so many columns in all.
func (p planner) slopes(rows, depth, rank, columns int) productPlan {
	const lossCost = 64 // in multiply-adds
	tile := slopeRowSize / p.width
	span := p.productSpan("slopes", tiles(rows, tile), depth, max(leastSpan, termsToColumn*columns))
	parts := tiles(depth, span)
	return productPlan{"slopes", span, parts, p.summing(tiles(rows, tile)*parts, tile*min(span, depth)*(rank+columns+lossCost))}
}

// productSpan cuts a sum into as many pieces, of so many blocks each, as will run in a few whole rounds of the
// blocks that the card holds at once. One more block would have a round to itself.
func (p planner) productSpan(kernel string, blocks, depth, least int) int {
	round := p.processors * kernels.Resident(kernel, 8*p.width, p.shared)
	pieces := max(1, roundUp(p.fill(), round)/blocks)
	return min(roundUp(max(tiles(depth, pieces), least), slopeTerms), longestSum)
}

// A box is a run of rows of a partial product, seen from one mode: ranges of
// the modes before it (a), of the mode (i) and of the modes after it (b).
type box struct{ a0, na, i0, ni, b0, nb int }

func (b box) rows() int { return b.na * b.ni * b.nb }

// window returns the largest box of at most limit rows that starts at row first
// of b, which is 0 or where such a box ends.
func (b box) window(first, limit int) box {
	w := box{first / b.nb / b.ni, 1, first / b.nb % b.ni, 1, first % b.nb, b.nb}
	switch {
	case limit < b.nb:
		w.nb = min(limit, b.nb-w.b0)
	case limit < b.ni*b.nb:
		w.ni = min(limit/b.nb, b.ni-w.i0)
	default:
		w.na, w.ni = min(limit/(b.ni*b.nb), b.na-w.a0), b.ni
	}
	return w
}

// A foldPlan shares the terms of each entry among lanes×slices threads.
type foldPlan struct{ blocks, lanes, slices int }

func (p planner) fold(b box, rank int) foldPlan {
	const fewestTerms = 8 // to a thread, so that it reads far more than it writes
	terms := b.na * b.nb
	lanes := max(1, min(32, b.nb, terms/fewestTerms))
	sliceThreads := lanes * b.ni * tiles(rank, foldColumns)
	slices := min(tiles(p.fill()*threads, sliceThreads), terms/lanes/fewestTerms)
	slices = max(slices, tiles(terms, lanes*longestSum))
	return foldPlan{tiles(slices*sliceThreads, threads), lanes, slices}
}

// reduceWidth returns how many of count sums a block takes. The fewer, the more
// threads share the parts of each; below 8, loads waste most of a sector.
func (p planner) reduceWidth(count, parts int) int {
	width := threads
	for width > 1 && (width/2 >= count || width > 8 && count < width*p.fill() && parts > 8*threads/width) {
		width /= 2
	}
	return width
}
