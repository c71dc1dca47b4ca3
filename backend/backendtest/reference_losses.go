package backendtest

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A loss is the definition of an ops.Loss.
type loss struct {
	zeros bool // the data may have some
	// at takes the precision's ops.Negligible too.
	at func(x, m, negligible float64) (value, pull, push float64)
}

var losses = [ops.Losses]loss{
	ops.KL: {true, func(x, m, negligible float64) (value, pull, push float64) {
		if value, pull = m-x, x/max(m, negligible); x > 0 {
			value += x * math.Log(pull)
		}
		return value, pull, 1
	}},
	ops.IS: {false, func(x, m, negligible float64) (value, pull, push float64) {
		m = max(m, math.Sqrt(negligible))
		return x/m - math.Log(x/m) - 1, x / (m * m), 1 / m
	}},
}

func (ref reference[T]) Slopes(l ops.Loss, pull, push ops.Matrix, sums ops.Sums, data ops.Tensor, factors []ops.Matrix, mode int) {
	x := data.(*scaledTensor)
	terms, pulls, pushes := make([]float64, len(x.data)), make([]float64, len(x.data)), make([]float64, len(x.data))
	for i, m := range full(x.shape, ops.Model{Factors: factors}) {
		if !x.holes[i] {
			terms[i], pulls[i], pushes[i] = losses[l].at(x.data[i], m, ops.Negligible[T]())
		}
	}
	if pull != nil {
		ref.MTTKRP(pull, &scaledTensor{shape: x.shape, data: pulls}, factors, mode)
	}
	if push != nil {
		ref.MTTKRP(push, &scaledTensor{shape: x.shape, data: pushes}, factors, mode)
	}
	if sums.Len > 0 {
		ref.Residual(sums, x, ops.Model{Factors: factors})
		values(sums)[1] = floats.SumCompensated(terms)
	}
}
