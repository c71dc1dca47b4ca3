package problem

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// A Block is one variable's part of the problem, in working units.
type Block struct {
	Var   *Variable
	Terms term.Sum
	Formed
	// Quadratic steps on that. It is nil under a loss that is not quadratic.
	Quadratic Quadratic

	Exponent int     // the model's values = these × 2^Exponent
	Placed   bool    // that has been chosen
	Unit     float64 // the size of its entries in a model of data whose largest is 1
	Floor    float64 // of its Lipschitz constant
	Bound    float64 // on the entries' magnitudes, which the model adds; or 0
	Outside  bool    // the start is beyond bounds that the user did not ask for

	// HostRidge is the Ridge: ℓ2, or the multipliers of capped columns.
	HostRidge []float64
	Spectrum  *factor.Spectrum

	// Σ|a| and Σa² of each column of the point last measured.
	Norms         ops.Sums
	Sums, Squares []float64
	// The smooth terms' value there: for each column what grows with its square, and the Rest.
	roughness []float64
	Rest      float64
	// Its Gram, if there is a term of that.
	measured ops.Sums
	Gram     []float64

	// Once KeepGram has been called, DeviceGram is AᵀA and Spare an R×R matrix to work in.
	DeviceGram, Spare ops.Sums
	gramNorm          float64 // or −1 until it is needed

	d         ops.Ops
	general   bool
	vanishing float64
	known     *known     // or nil
	surrogate *Surrogate // nil until it is needed
	flat      ops.Sums   // a G of zeros, likewise
	ones      ops.Matrix // likewise
	lone      [1]ops.Sums
}

// Formed is what the data terms make of a block.
type Formed struct {
	G     ops.Sums // which has the Ridge on its diagonal
	M     ops.Matrix
	Ridge ops.Sums
	// Under a loss that is not quadratic, the gradient is P − M. P is Push or, if that is nil, Costs in each row.
	Push  ops.Matrix
	Costs ops.Sums
	// If the Spec asks for curvatures, they are H, and M is the way down.
	H ops.Matrix
}

// A Quadratic is ½ tr(A G Aᵀ) − tr(Aᵀ M), as last formed. Its G may be only an operator.
type Quadratic interface {
	// Lipschitz returns the constant of its gradient.
	Lipschitz() (float64, error)
	// Step is ops.ProxGradient on it, with the fused terms.
	Step(dst, a, previous ops.Matrix, omega, l float64)
	// Value is ops.Quadratic on it.
	Value(dst ops.Sums, a ops.Matrix)
	// Product is ops.Product with its G.
	Product(dst, a ops.Matrix)
}

func newBlock(p *Problem, v *Variable) *Block {
	b := &Block{Var: v, Floor: p.Data.Negligible, Spectrum: factor.NewSpectrum(p.Data.Epsilon, v.Cols), d: p.D, general: General(*v), vanishing: p.Data.Vanishing}
	b.Formed = Formed{G: p.D.NewSums(v.Cols * v.Cols), Ridge: p.D.NewSums(v.Cols)}
	_, split := p.D.(ops.Member)
	if i := slices.IndexFunc(p.Blocks, func(o *Block) bool { return o.Var.Rows == v.Rows }); i >= 0 && p.Spec.Lean && !split {
		b.M = p.Blocks[i].M
	} else {
		b.M = b.NewMatrix()
	}
	b.Quadratic = plain{b}
	return b
}

// NewMatrix returns zeros like the variable.
func (b *Block) NewMatrix() ops.Matrix { return b.NewColumns(b.Var.Cols) }

// NewColumns returns zeros with its rows.
func (b *Block) NewColumns(cols int) ops.Matrix {
	if b.Var.Mode == Core {
		return b.d.NewMatrix(b.Var.Rows, cols)
	}
	return ops.NewFactor(b.d, b.Var.Mode, b.Var.Rows, cols)
}

// Zeros returns a G of them.
func (b *Block) Zeros() ops.Sums {
	if b.flat.Len == 0 {
		b.flat = b.d.NewSums(b.G.Len)
	}
	return b.flat
}

