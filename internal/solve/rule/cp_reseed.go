package rule

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

const (
	// A fit is slow when four sweeps leave this share of the objective.
	slow = 0.8
	// A component is useless if the misfit would rise by under this share without it.
	// At a stall, a search is worth more.
	useless, uselessAtStall = 0.1, 0.3
	// With under this share it is idle: it fits no more than noise.
	idle = 0.01
	// One that would cost up to a doubtful share may be a rare component blended with a common one, which the constraints
	// keep from parting. It is given a trial if the residual has a narrow part with a notable share.
	doubtful, notable = 3, 0.01
	// It first looks after firstLook sweeps. Each look in vain doubles the wait, which bounds their cost.
	firstLook = 12
	// A swap is undone unless it beats the best point within so many sweeps.
	probation = 6
	// One that leaves over this share of the objective as it does so may only have come back to the same minimum.
	sameMinimum = 0.999
)

// A reseeder swaps the least useful component for the best rank-one part of the residual, when that gains more than
// it loses. It ends the swamps in which two components do one's work, and finds what a draft could not see.
type reseeder struct {
	p       *problem.Problem
	e       *extrapolation
	rng     *rand.Rand
	follows bool // a draft that may have missed something

	recent  [4]float64 // the best objective, after each of the last sweeps
	due     int        // the sweep before which it looks only at a stall
	looked  bool       // at a stall, since a swap last led elsewhere
	onTrial int        // sweeps that are left to a swap

	candidate *candidate

	// Room on the host.
	grams       [][]float64 // Â's, by mode
	square, row []float64
}

// newReseeder returns nil unless every component may have any size at no cost, and the residual has no holes.
func newReseeder(e *extrapolation, s Settings) *reseeder {
	p, rank := e.p, e.p.Spec.Vars[0].Cols
	if !s.Large && p.Spec.LargeFactors() || p.Holes || p.Spec.Summed() || !p.Spec.TakesAnyColumns() || rank < 2 {
		return nil
	}
	r := &reseeder{
		p: p, e: e, rng: s.Rng, follows: s.Pace.beta > 0 && !s.Pace.Searched, looked: s.Pace.Searched, due: firstLook,
		candidate: newCandidate(p), square: make([]float64, rank*rank), row: make([]float64, rank),
	}
	for range p.Spec.Vars {
		r.grams = append(r.grams, make([]float64, rank*rank))
	}
	return r
}

// after follows a sweep, and reports whether it has moved Â.
func (r *reseeder) after(stalled bool) (moved bool, err error) {
	if r == nil {
		return false, nil
	}
	e, best := r.e, r.e.best.Objective()
	before, last := r.recent[e.sweeps%len(r.recent)], r.recent[(e.sweeps-1)%len(r.recent)]
	r.recent[e.sweeps%len(r.recent)] = best
	if r.onTrial > 0 {
		if r.onTrial--; e.previous == best { // it has paid
			r.onTrial, r.due, r.looked = 0, e.sweeps+len(r.recent), r.looked && best > sameMinimum*last
		} else if r.onTrial == 0 {
			r.due = 2*e.sweeps + len(r.recent)
			r.p.Assign(e.iterates(), e.best.Blocks)
			r.p.Assign(e.hat, e.best.Blocks)
			e.previous = best
			return true, nil
		}
		return false, nil
	}
	if (!stalled || r.looked) && (e.sweeps < r.due || best < slow*before) {
		return false, nil
	}
	doubted := r.looked || e.landing > 0 // as a fit that lands was on its draft
	r.due, r.looked = 2*e.sweeps+len(r.recent), r.looked || stalled

	switch r.p.MoveTo(e.hat); {
	case !stalled:
		return r.look(useless, useless)
	case doubted:
		return r.look(uselessAtStall, uselessAtStall)
	}
	return r.look(doubtful, notable)
}

// before precedes a sweep, and reports the same. A component that a draft had no use for is given what
// the draft could not see at once, since the sweeps would draw it into a blend of that and another.
func (r *reseeder) before() (moved bool, err error) {
	switch {
	case r == nil:
	case r.e.sweeps == 0 && r.follows:
		return r.look(idle, idle)
	case r.e.sweeps == 1 && r.e.landing > 0 && !r.trying(): // this search is often in vain, and one sweep often reaches a target
		r.p.MoveTo(r.e.hat)
		return r.look(useless, useless)
	}
	return false, nil
}

