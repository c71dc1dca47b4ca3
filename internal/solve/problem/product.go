package problem

import "github.com/ntf-gpu/ntf/internal/ops"

// A Product is the MTTKRP of a part's data with factors of one rank. Where the data has been compressed to
// C = X ×ₙ Uₙᵀ, it is Uₙ·MTTKRP(C, UᵀA), so the factors keep their size and their constraints.
type Product struct {
	d       ops.Ops
	t       *Part
	small   []ops.Matrix // UᵀA, or nil
	results []ops.Matrix // like those
	factors []ops.Matrix
	pair    [2]ops.Matrix
}

// NewProduct makes room for one.
func (p *Problem) NewProduct(t *Part, rank int) *Product {
	order := len(t.Term.Data.Shape)
	q := &Product{d: p.D, t: t, small: make([]ops.Matrix, order), results: make([]ops.Matrix, order), factors: make([]ops.Matrix, order)}
	for n, u := range t.bases {
		if u != nil {
			q.small[n], q.results[n] = p.D.NewMatrix(u.Shape()[1], rank), p.D.NewMatrix(u.Shape()[1], rank)
		}
	}
	return q
}

// Refresh tells it of a new value of factor n.
func (q *Product) Refresh(n int, a ops.Matrix) {
	if q.small[n] != nil {
		q.pair = [2]ops.Matrix{a, q.small[n]}
		q.d.MTTKRP(q.small[n], q.t.bases[n], q.pair[:], 1)
	}
}

// Form sets dst to the product for mode n, at the factors of which it has been told.
func (q *Product) Form(dst ops.Matrix, at []ops.Matrix, n int) {
	for m, a := range at {
		if q.factors[m] = a; q.small[m] != nil {
			q.factors[m] = q.small[m]
		}
	}
	if q.small[n] == nil {
		q.d.MTTKRP(dst, q.t.X, q.factors, n)
		return
	}
	q.d.MTTKRP(q.results[n], q.t.X, q.factors, n)
	q.pair = [2]ops.Matrix{dst, q.results[n]}
	q.d.MTTKRP(dst, q.t.bases[n], q.pair[:], 0)
}
