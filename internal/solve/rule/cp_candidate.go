package rule

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

const (
	// A search takes so many rounds over the modes without the constraints, and then with them.
	freeRounds, boundRounds = 3, 2
	// A column is narrow if its weight lies in one row of so many.
	narrowness = 10
	// A candidate holds so many columns of each factor.
	candidateColumns = 4
)

// A candidate is a rank-one part of the residual of a CP model.
type candidate struct {
	p       *problem.Problem
	columns []ops.Matrix
	pairs   []ops.Matrix // the model's first column, and the candidate's
	pulls   []ops.Matrix // the data times its other modes
	product *problem.Product
	sums    ops.Sums

	// Room on the host.
	crosses              [][]float64 // by mode: its products with the model's columns, and with itself
	fetched, row, column []float64
}

func newCandidate(p *problem.Problem) *candidate {
	rank := p.Spec.Vars[0].Cols
	c := &candidate{
		p: p, product: p.NewProduct(p.Parts[0], 1), sums: p.D.NewSums(rank + 4 + rank*rank),
		fetched: make([]float64, 4+rank*rank), row: make([]float64, rank+1),
	}
	for _, v := range p.Spec.Vars {
		like := func(cols int) ops.Matrix { return ops.NewFactor(p.D, v.Mode, v.Rows, cols) }
		c.pairs, c.columns, c.pulls = append(c.pairs, like(2)), append(c.columns, like(1)), append(c.pulls, like(1))
		c.crosses, c.column = append(c.crosses, make([]float64, rank+1)), slices.Grow(c.column, v.Rows)
	}
	return c
}

// search returns the misfit that the best one that it finds would take off, and whether that is narrow in some mode.
// It gives up if it sees no sign of so much as least.
//
// The constraints come in only halfway. A residual is orthogonal to the model, so even a nonnegative
// component shows in it with both signs, and from half of all starts they would clip it away.
func (c *candidate) search(model []ops.Matrix, rng *rand.Rand, least float64) (gain float64, narrow bool, err error) {
	for n, b := range c.p.Blocks {
		c.p.D.CopyColumns(c.pairs[n], 0, model[n], 0, 1)
		column := c.column[:b.Var.Rows]
		for i := range column {
			u := rng.Float64()
			column[i] = u * u * u * u
		}
		if err := c.set(model, n, column, 1/math.Sqrt(floats.Dot(column, column))); err != nil {
			return 0, false, err
		}
	}
	if gain, err = c.alternate(model, 0, freeRounds, false); err != nil || gain <= least {
		return 0, false, err
	}
	loosest, narrow, err := c.orient(model)
	if err == nil {
		gain, err = c.alternate(model, loosest, boundRounds, true)
	}
	return gain, narrow, err
}

// orient makes each column mostly positive, and returns the mode in which that means least. Solving that one first restores the product's sign.
func (c *candidate) orient(model []ops.Matrix) (loosest int, narrow bool, err error) {
	least := math.Inf(1)
	for n, b := range c.p.Blocks {
		column := c.column[:b.Var.Rows]
		if err := c.p.D.Download(column, c.columns[n]); err != nil {
			return 0, false, err
		}
		floats.Scale(1/floats.Norm(column, 2), column)
		lean, peak := 0.0, 0.0 // the positive entries' share less the others', and one over the number that share it
		for _, v := range column {
			lean, peak = lean+v*math.Abs(v), peak+v*v*v*v
		}
		if narrow = narrow || peak*float64(len(column)) > narrowness; b.Terms.Fused.Signed {
			lean = 0
		}
		if math.Abs(lean) < least {
			loosest, least = n, math.Abs(lean)
		}
		if err := c.set(model, n, column, math.Copysign(1, lean)); err != nil {
			return 0, false, err
		}
	}
	return loosest, narrow, nil
}

// alternate solves the columns in turn, from some mode on, and returns the gain.
func (c *candidate) alternate(model []ops.Matrix, first, rounds int, constrained bool) (gain float64, err error) {
	p, d, rank := c.p, c.p.D, c.p.Spec.Vars[0].Cols
	weights := c.sums.Slice(0, rank)
	for step := range rounds * len(p.Blocks) {
		n := (first + step) % len(p.Blocks)
		cross := hadamard(c.row, c.crosses, n)
		size := cross[rank]
		if !(size > p.Data.Negligible) {
			return 0, nil
		}
		floats.Scale(-1/size, cross)
		d.Store(weights, cross[:rank])
		c.product.Form(c.pulls[n], c.columns, n)
		d.Mix(c.columns[n], 0, model[n], weights, 1/size, c.pulls[n], 0, ops.Penalty{Signed: !constrained || p.Blocks[n].Terms.Fused.Signed})
		if err := c.measure(model[n], n); err != nil {
			return 0, err
		}
		gain = size * c.crosses[n][rank]
	}
	return gain, nil
}

// set makes a multiple of a column that of mode n.
func (c *candidate) set(model []ops.Matrix, n int, column []float64, scale float64) error {
	floats.Scale(scale, column)
	c.p.D.SetColumn(c.columns[n], 0, column)
	return c.measure(model[n], n)
}

// measure follows a change of the column of mode n. That takes the place of the factor's first for one Gram, which spares a copy of the factor.
func (c *candidate) measure(a ops.Matrix, n int) error {
	d, rank := c.p.D, c.p.Spec.Vars[0].Cols
	column, pair, cross := c.columns[n], c.pairs[n], c.crosses[n]
	c.product.Refresh(n, column)
	d.CopyColumns(pair, 1, column, 0, 1)
	d.Gram(c.sums.Slice(rank, 4), pair)
	d.CopyColumns(a, 0, column, 0, 1)
	d.Gram(c.sums.Slice(rank+4, rank*rank), a)
	d.CopyColumns(a, 0, pair, 0, 1)
	err := d.Fetch(c.fetched, c.sums.Slice(rank, len(c.fetched)))
	copy(cross, c.fetched[4:][:rank])
	cross[0], cross[rank] = c.fetched[1], c.fetched[3]
	return err
}
