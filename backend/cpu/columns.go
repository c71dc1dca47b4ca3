package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

type projection[T tensor.Float] struct {
	k          kernels.Set[T]
	a          kernels.Matrix[T]
	set        ops.ColumnSet
	components cut
}

func (d *device[T]) ProjectColumns(factor ops.Matrix, lo, hi int, set ops.ColumnSet) {
	a := d.write(factor)
	d.projection = projection[T]{d.k, a.Block(lo, 0, hi-lo, a.Cols), set, newCut(hi-lo, grain/16/a.Cols, 1)}
	d.pool.run(&d.projection, d.projection.components.count, 0)
}

func (p *projection[T]) run(piece int, _ []T) {
	for r, end := p.components.run(piece); r < end; r++ {
		switch column := p.a.Row(r); p.set.Kind {
		case ops.ColumnSimplex:
			ontoSimplex(column, p.set.Size)
		case ops.Proportions:
			rescale(p.k, column, p.set.Size)
		default:
			intoBall(p.k, column, p.set.Size)
		}
	}
}

func intoBall[T tensor.Float](k kernels.Set[T], v []T, radius float64) {
	if length := math.Sqrt(k.Dot(v, v)); length > radius {
		scale(k, v, v, radius/length)
	}
}

func rescale[T tensor.Float](k kernels.Set[T], v []T, total float64) {
	if sum := k.SumAbs(v); sum > ops.Negligible[T]() {
		scale(k, v, v, total/sum)
	} else {
		k.Fill(v, v, v, 0, total/float64(len(v)))
	}
}

type allotment[T tensor.Float] struct {
	apportionment[T]
	total float64
}

func (d *device[T]) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	d.allotment = allotment[T]{d.newApportionment(dst, a, b), total}
	d.pool.run(&d.allotment, d.allotment.components.count, 0)
}

// run finds each column's multiplier λ by Newton's method. The sum falls with λ and is convex, so the steps
// rise to the root from where the largest entry alone is the total. Without a ridge they are on its inverse,
// which is nearly linear.
func (p *allotment[T]) run(piece int, _ []T) {
	const steps, enough = 100, 1 + 1e-14
	for r, end := p.components.run(piece); r < end; r++ {
		dst, ridge, lambda := p.dst.Row(r), p.ridge[r], math.Inf(-1)
		// Costs are taken from the least, so that a small share is not lost beside them.
		least := math.Inf(1)
		for i := range dst {
			if share, cost := p.entry(r, i); share > 0 {
				least = min(least, cost)
			}
		}
		if math.IsInf(least, 1) {
			copy(dst, p.a.Row(r))
			continue
		}
		for i := range dst {
			if share, cost := p.entry(r, i); share > 0 {
				lambda = max(lambda, share/p.total-ridge*p.total-(cost-least))
			}
		}
		var sum float64
		for step := 0; ; step++ {
			slope := 0.0
			sum = 0
			for i := range dst {
				share, cost := p.entry(r, i)
				v, root := allot(share, cost-least+lambda, ridge)
				sum, slope = sum+v, slope+v/root
			}
			move := (sum - p.total) / slope
			if ridge == 0 {
				move *= sum / p.total
			}
			if !(sum > enough*p.total) || step == steps || lambda+move == lambda {
				break
			}
			lambda += move
		}
		for i := range dst {
			share, cost := p.entry(r, i)
			v, _ := allot(share, cost-least+lambda, ridge)
			dst[i] = T(max(0, v*(p.total/sum)-ops.Vanishing[T]()))
		}
	}
}

// allot returns the v ≥ 0 that minimises cost·v + ½ ridge·v² − share·log v, or 0 without a share. It falls by v/root as the cost rises.
func allot(share, cost, ridge float64) (v, root float64) {
	if share == 0 {
		return 0, 1
	} else if ridge == 0 {
		return share / cost, cost
	} else if root = math.Sqrt(cost*cost + 4*ridge*share); cost < 0 {
		return (root - cost) / (2 * ridge), root
	}
	return 2 * share / (cost + root), root
}
