package problem

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A sum forms a factor's block from the M, and the G or the H, of each data term that has it, times their weights.
type sum struct {
	share    Formed // of one, with no ridge
	g, total []float64
}

// newSum comes after the models have been bound.
func newSum(b *Block) *sum {
	size := b.G.Len
	s := &sum{Formed{G: b.d.NewSums(size), M: b.NewMatrix(), Ridge: b.d.NewSums(b.Var.Cols)}, make([]float64, size), make([]float64, size)}
	if b.H != nil {
		_, cols := b.H.Dims()
		s.share.H = b.NewColumns(cols)
	}
	return s
}

func (s *sum) form(p *Problem, n int, at []ops.Matrix) {
	b, earlier := p.Blocks[n], 0.0
	clear(s.total)
	for j, ridge := range b.HostRidge {
		s.total[j*(b.Var.Cols+1)] = ridge
	}
	for _, t := range p.Parts {
		i := slices.Index(t.Term.Vars, n)
		if i < 0 {
			continue
		}
		t.Former.Form(i, i, t.Own(at), &s.share)
		if p.D.Combine(b.M, earlier, b.M, t.weight, s.share.M, ops.Linear); b.H != nil {
			p.D.Combine(b.H, earlier, b.H, t.weight, s.share.H, ops.Linear)
		} else {
			_ = p.D.Fetch(s.g, s.share.G) // as in FetchGram
			floats.AddScaled(s.total, t.weight, s.g)
		}
		earlier = 1
	}
	p.D.Store(b.G, s.total)
}

// FormAndCompare is Form for the Newton steps of several data terms. Unless sums is empty, it is Compare too.
func (p *Problem) FormAndCompare(n int, at []ops.Matrix, _ *Formed, sums ops.Sums) {
	if p.Form(n, n, at); sums.Len > 0 {
		p.Compare(at)
	}
}
