package problem

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A sum forms a factor's block from the G and the M of each data term that has it, times their weights.
type sum struct {
	share    Formed // of one, with no ridge
	g, total []float64
}

func newSum(b *Block) *sum {
	size := b.G.Len
	return &sum{Formed{G: b.d.NewSums(size), M: b.NewMatrix(), Ridge: b.d.NewSums(b.Var.Cols)}, make([]float64, size), make([]float64, size)}
}

func (s *sum) form(p *Problem, n int, at []ops.Matrix) {
	b, earlier := p.Blocks[n], 0.0
	clear(s.total)
	for j, ridge := range b.HostRidge {
		s.total[j*(b.Var.Cols+1)] = ridge
	}
	for _, t := range p.Parts {
		if i := slices.Index(t.Term.Vars, n); i >= 0 {
			t.Former.Form(i, i, t.Own(at), &s.share)
			p.D.Combine(b.M, earlier, b.M, t.weight, s.share.M, ops.Linear)
			_ = p.D.Fetch(s.g, s.share.G) // as in FetchGram
			floats.AddScaled(s.total, t.weight, s.g)
			earlier = 1
		}
	}
	p.D.Store(b.G, s.total)
}
