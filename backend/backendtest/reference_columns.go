package backendtest

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// projections define the kinds of ops.ColumnSet.
var projections = [ops.ColumnKinds]func(v []float64, size float64){
	ops.Ball: func(v []float64, radius float64) { floats.Scale(min(1, radius/floats.Norm(v, 2)), v) },
}

func (reference[T]) ProjectColumns(a ops.Matrix, lo, hi int, set ops.ColumnSet) {
	for j := lo; j < hi; j++ {
		column := mat.Col(nil, j, dense(a))
		projections[set.Kind](column, set.Size)
		dense(a).SetCol(j, column)
	}
}
