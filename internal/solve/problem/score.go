package problem

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A Score is how good a point is, in working units.
type Score struct {
	Misfit        float64 // ‖X − model‖²
	Loss, Penalty float64
	// Exact says that it was summed from the residual, over the observed entries. Otherwise it comes
	// from the Grams, for free but only to within Blur, and takes the holes as they were last filled.
	Exact bool
}

// Objective is what a fit lowers.
func (s Score) Objective() float64 { return s.Loss + s.Penalty }

// Blur bounds, with a margin, the rounding error of an objective that is not exact.
func (p *Problem) Blur() float64 { return 4 * p.Data.Epsilon * p.Parts[0].Energy }

// Grain is about how far rounding moves the objective of a stand-in, which is never made exact. For other data it is 0.
func (p *Problem) Grain() float64 {
	if p.Data.StandsIn() && !p.Parts[0].quadratic {
		return p.Rounding(Score{}) / 16
	} else if p.Data.StandsIn() {
		return p.Blur() / 16
	}
	return 0
}

// Noise returns about how far the rounding of the model's values moves even an exact score. That matters in a
// close fit of few entries.
func (p *Problem) Noise(s Score) float64 {
	return 2 * p.Data.Epsilon * math.Sqrt(2*max(0, s.Loss)*p.Parts[0].Term.Loss.Size(p.Data)/p.Data.Count)
}

// Rounding returns how far the objective may move from sweep to sweep by that alone.
func (p *Problem) Rounding(s Score) float64 {
	switch t := p.Parts[0]; {
	case !t.quadratic:
		return p.Data.Epsilon * t.Term.Loss.Size(p.Data)
	case p.Holes && !p.Data.Storage.UnlistedZeros: // every score is exact
		return p.Data.Epsilon * p.Norm * math.Sqrt(s.Misfit)
	}
	return 16 * p.Blur()
}

// Begin scores a start. With refill, it fills the holes from it.
func (p *Problem) Begin(at *Point, refill bool) error {
	if p.MoveTo(at.Blocks); p.Holes || !p.estimates {
		return p.Evaluate(at, refill)
	}
	p.Form(p.Free[0], p.Free[0], at.Blocks)
	p.Standing = p.Blocks[p.Free[0]]
	return p.Estimate(at, p.Free[0])
}

// Estimate scores a point at which block n has been formed. Where it can, it does so without
// reading the data: ‖X − model‖² = ‖X‖² − 2 tr(AᵀM) + tr(A G Aᵀ).
func (p *Problem) Estimate(at *Point, n int) error {
	if !p.estimates {
		return p.Evaluate(at, false)
	}
	b := p.Blocks[n]
	b.Quadratic.Value(p.Ledger.Slice(0, 1), at.Blocks[n])
	if err := p.Measure(at.Blocks); err != nil {
		return err
	}
	misfit := p.Parts[0].Energy + 2*p.Fetched[0]
	for j, ridge := range b.HostRidge {
		misfit -= ridge * b.Squares[j]
	}
	return p.Assume(at, misfit, p.Penalty())
}

// Assume gives a point the score of an estimated misfit, unless that is too small to trust.
func (p *Problem) Assume(at *Point, misfit, penalty float64) error {
	if at.Score = (Score{Misfit: misfit, Loss: misfit / 2, Penalty: penalty}); misfit < 8*p.Blur() {
		return p.MakeExact(at)
	}
	return nil
}

// Evaluate scores a point from its residual. With refill, the holes that a model can
// fill take its values in the same pass.
func (p *Problem) Evaluate(at *Point, refill bool) error {
	p.compare(at.Blocks, refill)
	err := p.Collect(at)
	for k, t := range p.Parts {
		if refill && t.refills() {
			t.Energy = p.Fetched[2*k+1]
		}
	}
	return err
}

// refills reports whether it has holes that a model can fill.
func (t *Part) refills() bool { return t.quadratic && t.Term.Data.Holes > 0 }

// Refills reports whether any part has.
func (p *Problem) Refills() bool {
	for _, t := range p.Parts {
		if t.refills() {
			return true
		}
	}
	return false
}