// look begins a swap if it finds one worth a trial, for a component whose loss is within a limit.
// A narrow candidate need not gain that loss if it gains enough. Both are shares of the misfit.
func (r *reseeder) look(limit, enough float64) (swapped bool, err error) {
	e, misfit := r.e, r.e.best.Misfit
	weakest, err := r.weakest()
	if err != nil || weakest.loss > limit*misfit {
		return false, err
	}
	rounding := 2*e.tol*misfit + r.p.Blur()
	cost, least := weakest.loss+rounding, min(weakest.loss, enough*misfit)+rounding
	gain, narrow, err := r.candidate.search(e.hat, r.rng, least/2)
	if err != nil || !(gain > cost || narrow && gain > least) {
		return false, err
	}
	r.swap(weakest)
	if r.onTrial = probation; gain <= cost {
		r.onTrial = 2 * probation // the others have more to make up
	}
	return true, nil
}

// trying reports whether a swap has yet to pay, or to be undone.
func (r *reseeder) trying() bool { return r != nil && r.onTrial > 0 }

// searched reports whether it has looked at a stall in vain.
func (r *reseeder) searched() bool { return r != nil && r.looked && r.onTrial == 0 }

// A removal is how the other components would take over one's work, by changing one factor.
type removal struct {
	mode, component int
	loss            float64 // of misfit, were they free of constraints
}

// weakest returns the removal with the least loss, ‖aⱼ‖²/(G⁻¹)ⱼⱼ.
func (r *reseeder) weakest() (removal, error) {
	least, rank := removal{loss: math.Inf(1)}, r.p.Spec.Vars[0].Cols
	for n, gram := range r.p.Parts[0].Former.(*model.CPFormer).Grams {
		if err := r.p.D.Fetch(r.grams[n], gram); err != nil {
			return least, err
		}
	}
	for n, own := range r.grams {
		inverse := r.inverse(n)
		for j := range rank {
			if loss := own[j*rank+j] / inverse[j*rank+j]; loss < least.loss {
				least = removal{n, j, loss}
			}
		}
	}
	return least, nil
}

// inverse returns that of a mode's G.
func (r *reseeder) inverse(n int) []float64 {
	g := hadamard(r.square, r.grams, n)
	factor.Invert(g, r.row, 16*r.p.Data.Epsilon)
	return g
}

func hadamard(room []float64, grams [][]float64, skip int) []float64 {
	product := room[:len(grams[0])]
	clear(product)
	floats.AddConst(1, product)
	for n, gram := range grams {
		if n != skip {
			floats.Mul(product, gram)
		}
	}
	return product
}

// swap hands a component's work to the others, and puts the candidate in its place.
func (r *reseeder) swap(out removal) {
	d, e, b, j, rank := r.p.D, r.e, r.p.Blocks[out.mode], out.component, r.p.Spec.Vars[0].Cols
	mixing := r.inverse(out.mode)
	shares := floats.ScaleTo(r.row, -1/mixing[j*rank+j], mixing[j*rank:][:rank])
	clear(mixing)
	for k := range rank {
		mixing[k*rank+k], mixing[j*rank+k] = 1, shares[k]
	}
	mixing[j*rank+j] = 0
	d.Store(b.G, mixing)
	d.Product(b.M, e.hat[out.mode], b.G)
	b.Combine(e.hat[out.mode], 1, b.M, 0, b.M)
	for n, column := range r.candidate.columns {
		d.CopyColumns(e.hat[n], j, column, 0, 1)
	}
	r.p.Assign(e.iterates(), e.hat)
	e.previous = math.MaxFloat64
}

func (r *reseeder) keep(s checkpoint.State) {
	if s = s.In("reseeder"); r != nil && s.Kept(true) {
		s.Floats("recent", r.recent[:])
		s.Scalars("turn", &r.due, &r.looked, &r.onTrial)
	}
}
