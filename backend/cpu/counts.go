package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// Quotient on a dense tensor stores X ⊘ model, and takes the MTTKRP of that.
func (d *device[T]) Quotient(dst ops.Matrix, sums ops.Sums, data ops.Tensor, factors []ops.Matrix, mode int) {
	x := data.(*tree[T])
	if x.quotient == nil {
		x.quotient = d.newTree(x.shape, x.split, hostmem.Aligned[T](len(x.Data)), 1)
	}
	x.quotient.provenance.Forget()
	d.compare(sums, comparison[T]{x: x, divide: dst != nil, diverge: sums.Len > 0}, ops.Model{Factors: factors})
	if dst != nil {
		d.MTTKRP(dst, x.quotient, factors, mode)
	}
}

// count is measure for Quotient, on a run of the model that starts at an offset.
func (c *comparison[T]) count(piece int, model []T, at int, room []T) {
	given, scale, k := c.x.Data[at:], c.x.scale, c.x.d.k
	if c.x.given != nil {
		given, scale = c.x.given[at:], c.x.givenScale
	}
	if c.divide {
		k.Divide(c.x.quotient.Data[at:][:len(model)], given, model, scale, ops.Negligible[T]())
	}
	if c.diverge {
		var t [sparse.Tallies]float64
		tally(k, &t, given, model, room, scale, true)
		c.sums[2*piece] += t[sparse.Misfit]
		c.sums[2*piece+1] += t[sparse.Divergence]
	}
}

// tally adds to the Misfit, and to the Divergence if asked, what some entries contribute
// whose values are scale·given. It spoils the model's values m, and as much room.
func tally[T tensor.Float](k kernels.Set[T], t *[sparse.Tallies]float64, given, m, room []T, scale float64, diverge bool) {
	x := room[:len(m)]
	k.Fill(x, given, m, scale, 0) // a hole then contributes nothing
	k.Combine(x, x, m, -1, 1, 0, 0)
	if t[sparse.Misfit] += k.Dot(x, x); !diverge {
		return
	}
	// The differences are summed as their positive part less their negative part.
	all := k.SumAbs(x)
	k.Clamp(x, 0, math.Inf(1))
	t[sparse.Divergence] += 2*k.SumAbs(x) - all

	k.Fill(x, given, m, scale, 0)
	k.Divide(m, x, m, 1, ops.Negligible[T]())
	k.Log(m)
	t[sparse.Divergence] += k.Dot(x, m)
}

type apportionment[T tensor.Float] struct {
	k                   kernels.Set[T]
	dst, a, m, exposure kernels.Matrix[T]
	costs, ridge        []float64
	floor               float64
	penalty             ops.Penalty
	components          cut
}

func (d *device[T]) Apportion(dst, a ops.Matrix, b ops.CountBlock) {
	p := &d.apportionment
	*p = apportionment[T]{d.k, d.write(dst), d.read(a), d.read(b.M), kernels.Matrix[T]{}, values(b.Costs), values(b.Ridge), b.Floor, b.Penalty, cut{}}
	if b.Exposure != nil {
		p.exposure = d.read(b.Exposure)
	}
	p.components = newCut(p.a.Rows, grain/16/p.a.Cols, 1)
	d.pool.run(p, p.components.count, 0)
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