// Compare puts each part's two sums in the ledger.
func (p *Problem) Compare(at []ops.Matrix) { p.compare(at, false) }

// Loss returns that of the sums last fetched.
func (p *Problem) Loss() float64 {
	var at Point
	p.addUp(&at)
	return at.Loss
}

func (p *Problem) comparePart(k int, at []ops.Matrix, refill bool) {
	t := p.Parts[k]
	switch sums, model := p.Ledger.Slice(2*k, 2), t.Former.OnDevice(t.Own(at)); {
	case !t.quadratic:
		p.D.Slopes(ops.Slopes{Loss: t.Kernel}, sums, t.X, model, 0)
	case refill && t.refills():
		p.D.Refill(sums, t.X, model)
	default:
		p.D.Residual(sums.Slice(0, 1), t.X, model)
	}
}

func (p *Problem) compare(at []ops.Matrix, refill bool) {
	for k := range p.Parts {
		p.comparePart(k, at, refill)
	}
	if refill && p.filling != nil {
		p.Assign(p.filling, at)
	} else if refill && p.KeepsFilling && p.Refills() {
		p.filling = p.Clone(at)
	}
}

// Collect scores the point of which the ledger has those sums.
func (p *Problem) Collect(at *Point) error {
	err := p.Measure(at.Blocks)
	at.Penalty = p.Penalty()
	p.addUp(at)
	return err
}

func (p *Problem) addUp(at *Point) {
	at.Misfit, at.Loss, at.Exact = 0, 0, true
	for k, t := range p.Parts {
		misfit, loss := p.Fetched[2*k], p.Fetched[2*k+1]
		if t.quadratic {
			loss = misfit / 2
		}
		at.Misfit, at.Loss = at.Misfit+t.unit*t.unit*misfit, at.Loss+t.weight*max(0, loss)
	}
}

// Measure fetches the ledger, with the column norms of these blocks.
func (p *Problem) Measure(at []ops.Matrix) error {
	for n, a := range at {
		p.Blocks[n].Measure(a)
	}
	return p.Fetch()
}

// Fetch brings the ledger.
func (p *Problem) Fetch() error { return p.D.Fetch(p.Fetched, p.Ledger) }

// Penalty returns that of the blocks last measured and refreshed.
func (p *Problem) Penalty() (sum float64) {
	for _, b := range p.Blocks {
		sum = b.addPenalty(sum)
	}
	return sum
}

// MakeExact replaces an estimate, at the price of a pass over the data.
func (p *Problem) MakeExact(at *Point) error {
	if at.Exact || p.Data.StandsIn() {
		return nil
	}
	p.compare(at.Blocks, false)
	err := p.D.Fetch(p.Fetched[:2*len(p.Parts)], p.Ledger.Slice(0, 2*len(p.Parts)))
	p.addUp(at)
	return err
}

// Confirm is MakeExact for a score that is to be reported. If the problem is Thrifty, it accepts an estimate that is good to 12 digits.
func (p *Problem) Confirm(at *Point) error {
	if p.Thrifty && !p.Holes && at.Misfit > 1e12*p.Blur() {
		return nil
	}
	return p.MakeExact(at)
}

// Separate makes two scores exact if they are too close to compare as estimates.
func (p *Problem) Separate(a, b *Point) error {
	if math.Abs(a.Objective()-b.Objective()) > p.Blur() {
		return nil
	}
	if err := p.MakeExact(a); err != nil {
		return err
	}
	return p.MakeExact(b)
}

// Squares returns Σ w(x − m)² of the first data term at a point that has been scored, in the data's units.
func (p *Problem) Squares(at *Point) (sum float64, err error) {
	sum = at.Misfit
	if t := p.Parts[0]; p.Data.Weighted() {
		p.D.Slopes(ops.Slopes{Loss: ops.Loss{Kind: ops.Squares}}, p.Ledger.Slice(0, 2), t.X, t.Former.OnDevice(t.Own(at.Blocks)), 0)
		err = p.Fetch()
		sum = 2 * p.Fetched[1]
	}
	return math.Ldexp(sum, 2*p.Data.Exponent) * p.Data.Level, err
}
