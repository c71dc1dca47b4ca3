package loss

import (
	"context"

	"github.com/ntf-gpu/ntf/internal/ops"

	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// leastSquares is the likelihood of Gaussian noise of one size.
type leastSquares struct{}

func (leastSquares) Traits() Traits {
	return Traits{Name: "ls", Quadratic: true, Homogeneous: true, Degree: 2}
}

func (leastSquares) Kernel(*observed.Data) ops.Loss { return ops.Loss{Kind: ops.Squares} }

func (leastSquares) Value(x, m float64) float64 { return (x - m) * (x - m) / 2 }

func (leastSquares) Check(context.Context, *observed.Data) error { return nil }

func (leastSquares) Size(d *observed.Data) float64 { return d.Moment(2) }
