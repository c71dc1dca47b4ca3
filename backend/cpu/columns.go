package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/array/isotonic"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

type projection[T tensor.Float] struct {
	k          kernels.Set[T]
	a, metric  kernels.Matrix[T]
	set        ops.ColumnSet
	components cut
	room       []float64
}

func (d *device[T]) ProjectColumns(factor, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	a, p := d.write(factor), &d.projection
	*p = projection[T]{k: d.k, a: a.Block(lo, 0, hi-lo, a.Cols), set: set, components: newCut(hi-lo, grain/16/a.Cols, 1)}
	if metric != nil {
		p.metric = d.read(metric).Block(lo, 0, hi-lo, a.Cols)
	}
	if set.Kind >= ops.Unimodal {
		p.components = newCut(hi-lo, max(p.components.size, (hi-lo)/4), 1) // each needs room
		p.room = grow(&d.partials, p.components.count*isotonic.Room*a.Cols)
	}
	d.pool.run(p, p.components.count, 0)
}

func (p *projection[T]) run(piece int, _ []T) {
	cuts := []float64{0, float64(p.a.Cols)}
	if p.set.Cuts.Len > 0 {
		cuts = values(p.set.Cuts)
	}
	for r, end := p.components.run(piece); r < end; r++ {
		for k, cut := range cuts[1:] {
			lo, hi := int(cuts[k]), int(cut)
			p.project(p.a.Row(r)[lo:hi], part(p.metric.Data, r*p.metric.Stride+lo, hi-lo), piece)
		}
	}
}

func (p *projection[T]) project(column, weights []T, piece int) {
	switch kind := p.set.Kind; {
	case kind == ops.Ball:
		intoBall(p.k, column, p.set.Size)
	case kind == ops.Proportions:
		rescale(p.k, column, p.set.Size)
	case kind >= ops.Unimodal:
		isotonic.Project(isotonic.Shape(kind-ops.Unimodal), column, weights, ops.Negligible[T](), p.room[piece*isotonic.Room*p.a.Cols:])
	case weights != nil:
		ontoWeightedSimplex(column, weights, p.set.Size)
	default:
		ontoSimplex(column, p.set.Size)
	}
}

// ontoWeightedSimplex is Michelot's method, where each entry falls by the multiplier over its weight.
func ontoWeightedSimplex[T tensor.Float](entries, weights []T, total float64) {
	least, multiplier := ops.Negligible[T](), -math.MaxFloat64
	for above := len(entries) + 1; ; {
		count, sum, give := 0, -total, 0.0
		for i, v := range entries {
			if w := max(least, float64(weights[i])); float64(v)*w > multiplier {
				count, sum, give = count+1, sum+float64(v), give+1/w
			}
		}
		if count >= above || count == 0 {
			break
		}
		above, multiplier = count, sum/give
	}
	for i, v := range entries {
		entries[i] = T(max(0, float64(v)-multiplier/max(least, float64(weights[i]))))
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
