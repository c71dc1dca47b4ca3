package start

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

// Offsets is the Maker for a CP model that has them.
type Offsets struct{ CP }

// Make is that of Maker. What it draws has offsets of zero, and components that are small beside the data's spread.
func (Offsets) Make(p *problem.Problem, o Options, work []ops.Matrix) ([]*mat.Dense, error) {
	values, err := CP{}.Make(p, o, work)
	if err != nil {
		return nil, err
	}
	data, given := p.Data, &tensor.CP{Mean: p.Spec.Data[0].Model.(model.Offsets).Constant(p.Data)}
	constant := given.Mean
	if spread := 1 - data.Total*data.Total/(data.Count*data.Norm*data.Norm); o.Given != nil {
		given = o.Given.(*tensor.CP)
	} else if n := carrier(p.Spec); spread > 0 && problem.Scalable(p.Spec.Vars[n]) && p.Spec.Vars[n].Known == nil {
		floats.Scale(math.Sqrt(spread)/2, factor.Entries(values[n]))
	}
	for n, rows := range data.Shape {
		offsets := make([]float64, rows)
		if given.Offsets != nil {
			offsets = slices.Clone(given.Offsets[n])
		}
		if n == 0 {
			floats.AddConst(given.Mean-constant, offsets)
		}
		values = append(values, mat.NewDense(rows, 1, offsets))
	}
	return values, nil
}
