package backendtest

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// An entry is what a loss is given, with the precision's ops.Negligible.
type entry struct{ x, m, weight, parameter, negligible float64 }

// floored returns m as a divergence takes it: for its slopes, and for its value.
func (e entry) floored() (m, own float64) {
	if m = max(e.m, math.Sqrt(e.negligible)); e.x == 0 {
		return m, e.m
	}
	return m, m
}

func xLog(x, ratio float64) float64 {
	if x == 0 {
		return 0
	}
	return x * math.Log(ratio)
}

func huber(residual, knee float64) (value, first, second float64) {
	if size := math.Abs(residual); size > knee {
		return knee * (size - knee/2), math.Copysign(knee, residual), knee / size
	}
	return residual * residual / 2, residual, 1
}

// losses define each ops.LossKind, before its weight.
var losses = [ops.LossKinds]func(e entry) (value, first, second float64){
	ops.KL: func(e entry) (value, pull, push float64) {
		pull = e.x / max(e.m, e.negligible)
		return xLog(e.x, pull) + e.m - e.x, pull, 1
	},
	ops.IS: func(e entry) (value, pull, push float64) {
		m, _ := e.floored()
		return e.x/m - math.Log(e.x/m) - 1, e.x / (m * m), 1 / m
	},
	ops.Beta: func(e entry) (value, pull, push float64) {
		m, own := e.floored()
		b := e.parameter
		u := min(math.Pow(m, b-2), 1/e.negligible)
		return (math.Pow(e.x, b) + (b-1)*math.Pow(own, b) - b*e.x*math.Pow(m, b-1)) / (b * (b - 1)), e.x * u, m * u
	},
	ops.Binomial: func(e entry) (value, pull, push float64) {
		m, own := e.floored()
		theta := e.parameter
		return xLog(e.x, e.x/m) - xLog(e.x+theta, (e.x+theta)/(own+theta)), e.x * theta / (m * (m + theta)), theta / (m + theta)
	},
	ops.Bernoulli: func(e entry) (value, pull, push float64) {
		m, own := e.floored()
		return math.Log1p(own) - xLog(e.x, m), e.x / (m * (1 + m)), (1 - e.x) / (1 + m)
	},
	ops.Squares:       func(e entry) (_, _, _ float64) { return huber(e.x-e.m, math.Inf(1)) },
	ops.Huber:         func(e entry) (_, _, _ float64) { return huber(e.x-e.m, e.parameter) },
	ops.StandardHuber: func(e entry) (_, _, _ float64) { return huber(e.x-e.m, e.parameter/math.Sqrt(e.weight)) },
}

func (ref reference[T]) Slopes(s ops.Slopes, sums ops.Sums, data ops.Tensor, at ops.Model, mode int) {
	x, negligible := data.(*scaledTensor), ops.Negligible[T]()
	terms, sides := make([]float64, len(x.data)), [2][]float64{make([]float64, len(x.data)), make([]float64, len(x.data))}
	for i, m := range full(x.shape, at) {
		if x.holes[i] {
			continue
		}
		w := 1.0
		if x.weights != nil {
			w = x.weights[i]
		}
		value, first, second := losses[s.Loss.Kind](entry{x.data[i], m, w, s.Loss.Parameter, negligible})
		if value, first, second = w*value, w*first, w*second; s.Curved && s.Loss.Kind.Divergence() {
			m = max(m, math.Sqrt(negligible))
			first, second = first-second, min(first/m+max(0, second-first)/max(m, s.Loss.Slack), 1/negligible)
		}
		terms[i], sides[0][i], sides[1][i] = value, first, second
	}
	for side, dst := range s.Dst {
		if dst != nil {
			ops.Project(ref, dst, &scaledTensor{shape: x.shape, data: sides[side]}, s.With[side], mode)
		}
	}
	if sums.Len > 0 {
		ref.Residual(sums, x, at)
		values(sums)[1] = floats.SumCompensated(terms)
	}
}
