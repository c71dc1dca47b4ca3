package rule

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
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
	// It first looks after firstLook sweeps. Each look in vain doubles the wait, which bounds their cost.
	firstLook = 12
	// searchRounds over the modes find a rank-one part of the residual.
	searchRounds = 3
	// A swap is undone unless it beats the best point within so many sweeps.
	probation = 6
	// It holds so many columns of each factor.
	reseederColumns = 4
)

// A reseeder swaps the least useful component for the best rank-one part of the residual, when that gains more than
// it loses. It ends the swamps in which two components do one's work, and finds what a draft could not see.
type reseeder struct {
	p   *problem.Problem
	e   *extrapolation
	rng *rand.Rand

	recent  [4]float64 // the best objective, after each of the last sweeps
	due     int        // the sweep before which it looks only at a stall
	looked  bool       // at this stall
	onTrial int        // sweeps that are left to a swap

	columns []ops.Matrix // the candidate
	pairs   []ops.Matrix // Â's first column, and the candidate
	pulls   []ops.Matrix // the data times its other modes
	product *problem.Product
	sums    ops.Sums

	// Room on the host.
	grams, crosses      [][]float64 // by mode: Â's Gram, and the candidate's products with its columns and with itself
	square, row, column []float64
}

// newReseeder returns nil unless every component may have any size at no cost, and the residual has no holes.
func newReseeder(e *extrapolation, s Settings) *reseeder {
	p, rank := e.p, e.p.Spec.Vars[0].Cols
	if !s.Large && p.Spec.LargeFactors() || p.Holes || p.Spec.Summed() || !p.Spec.TakesAnyColumns() || rank < 2 {
		return nil
	}
	r := &reseeder{
		p: p, e: e, rng: s.Rng, due: firstLook, product: p.NewProduct(p.Parts[0], 1), sums: p.D.NewSums(rank + 4 + rank*rank),
		square: make([]float64, 4+rank*rank), row: make([]float64, rank+1),
	}
	for _, v := range p.Spec.Vars {
		like := func(cols int) ops.Matrix { return ops.NewFactor(p.D, v.Mode, v.Rows, cols) }
		r.pairs, r.columns, r.pulls = append(r.pairs, like(2)), append(r.columns, like(1)), append(r.pulls, like(1))
		r.grams, r.crosses = append(r.grams, make([]float64, rank*rank)), append(r.crosses, make([]float64, rank+1))
		r.column = slices.Grow(r.column, v.Rows)
	}
	return r
}

// after follows a sweep, and reports whether it has moved Â.
func (r *reseeder) after(stalled bool) (moved bool, err error) {
	if r == nil {
		return false, nil
	}
	e, best := r.e, r.e.best.Objective()
	before := r.recent[e.sweeps%len(r.recent)]
	r.recent[e.sweeps%len(r.recent)] = best
	if r.onTrial > 0 {
		if r.onTrial--; e.previous == best { // it has paid
			r.onTrial, r.due, r.looked = 0, e.sweeps+len(r.recent), false
		} else if r.onTrial == 0 {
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
	r.due, r.looked = 2*e.sweeps+len(r.recent), r.looked || stalled

	r.p.MoveTo(e.hat)
	weakest, err := r.weakest()
	if share := weakest.loss / e.best.Misfit; err != nil || share > uselessAtStall || !stalled && share > useless {
		return false, err
	}
	gain, err := r.search()
	if err != nil || !(gain > weakest.loss+2*e.tol*e.best.Misfit+r.p.Blur()) {
		return false, err
	}
	r.swap(weakest)
	r.onTrial = probation
	return true, nil
}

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
	factor.Invert(g, r.row[1:], 16*r.p.Data.Epsilon)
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

// search alternates over the modes of a rank-one term from a random start, and returns the misfit that it would take off.
func (r *reseeder) search() (gain float64, err error) {
	p, d, rank := r.p, r.p.D, r.p.Spec.Vars[0].Cols
	weights := r.sums.Slice(0, rank)
	for n, b := range p.Blocks {
		d.CopyColumns(r.pairs[n], 0, r.e.hat[n], 0, 1)
		column := r.column[:b.Var.Rows]
		for i := range column {
			u := r.rng.Float64()
			column[i] = u * u * u * u
		}
		floats.Scale(1/math.Sqrt(floats.Dot(column, column)), column)
		d.SetColumn(r.columns[n], 0, column)
		if err := r.measure(n); err != nil {
			return 0, err
		}
	}
	for step := range searchRounds * len(p.Blocks) {
		n := step % len(p.Blocks)
		cross := hadamard(r.row, r.crosses, n)
		size := cross[rank]
		if !(size > p.Data.Negligible) {
			return 0, nil
		}
		floats.Scale(-1/size, cross)
		d.Store(weights, cross[:rank])
		r.product.Form(r.pulls[n], r.columns, n)
		d.Mix(r.columns[n], 0, r.e.hat[n], weights, 1/size, r.pulls[n], 0, p.Blocks[n].Terms.Fused)
		if err := r.measure(n); err != nil {
			return 0, err
		}
		gain = size * r.crosses[n][rank]
	}
	return gain, nil
}

// measure follows a change of the candidate's column of mode n. It takes the place of Â's first for one Gram, which spares a copy of Â.
func (r *reseeder) measure(n int) error {
	d, rank := r.p.D, r.p.Spec.Vars[0].Cols
	hat, column, pair, cross := r.e.hat[n], r.columns[n], r.pairs[n], r.crosses[n]
	r.product.Refresh(n, column)
	d.CopyColumns(pair, 1, column, 0, 1)
	d.Gram(r.sums.Slice(rank, 4), pair)
	d.CopyColumns(hat, 0, column, 0, 1)
	d.Gram(r.sums.Slice(rank+4, rank*rank), hat)
	d.CopyColumns(hat, 0, pair, 0, 1)
	err := d.Fetch(r.square, r.sums.Slice(rank, len(r.square)))
	copy(cross, r.square[4:][:rank])
	cross[0], cross[rank] = r.square[1], r.square[3]
	return err
}

// swap hands a component's work to the others, and puts the candidate in its place.
func (r *reseeder) swap(out removal) {
	d, e, b, j, rank := r.p.D, r.e, r.p.Blocks[out.mode], out.component, r.p.Spec.Vars[0].Cols
	mixing := r.inverse(out.mode)
	shares := floats.ScaleTo(r.row[:rank], -1/mixing[j*rank+j], mixing[j*rank:][:rank])
	clear(mixing)
	for k := range rank {
		mixing[k*rank+k], mixing[j*rank+k] = 1, shares[k]
	}
	mixing[j*rank+j] = 0
	d.Store(b.G, mixing)
	d.Product(b.M, e.hat[out.mode], b.G)
	b.Combine(e.hat[out.mode], 1, b.M, 0, b.M)
	for n, column := range r.columns {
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
