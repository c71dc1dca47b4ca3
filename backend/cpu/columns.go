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
		if column := p.a.Row(r); p.set.Kind == ops.Ball {
			intoBall(p.k, column, p.set.Size)
		}
	}
}

func intoBall[T tensor.Float](k kernels.Set[T], v []T, radius float64) {
	if length := math.Sqrt(k.Dot(v, v)); length > radius {
		scale(k, v, v, radius/length)
	}
}
