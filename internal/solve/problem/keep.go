package problem

import (
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// Resume stands in for a start: it returns a checkpoint's best point, in the units that it had.
func (p *Problem) Resume(s checkpoint.State) *Point {
	for n, b := range p.Blocks {
		s.In(n).Scalars("exponent", &b.Exponent)
	}
	p.SetUnits()
	best := &Point{Blocks: p.NewBlocks()}
	for n, a := range best.Blocks {
		p.Blocks[n].keep(s.In(n), "best", a)
	}
	return best
}

// Keep lists what one sweep leaves to the next. Restoring comes after Resume.
func (p *Problem) Keep(s checkpoint.State, best *Point) {
	s.Floats("ledger", p.Fetched[:len(p.Fetched)-p.Aside.Len])
	// The format stores the loss only where it does not follow from the misfit.
	own := !p.estimates
	if s.Scalars("score", &best.Misfit, &best.Penalty, &best.Exact, &own, &best.Loss); !own {
		best.Loss = best.Misfit / 2
	}
	for n, b := range p.Blocks {
		s := s.In(n)
		s.Scalars("outside", &b.Outside)
		if s.Floats("ridge", b.HostRidge); s.Restoring() {
			p.D.Store(b.Ridge, b.HostRidge)
		} else {
			s.Scalars("exponent", &b.Exponent)
			b.keep(s, "best", best.Blocks[n])
		}
	}
	filled := p.filling != nil
	if s.Scalars("filled", &filled); filled && s.Restoring() {
		p.filling = p.Clone(best.Blocks)
	}
	if p.KeepBlocks(s, "filling", p.filling); filled && s.Restoring() {
		p.compare(p.filling, true)
	}
}

// KeepBlocks keeps those of a point's that are not fixed. It may be nil.
func (p *Problem) KeepBlocks(s checkpoint.State, name string, blocks []ops.Matrix) {
	for _, n := range p.Movable {
		if blocks != nil {
			p.Blocks[n].keep(s.In(n), name, blocks[n])
		}
	}
}

func (b *Block) keep(s checkpoint.State, name string, a ops.Matrix) {
	keep(b.d, s, name, a, b.Var.Rows*b.Var.Cols)
}

// KeepMatrix keeps any other matrix, of so many entries.
func (p *Problem) KeepMatrix(s checkpoint.State, name string, a ops.Matrix, size int) {
	keep(p.D, s, name, a, size)
}

func keep(d ops.Ops, s checkpoint.State, name string, a ops.Matrix, size int) {
	s.Array(name, size, func() []float64 {
		v := make([]float64, size)
		s.Fail(d.Download(v, a))
		return v
	}, func(v []float64) { d.Upload(a, v) })
}
