package problem

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A sum forms a factor's block from the M, and the G or the H, of each data term that has it, times their weights.
type sum struct {
	share Formed // of one, with no ridge
}

// newSum comes after the models have been bound.
func newSum(b *Block) *sum {
	s := &sum{Formed{G: b.d.NewSums(b.G.Len), M: b.NewMatrix(), Ridge: b.d.NewSums(b.Var.Cols)}}
	if b.H != nil {
		_, cols := b.H.Dims()
		s.share.H = b.NewColumns(cols)
	}
	return s
}

// form also does what Compare does, if asked to. A part with curvatures needs no pass of its own for that.
func (s *sum) form(p *Problem, n int, at []ops.Matrix, compare bool) {
	b, earlier := p.Blocks[n], 0.0
	b.SetRidge(b.G)
	for k, t := range p.Parts {
		i := slices.Index(t.Term.Vars, n)
		switch {
		case i < 0:
			if compare {
				p.comparePart(k, at, false)
			}
			continue
		case compare:
			t.Former.(Comparer).FormAndCompare(i, t.Own(at), &s.share, p.Ledger.Slice(2*k, 2))
		default:
			t.Former.Form(i, i, t.Own(at), &s.share)
		}
		if p.D.Combine(b.M, earlier, b.M, t.weight, s.share.M, ops.Linear); b.H != nil {
			p.D.Combine(b.H, earlier, b.H, t.weight, s.share.H, ops.Linear)
		} else {
			p.D.CombineSums(b.G, 1, b.G, t.weight, s.share.G)
		}
		earlier = 1
	}
}

// FormAndCompare is Form for the Newton steps of several data terms. Unless sums is empty, it is Compare too.
func (p *Problem) FormAndCompare(n int, at []ops.Matrix, _ *Formed, sums ops.Sums) {
	p.Standing = nil
	p.summed[n].form(p, n, at, sums.Len > 0)
}