// Dot sets dst to some multiple of the inner product of two matrices like the variable.
func (b *Block) Dot(dst ops.Sums, times float64, x, y ops.Matrix) {
	b.d.Quadratic(dst, x, ops.Block{G: b.Zeros(), M: y})
	b.d.CombineSums(dst, -times, dst, 0, dst)
}

// SetRidge sets a G to the Ridge alone.
func (b *Block) SetRidge(g ops.Sums) {
	b.lone[0] = b.Zeros()
	b.d.Hadamard(g, b.lone[:], -1, b.Ridge)
}

// Tilt sets dst, which may be m, to m less a step along the terms' Slope.
func (b *Block) Tilt(dst, m ops.Matrix, step float64) {
	if b.ones == nil {
		b.ones = b.NewMatrix()
		b.d.Upload(b.ones, slices.Repeat([]float64{1}, b.Var.Rows*b.Var.Cols))
	}
	b.d.Combine(dst, 1, m, -step*b.Terms.Slope, b.ones, ops.Linear)
}

// Download returns a copy on the host of a matrix like the variable.
func (b *Block) Download(a ops.Matrix) (*mat.Dense, error) {
	entries := hostmem.Aligned[float64](b.Var.Rows * b.Var.Cols)
	return mat.NewDense(b.Var.Rows, b.Var.Cols, entries), b.d.Download(entries, a)
}

func (b *Block) convert(at term.Site) {
	for _, t := range b.Var.Terms {
		t.Join(&b.Terms, at)
	}
	b.Var.Constraint.Join(&b.Terms, at)
	b.HostRidge = slices.Repeat([]float64{b.Terms.L2}, b.Var.Cols)
	if b.d.Store(b.Ridge, b.HostRidge); b.Terms.OfGram != nil {
		b.KeepGram()
	}
	if b.Terms.Smooth != nil {
		b.roughness = make([]float64, b.Var.Cols)
	}
	if b.Var.Known != nil {
		b.placeKnown()
	}
}

// General reports whether it needs a [Surrogate].
func (b *Block) General() bool { return b.H != nil || b.general }

// Measure puts a's column norms in the ledger, and finds the value of its smooth terms.
func (b *Block) Measure(a ops.Matrix) {
	if b.d.ColumnNorms(b.Norms, a); b.measured.Len > 0 {
		b.d.Gram(b.measured, a)
	}
	clear(b.roughness)
	b.Rest = 0
	for _, t := range b.Terms.Smooth {
		b.Rest += t.Measure(a, b.roughness)
	}
}

// Penalty returns its own, as last measured.
func (b *Block) Penalty() float64 { return b.addPenalty(0) }

func (b *Block) addPenalty(sum float64) float64 {
	if b.Terms.OfGram != nil {
		sum += b.Terms.OfGram.Value(b.Gram, b.Var.Cols)
	}
	for j := range b.Var.Cols {
		l1, l2 := b.Cost(j)
		sum += l1 + l2
	}
	return sum + b.Rest
}

// KeepGram has each Refresh form AᵀA.
func (b *Block) KeepGram() {
	if size := b.Var.Cols * b.Var.Cols; b.DeviceGram.Len == 0 {
		b.DeviceGram, b.Spare = b.d.NewSums(size), b.d.NewSums(size)
	}
}

// FormGram does that.
func (b *Block) FormGram(a ops.Matrix) {
	b.d.Gram(b.DeviceGram, a)
	b.gramNorm = -1
}

// GramNorm returns ‖AᵀA‖₂. A failure of the device lasts, so the Fetch of the next score reports it.
func (b *Block) GramNorm() float64 {
	if b.gramNorm < 0 {
		_ = b.d.Fetch(b.Spectrum.G, b.DeviceGram)
		b.gramNorm = b.Spectrum.Largest()
	}
	return b.gramNorm
}

