// Package rowgram forms, for a dense tensor with holes, the G of each row of a factor
// over that row's observed entries. All come from one MTTKRP: of the mask, with
// the products of each pair of the other factors' columns.
package rowgram

import "github.com/ntf-gpu/ntf/internal/ops"

// Machine is what a backend supplies.
type Machine interface {
	ops.Ops
	// Stamp stands for a's contents.
	Stamp(a ops.Matrix) ops.Stamp
}

// Grams belong to one tensor and one rank. The zero value is ready for use.
type Grams struct {
	mask         ops.Tensor
	pairs, grams []ops.Matrix // by mode
	sources      []ops.Provenance
	stamp        [1]ops.Stamp
}

// Form returns a matrix whose row i holds that row's G, laid out as by Pairs.
// total is that of ops.RowBlock.
func (g *Grams) Form(m Machine, x ops.Tensor, factors []ops.Matrix, mode int, total func(ops.Matrix, int)) ops.Matrix {
	if g.mask == nil {
		g.mask, g.sources = m.Weights(x), make([]ops.Provenance, len(factors))
		for _, a := range factors {
			rows, rank := a.Dims()
			g.pairs = append(g.pairs, m.NewMatrix(rows, ops.PairCount(rank)))
			g.grams = append(g.grams, m.NewMatrix(rows, ops.PairCount(rank)))
		}
	}
	for n, a := range factors {
		if g.stamp[0] = m.Stamp(a); n != mode && g.sources[n].Renew(n, g.stamp[:]) {
			m.Pairs(g.pairs[n], a)
		}
	}
	if m.MTTKRP(g.grams[mode], g.mask, g.pairs, mode); total != nil {
		rows, cols := g.grams[mode].Dims()
		total(g.grams[mode], rows*cols)
	}
	return g.grams[mode]
}
