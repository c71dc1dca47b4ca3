package core

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// A klProblem forms the blocks of a CP model under the Kullback–Leibler divergence.
// The gradient is P − M: M is the MTTKRP of X ⊘ model, and P that of the mask.
// Without holes, each row of P is the product of the other factors' column sums.
type klProblem struct {
	*cpProblem
	mask      ops.Tensor   // nil without holes
	exposures []ops.Matrix // P, with holes
	costs     ops.Sums     // its one row, without

	at           []ops.Matrix // the point of which it has been told
	norms        ops.Sums     // of the columns there
	columns, row []float64
}

func newKLProblem(p *cpProblem) *klProblem {
	length := 2 * p.rank * len(p.shape)
	k := &klProblem{
		cpProblem: p, exposures: make([]ops.Matrix, len(p.shape)), costs: p.d.NewSums(p.rank),
		at: make([]ops.Matrix, len(p.shape)), norms: p.d.NewSums(length), columns: make([]float64, length), row: make([]float64, p.rank),
	}
	if p.holes > 0 {
		k.mask, k.exposures = p.d.Weights(p.x), p.newBlocks()
	}
	return k
}

func (p *klProblem) refresh(n int, a ops.Matrix) {
	p.at[n] = a
	p.d.ColumnNorms(p.norms.Slice(2*p.rank*n, 2*p.rank), a)
}

func (p *klProblem) form(n, _ int, at []ops.Matrix) { p.formAndCompare(n, at, ops.Sums{}) }

// formAndCompare also leaves in sums, unless it is empty, the misfit and the
// divergence at that point. A failure of the device lasts until the next score.
func (p *klProblem) formAndCompare(n int, at []ops.Matrix, sums ops.Sums) {
	if p.d.Slopes(ops.KL, p.blocks[n].M, nil, sums, p.x, at, n); p.mask != nil {
		p.d.MTTKRP(p.exposures[n], p.mask, at, n)
		return
	}
	_ = p.d.Fetch(p.columns, p.norms)
	for j := range p.row {
		p.row[j] = 1
		for m := range p.shape {
			if m != n {
				p.row[j] *= p.columns[2*p.rank*m+j]
			}
		}
	}
	p.d.Store(p.costs, p.row)
}

// apportion is Lee and Seung's update, A ← A ∘ M ⊘ P. A ∘ M is how much of each
// row's counts falls to each component, and is taken to be floor at least.
func (p *klProblem) apportion(dst, a ops.Matrix, n int, floor float64) {
	b := &p.blocks[n]
	p.d.Apportion(dst, a, ops.CountBlock{M: b.M, Exposure: p.exposures[n], Costs: p.costs, Ridge: b.deviceRidge, Floor: floor, Penalty: b.Penalty})
}

// update, accept and keep make it the rule called mu.
func (p *klProblem) update(dst ops.Matrix, n int, from history) error {
	p.apportion(dst, from.current, n, 0)
	return nil
}

func (*klProblem) accept(int)            {}
func (*klProblem) keep(checkpoint.State) {}

// The divergence's gradient has no Lipschitz constant. To measure stationarity, the
// next two take that of least squares, and the divergence times a typical entry.

func (p *klProblem) lipschitz(n int) (float64, error) {
	for m, a := range p.at {
		p.d.Gram(p.grams[m], a)
	}
	p.d.Hadamard(p.blocks[n].G, p.grams, n, p.blocks[n].deviceRidge)
	return p.problem.lipschitz(n)
}

// step spoils the block's M.
func (p *klProblem) step(n int, dst, a, _ ops.Matrix, _, l float64) {
	b, size := &p.blocks[n], p.norm*p.norm/math.Max(p.total, p.negligible)/l
	p.d.ScaleColumns(dst, a, b.deviceRidge)
	if p.mask != nil {
		p.d.Combine(dst, 1, dst, 1, p.exposures[n], linear)
	}
	p.d.Combine(b.M, 1, b.M, -1, dst, linear)
	if p.mask == nil {
		p.d.Combine(dst, 0, a, 0, a, ops.Penalty{Bounded: true, Least: 1, Most: 1})
		p.d.ScaleColumns(dst, dst, p.costs)
		p.d.Combine(b.M, 1, b.M, -1, dst, linear)
	}
	r := b.Penalty
	r.L1 *= size
	p.d.Combine(dst, 1, a, size, b.M, r)
}

// matchTotal scales the free modes of a drawn model so that it has the data's sum.
func (p *cpProblem) matchTotal(factors []*mat.Dense) {
	product := slices.Repeat([]float64{1}, p.rank)
	for _, a := range factors {
		sums := make([]float64, p.rank)
		for row := range slices.Chunk(entries(a), p.rank) {
			floats.Add(sums, row)
		}
		floats.Mul(product, sums)
	}
	ratio := math.Ldexp(p.total, p.exponent) * p.inflation() / floats.Sum(product)
	for _, n := range p.scalable {
		if ratio > 0 && !math.IsInf(ratio, 1) {
			floats.Scale(math.Pow(ratio, 1/float64(len(p.scalable))), entries(factors[n]))
		}
	}
}