// Fused returns the block as the kernels take it.
func (b *Block) Fused() ops.Block { return ops.Block{G: b.G, M: b.M, Penalty: b.Terms.Fused} }

// Counts does the same under a loss that is not quadratic.
func (b *Block) Counts(floor float64) ops.CountBlock {
	return ops.CountBlock{M: b.M, Exposure: b.Push, Costs: b.Costs, Ridge: b.Ridge, Floor: floor, Penalty: b.Terms.Fused}
}

// Cost returns the penalties that grow with column j and with its square, as last measured.
func (b *Block) Cost(j int) (l1, l2 float64) {
	if l2 = b.Terms.L2 * b.Squares[j] / 2; b.roughness != nil {
		l2 += b.roughness[j]
	}
	return b.Terms.L1 * b.Sums[j], l2
}

// Lipschitz returns the constant of the gradient of all that is smooth, as last formed.
func (b *Block) Lipschitz() (float64, error) {
	l, err := b.Quadratic.Lipschitz()
	if b.Terms.OfGram != nil {
		l += b.Terms.OfGram.Curvature(b.GramNorm())
	}
	return l, err
}

// Step is a proximal gradient step of size 1/l from A + ω(A − previous). dst is neither of those.
// A term of the Gram is taken at the point last refreshed, whose Gram then stands for that last measured.
func (b *Block) Step(dst, a, previous ops.Matrix, omega, l float64) {
	g := b.G
	if b.Terms.OfGram != nil {
		_, _ = b.d.Fetch(b.Spectrum.G, g), b.d.Fetch(b.Gram, b.DeviceGram) // as in GramNorm
		b.Terms.OfGram.Bend(b.Spectrum.G, b.Gram, b.Var.Cols)
		b.d.Store(b.Spare, b.Spectrum.G)
		b.G = b.Spare
	}
	if b.Quadratic.Step(dst, a, previous, omega, l); b.Terms.Slope > 0 {
		b.Tilt(dst, dst, 1/l)
	}
	if b.G = g; b.Terms.Set != nil {
		b.Terms.Set.Project(b.d, dst)
	}
}

// Combine sets dst to the allowed value that is nearest to αX + βY.
func (b *Block) Combine(dst ops.Matrix, alpha float64, x ops.Matrix, beta float64, y ops.Matrix) {
	if b.d.Combine(dst, alpha, x, beta, y, b.Terms.Fused.Constraint()); b.Terms.Set != nil {
		b.Terms.Set.Project(b.d, dst)
	}
	b.Hold(dst)
}

// Blend is Combine for nonnegative parts, and makes no entry zero that need not be or is not about to underflow.
func (b *Block) Blend(dst ops.Matrix, alpha float64, x ops.Matrix, beta float64, y ops.Matrix) {
	r := b.Terms.Fused
	r.L1, r.Signed = b.vanishing, false
	b.d.Combine(dst, alpha, x, beta, y, r)
	b.Settle(dst)
}

// Settle brings a nonnegative value that is nearly allowed within the Set, and puts its known columns back.
func (b *Block) Settle(a ops.Matrix) {
	if set, ok := b.Terms.Set.(term.ProportionSet); ok {
		set.Rescale(b.d, a)
	} else if b.Terms.Set != nil {
		b.Terms.Set.Project(b.d, a)
	}
	b.Hold(a)
}

// plain is the Quadratic of a block's own G and M.
type plain struct{ b *Block }

func (q plain) Lipschitz() (float64, error) {
	b := q.b
	err := b.d.Fetch(b.Spectrum.G, b.G)
	return max(b.Spectrum.Largest(), b.Floor), err
}

func (q plain) Step(dst, a, previous ops.Matrix, omega, l float64) {
	q.b.d.ProxGradient(dst, a, previous, q.b.Fused(), omega, l)
}

func (q plain) Value(dst ops.Sums, a ops.Matrix) { q.b.d.Quadratic(dst, a, q.b.Fused()) }

func (q plain) Product(dst, a ops.Matrix) { q.b.d.Product(dst, a, q.b.G) }
