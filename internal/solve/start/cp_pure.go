package start

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// faint is the share of the mean row's sum below which a row is mostly noise, once scaled up to compare it.
const faint = 0.1

// pureFactors is the successive projection algorithm (Araújo and others, 2001; Gillis and Vavasis, 2014). The purest slices
// of mode 0 are the corners of all the others, once each has the same sum; it looks for them in the span of the leading
// singular vectors, where there is less noise. The other modes get the best rank-one part of each: for a matrix, the row itself.
func pureFactors(p *problem.Problem, o Options, work []ops.Matrix) ([]*mat.Dense, error) {
	s := pureSearch{p: p, work: work, product: p.NewProduct(p.Parts[0], p.Spec.Vars[0].Cols)}
	for n, v := range p.Spec.Factors() {
		s.factors = append(s.factors, mat.NewDense(v.Rows, v.Cols, slices.Repeat([]float64{1}, v.Rows*v.Cols)))
		s.set(n)
	}
	s.project(0)
	sums := mat.Col(nil, 0, s.factors[0])
	for n, v := range p.Spec.Factors() {
		s.factors[n] = synth.Factor(o.Rng, v.Rows, v.Cols, (*rand.Rand).NormFloat64)
		s.set(n)
	}
	for round := 0; round < 2*svdRounds && s.err == nil; round++ {
		for n, a := range s.factors {
			s.project(n)
			orthonormalise(a, p.Data.Epsilon, o.Rng)
			s.set(n)
		}
	}
	s.project(0)
	pure := corners(s.factors[0], sums)

	s.factors[0].Zero()
	for j, i := range pure {
		s.factors[0].Set(i, j, 1)
	}
	s.set(0)
	for n := 1; n < len(s.factors); n++ {
		s.factors[n].Apply(func(int, int, float64) float64 { return 1 }, s.factors[n])
		s.set(n)
	}
	for k := range 2 * svdRounds * (len(s.factors) - 1) {
		n := 1 + k%(len(s.factors)-1)
		if s.project(n); !term.Signed(p.Spec.Vars[n].Constraint) {
			term.Clip(term.Nonnegative, s.factors[n])
		}
		factor.Normalise(s.factors[n])
		s.set(n)
	}
	s.solveRows()
	return s.factors, s.err
}

// A pureSearch has factors on the host, and the same in work.
type pureSearch struct {
	p       *problem.Problem
	product *problem.Product
	factors []*mat.Dense
	work    []ops.Matrix
	err     error
}

func (s *pureSearch) set(n int) {
	s.p.D.Upload(s.work[n], factor.Entries(s.factors[n]))
	s.product.Refresh(n, s.work[n])
}

// project replaces a factor on the host by its MTTKRP.
func (s *pureSearch) project(n int) {
	s.product.Form(s.p.Blocks[n].M, s.work[:len(s.factors)], n)
	s.err = cmp.Or(s.err, s.p.D.Download(factor.Entries(s.factors[n]), s.p.Blocks[n].M))
}

// solveRows fits factor 0 to the others, in the data's units.
func (s *pureSearch) solveRows() {
	d, b := s.p.D, s.p.Blocks[0]
	g := slices.Repeat([]float64{1}, b.G.Len)
	for _, a := range s.factors[1:] {
		var gram mat.Dense
		gram.Mul(a.T(), a)
		floats.Mul(g, factor.Entries(&gram))
	}
	d.Store(b.G, g)
	s.project(0)
	d.Combine(s.work[0], 0, b.M, 0, b.M, ops.Linear)
	d.HALS(s.work[0], s.work[0], ops.Block{G: b.G, M: b.M, Penalty: ops.Penalty{Signed: term.Signed(b.Var.Constraint)}}, 50)
	s.err = cmp.Or(s.err, d.Download(factor.Entries(s.factors[0]), s.work[0]))
	factor.Ldexp(factor.Entries(s.factors[0]), s.p.Data.Exponent)
}

// corners picks in turn the row that lies furthest from the span of those before. It spoils the coordinates.
func corners(coordinates *mat.Dense, sums []float64) (picked []int) {
	least, lengths := faint*floats.Norm(sums, 1)/float64(len(sums)), make([]float64, len(sums))
	for i, sum := range sums {
		floats.Scale(1/max(math.Abs(sum), least, math.SmallestNonzeroFloat32), coordinates.RawRowView(i))
	}
	for range coordinates.RawMatrix().Cols {
		for i := range lengths {
			lengths[i] = floats.Dot(coordinates.RawRowView(i), coordinates.RawRowView(i))
		}
		best := floats.MaxIdx(lengths)
		picked = append(picked, best)
		direction := slices.Clone(coordinates.RawRowView(best))
		for i := 0; i < len(sums) && lengths[best] > 0; i++ {
			row := coordinates.RawRowView(i)
			floats.AddScaled(row, -floats.Dot(row, direction)/lengths[best], direction)
		}
	}
	return picked
}
