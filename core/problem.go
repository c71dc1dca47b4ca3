package core

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A problem is a model's blocks on a device: a factor for each mode and then,
// for Tucker, the core. It scores points; the model says how blocks interact.
type problem struct {
	*fit
	model  model
	d      ops.Ops
	x      ops.Tensor
	source *rand.PCG
	rng    *rand.Rand

	blocks    []block
	movable   []int // the blocks that are not fixed, in order
	coreShape []int // nil for CP
	// filling is the point from which the holes were last filled, if checkpoints need it.
	filling []ops.Matrix

	// The ledger gathers what a score needs, so that one Fetch brings it all:
	// two sums over the tensor, and then each block's column norms.
	ledger  ops.Sums
	fetched []float64
}

// A model supplies each block's least-squares problem. A problem has the last
// five methods itself, for blocks that are factors.
type model interface {
	// refresh tells it of a new value of block n.
	refresh(n int, a ops.Matrix)
	// form sets up block n's problem at the point of which it has been told.
	// Block next comes after it.
	form(n, next int, at []ops.Matrix)
	// assemble makes a model of blocks in the data's units, which it takes over.
	assemble(blocks []*mat.Dense) tensor.Model

	// lipschitz returns that of the gradient of block n, as last formed.
	lipschitz(n int) (float64, error)
	// step is ops.ProxGradient on that block.
	step(n int, dst, a, previous ops.Matrix, omega, l float64)
	// value is ops.Quadratic on it.
	value(n int, dst ops.Sums, a ops.Matrix)
	// product is ops.Product with its G.
	product(n int, dst, a ops.Matrix)
	// coupling returns any penalty besides the blocks' own.
	coupling() float64
}

// A block holds one variable's part of the problem, in working units.
type block struct {
	ops.Block
	rows, cols int
	exponent   int // the model's values = these × 2^exponent
	l2         float64
	unit       float64 // the size of its entries in a model of data whose largest is 1
	rowSum     float64 // on a simplex; otherwise 0
	floor      float64 // of its Lipschitz constant
	outside    bool    // the start is beyond bounds that the user did not ask for
	spectrum   *spectrum

	// ridge is added to G's diagonal: l2, or the multipliers of capped columns.
	ridge       []float64
	deviceRidge ops.Sums

	// Σ|a| and Σa² of each column of the point last measured.
	norms         ops.Sums
	sums, squares []float64
}

// A point is a value for each block, with its score.
type point struct {
	blocks []ops.Matrix
	score
}

// startStream keeps a start independent of synthetic data with the same seed.
const startStream = 0x7374617274

// newProblem takes a rank for each mode.
func newProblem(f *fit, d ops.Ops, x ops.Tensor, ranks []int, withCore bool) *problem {
	f.energy = f.norm * f.norm
	p := &problem{fit: f, d: d, x: x, source: rand.NewPCG(f.Seed, startStream), movable: f.free}
	p.rng = rand.New(p.source)
	for n, rows := range f.shape {
		p.blocks = append(p.blocks, block{rows: rows, cols: ranks[n]})
	}
	if withCore {
		p.blocks = append(p.blocks, block{rows: ops.Product(ranks), cols: 1})
		if p.coreShape = ranks; !f.transforms {
			p.movable = append(slices.Clone(f.free), len(f.shape))
		}
	}

	length := 2
	for _, b := range p.blocks {
		length += 2 * b.cols
	}
	p.ledger, p.fetched = d.NewSums(length), make([]float64, length)
	at := 2
	for n := range p.blocks {
		b := &p.blocks[n]
		b.Block = ops.Block{G: d.NewSums(b.cols * b.cols), M: p.newBlock(n)}
		b.Signed, b.floor = f.constraint(n).signed(), f.negligible
		b.spectrum, b.deviceRidge = newSpectrum(f.epsilon, b.cols), d.NewSums(b.cols)
		b.norms, b.sums, b.squares = p.ledger.Slice(at, 2*b.cols), p.fetched[at:][:b.cols], p.fetched[at+b.cols:][:b.cols]
		at += 2 * b.cols
	}
	return p
}

func (p *problem) lipschitz(n int) (float64, error) {
	b := &p.blocks[n]
	err := p.d.Fetch(b.spectrum.g, b.G)
	return max(b.spectrum.largest(), b.floor), err
}

func (p *problem) step(n int, dst, a, previous ops.Matrix, omega, l float64) {
	b, rowSum := p.blocks[n].Block, p.blocks[n].rowSum
	if rowSum > 0 {
		b.Penalty = linear // ℓ1 is constant there
	}
	if p.d.ProxGradient(dst, a, previous, b, omega, l); rowSum > 0 {
		p.d.Simplex(dst, rowSum)
	}
}

func (p *problem) product(n int, dst, a ops.Matrix) { p.d.Product(dst, a, p.blocks[n].G) }

func (p *problem) value(n int, dst ops.Sums, a ops.Matrix) { p.d.Quadratic(dst, a, p.blocks[n].Block) }

func (*problem) coupling() float64 { return 0 }

// cancelled reports whether the context has ended, here or in any process that shares the fit.
func (p *problem) cancelled() bool { return ops.Any(p.d, p.ctx.Err() != nil) }

// linear is the penalty under which Combine only adds.
var linear = ops.Penalty{Signed: true}

// newBlock returns zeros like block n.
func (p *problem) newBlock(n int) ops.Matrix {
	return ops.NewFactor(p.d, n, p.blocks[n].rows, p.blocks[n].cols)
}

// newBlocks does so for each block.
func (p *problem) newBlocks() []ops.Matrix {
	matrices := make([]ops.Matrix, len(p.blocks))
	for n := range p.blocks {
		matrices[n] = p.newBlock(n)
	}
	return matrices
}

// clone copies blocks. Fixed ones never change, so they are shared.
func (p *problem) clone(from []ops.Matrix) []ops.Matrix {
	to := slices.Clone(from)
	for _, n := range p.movable {
		to[n] = p.newBlock(n)
	}
	p.assign(to, from)
	return to
}

func (p *problem) assign(dst, src []ops.Matrix) {
	for _, n := range p.movable {
		p.d.Copy(dst[n], src[n])
	}
}

// moveTo tells the model of a whole new point.
func (p *problem) moveTo(at []ops.Matrix) {
	for n, a := range at {
		p.model.refresh(n, a)
	}
}

// onDevice returns blocks as a backend takes them.
func (p *problem) onDevice(at []ops.Matrix) ops.Model {
	if p.coreShape == nil {
		return ops.Model{Factors: at}
	}
	return ops.Model{Factors: at[:len(p.shape)], Core: p.asCore(at[len(p.shape)])}
}

func (p *problem) asCore(c ops.Matrix) ops.Core { return ops.Core{Matrix: c, Shape: p.coreShape} }

// convert puts on a block, whose exponent is set, its constraint and penalties.
func (p *problem) convert(n int) {
	b := &p.blocks[n]
	b.constrain(p.constraint(n))
	b.L1 = math.Ldexp(p.l1(n), b.exponent-p.degree()*p.exponent)
	b.l2 = math.Ldexp(p.l2(n), 2*b.exponent-p.degree()*p.exponent)
	b.ridge = slices.Repeat([]float64{b.l2}, b.cols)
	p.d.Store(b.deviceRidge, b.ridge)
}
