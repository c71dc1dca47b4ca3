package core

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A score is how good a model is, in working units.
type score struct {
	misfit  float64 // ‖X − model‖²
	penalty float64
	// exact says that misfit was summed from the residual, over the observed
	// entries. Otherwise it comes from the Gram matrices, for free but only to
	// within fit.blur, and takes the holes as they were last filled.
	exact bool
	// With counts, the loss is the divergence and not half the misfit.
	counts     bool
	divergence float64
}

func (s score) objective() float64 {
	if s.counts {
		return s.divergence + s.penalty
	}
	return s.misfit/2 + s.penalty
}

// blur bounds, with a margin, the rounding error of an objective that is not exact.
func (f *fit) blur() float64 { return 4 * f.epsilon * f.energy }

// rounding returns how far the objective may move from sweep to sweep by that alone.
func (f *fit) rounding(s score) float64 {
	switch {
	case f.Loss == KL:
		return f.epsilon * f.total
	case f.holes > 0 && !f.unlistedZeros: // every score is exact
		return f.epsilon * f.norm * math.Sqrt(s.misfit)
	}
	return 16 * f.blur()
}

// estimate scores a point at which block n has been formed, without reading the
// tensor: ‖X − model‖² = ‖X‖² − 2 tr(AᵀM) + tr(A G Aᵀ).
func (p *problem) estimate(at *point, n int) error {
	if p.Loss == KL { // which has no such identity
		return p.evaluate(at, false)
	}
	p.model.value(n, p.ledger.Slice(0, 1), at.blocks[n])
	if err := p.measure(at.blocks); err != nil {
		return err
	}
	at.score = score{misfit: p.energy + 2*p.fetched[0], penalty: p.penalty()}
	for j, ridge := range p.blocks[n].ridge {
		at.misfit -= ridge * p.blocks[n].squares[j]
	}
	if at.misfit < 8*p.blur() {
		return p.makeExact(at)
	}
	return nil
}

// evaluate scores a point from its residual. With refill, the holes of the
// tensor take its values in the same pass.
func (p *problem) evaluate(at *point, refill bool) error {
	refill = refill && p.refills()
	p.compare(at, refill)
	err := p.collect(at)
	if refill {
		p.energy = p.fetched[1]
	}
	return err
}

// refills reports whether there are holes that a model can fill.
func (f *fit) refills() bool { return f.holes > 0 && f.Loss == LeastSquares }

// compare puts two sums over the tensor in the ledger.
func (p *problem) compare(at *point, refill bool) {
	switch sums := p.ledger.Slice(0, 2); {
	case p.Loss == KL:
		p.d.Slopes(ops.KL, nil, nil, sums, p.x, at.blocks, 0)
	case refill:
		if p.d.Refill(sums, p.x, p.onDevice(at.blocks)); p.filling != nil {
			p.assign(p.filling, at.blocks)
		} else if p.Checkpoint != "" {
			p.filling = p.clone(at.blocks)
		}
	default:
		p.d.Residual(sums.Slice(0, 1), p.x, p.onDevice(at.blocks))
	}
}

// collect scores the point of which the ledger has those sums.
func (p *problem) collect(at *point) error {
	err := p.measure(at.blocks)
	at.score = score{p.fetched[0], p.penalty(), true, p.Loss == KL, p.fetched[1]}
	return err
}

// begin scores a start, and fills the holes from it if the method refills.
func (p *problem) begin(at *point, refill bool) error {
	p.moveTo(at.blocks)
	if p.holes > 0 || p.Loss == KL {
		return p.evaluate(at, refill)
	}
	p.model.form(p.free[0], p.free[0], at.blocks)
	return p.estimate(at, p.free[0])
}

// measure fetches the ledger, with the column norms of these blocks.
func (p *problem) measure(at []ops.Matrix) error {
	for n, a := range at {
		p.d.ColumnNorms(p.blocks[n].norms, a)
	}
	return p.d.Fetch(p.fetched, p.ledger)
}

// penalty returns that of the blocks last measured.
func (p *problem) penalty() float64 {
	sum := p.model.coupling()
	for n := range p.blocks {
		for j := range p.blocks[n].cols {
			l1, l2 := p.blocks[n].cost(j)
			sum += l1 + l2
		}
	}
	return sum
}

// cost returns the ℓ1 and the ℓ2 penalty of column j, as last measured.
func (b *block) cost(j int) (l1, l2 float64) { return b.L1 * b.sums[j], b.l2 * b.squares[j] / 2 }

// makeExact replaces an estimated misfit, at the price of a pass over the tensor.
func (p *problem) makeExact(at *point) error {
	if at.exact {
		return nil
	}
	p.compare(at, false)
	err := p.d.Fetch(p.fetched[:2], p.ledger.Slice(0, 2))
	at.misfit, at.divergence, at.exact = p.fetched[0], p.fetched[1], true
	return err
}

// separate makes two scores exact if they are too close to compare as estimates.
func (p *problem) separate(a, b *point) error {
	if math.Abs(a.objective()-b.objective()) > p.blur() {
		return nil
	}
	if err := p.makeExact(a); err != nil {
		return err
	}
	return p.makeExact(b)
}

// An incumbent is the best point that a method has.
type incumbent struct {
	*problem
	current *point
}

func (c *incumbent) settle() (score, error) {
	err := c.makeExact(c.current)
	return c.current.score, err
}

func (c *incumbent) incumbency() *point { return c.current }

func (*incumbent) converged() bool { return false }
