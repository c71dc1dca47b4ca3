package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

type apportionment[T tensor.Float] struct {
	k                   kernels.Set[T]
	dst, a, m, exposure kernels.Matrix[T]
	costs, ridge        []float64
	floor               float64
	penalty             ops.Penalty
	components          cut
}

func (d *device[T]) newApportionment(dst, a ops.Matrix, b ops.CountBlock) apportionment[T] {
	p := apportionment[T]{d.k, d.write(dst), d.read(a), d.read(b.M), kernels.Matrix[T]{}, values(b.Costs), values(b.Ridge), b.Floor, b.Penalty, cut{}}
	if b.Exposure != nil {
		p.exposure = d.read(b.Exposure)
	}
	p.components = newCut(p.a.Rows, grain/16/p.a.Cols, 1)
	return p
}

func (d *device[T]) Apportion(dst, a ops.Matrix, b ops.CountBlock) {
	d.apportionment = d.newApportionment(dst, a, b)
	d.pool.run(&d.apportionment, d.apportionment.components.count, 0)
}

// entry returns c and s for row i of column r, without ℓ1.
func (p *apportionment[T]) entry(r, i int) (share, cost float64) {
	m := float64(p.m.Data[r*p.m.Stride+i])
	if share, cost = float64(p.a.Data[r*p.a.Stride+i])*m, p.costs[r]; m > 0 && share < p.floor {
		share = p.floor
	}
	if p.exposure.Data != nil {
		cost += max(0, float64(p.exposure.Data[r*p.exposure.Stride+i]))
	}
	return share, cost
}

func (p *apportionment[T]) run(piece int, _ []T) {
	for r, end := p.components.run(piece); r < end; r++ {
		if cost, least := p.costs[r]+p.penalty.L1, ops.Negligible[T](); p.exposure.Data == nil && p.ridge[r] == 0 && cost > least {
			p.k.Share(p.dst.Row(r), p.a.Row(r), p.m.Row(r), 1/cost, p.floor, 1/least, ops.Vanishing[T]())
		} else {
			p.oneByOne(r, cost)
		}
		if p.penalty.Bounded {
			p.k.Clamp(p.dst.Row(r), p.penalty.Least, p.penalty.Most)
		}
	}
}

func (p *apportionment[T]) oneByOne(r int, base float64) {
	least, vanishing, dst, m, ridge := ops.Negligible[T](), ops.Vanishing[T](), p.dst.Row(r), p.m.Row(r), p.ridge[r]
	for i, a := range p.a.Row(r) {
		share, cost := max(float64(a)*float64(m[i]), min(p.floor, float64(m[i])/least)), base
		if p.exposure.Data != nil {
			cost += max(0, float64(p.exposure.Data[r*p.exposure.Stride+i]))
		}
		if ridge > 0 {
			cost = (cost + math.Sqrt(cost*cost+4*ridge*share)) / 2
		}
		if dst[i] = a; cost > least || ridge > 0 {
			dst[i] = T(max(0, share/max(cost, least)-vanishing))
		}
	}
}

type stretching[T tensor.Float] struct {
	k           kernels.Set[T]
	dst, a, old kernels.Matrix[T]
	beta        float64
	penalty     ops.Penalty
	components  cut
}

func (d *device[T]) Stretch(dst, a, old ops.Matrix, beta float64, r ops.Penalty) {
	out := d.write(dst)
	d.stretching = stretching[T]{d.k, out, d.read(a), d.read(old), beta, r, newCut(out.Rows, grain/16/out.Cols, 1)}
	d.pool.run(&d.stretching, d.stretching.components.count, 0)
}

func (s *stretching[T]) run(piece int, _ []T) {
	for r, end := s.components.run(piece); r < end; r++ {
		if s.k.Stretch(s.dst.Row(r), s.a.Row(r), s.old.Row(r), 1+s.beta, 1-s.beta, ops.Negligible[T]()); s.penalty.Bounded {
			s.k.Clamp(s.dst.Row(r), s.penalty.Least, s.penalty.Most)
		}
	}
}
