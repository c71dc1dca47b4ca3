package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// A run is some entries whose values are scale·given, or NaN for a hole, and the model's values m there.
type run[T tensor.Float] struct {
	k kernels.Set[T]
	ops.Loss
	given, m []T
	weights  []T // or nil
	room     []T // as long as m
	scale    float64
}

// at returns an entry and its weight, which are both 0 in a hole.
func (r *run[T]) at(i int) (x, w float64) {
	if x = float64(r.given[i]); math.IsNaN(x) {
		return 0, 0
	} else if r.weights == nil {
		return x * r.scale, 1
	}
	return x * r.scale, float64(r.weights[i])
}

// A loss is the kernel of an ops.LossKind.
type loss[T tensor.Float] interface {
	// slopes sets the two of its kind, times the weights.
	slopes(r run[T], first, second []T)
	// add returns a sum plus their weighted losses. It may spoil m, and the room, which holds m − x and 0 for a hole.
	add(r run[T], sum float64) float64
}

func lossKernel[T tensor.Float](l ops.LossKind) loss[T] {
	return [ops.LossKinds]loss[T]{
		ops.KL:            kullbackLeibler[T]{},
		ops.IS:            itakuraSaito[T]{},
		ops.Beta:          beta[T]{},
		ops.Binomial:      binomial[T]{},
		ops.Bernoulli:     bernoulli[T]{},
		ops.Squares:       squares[T]{},
		ops.Huber:         huber[T]{},
		ops.StandardHuber: huber[T]{},
	}[l]
}

// leastModel is that at which a divergence takes it.
func leastModel[T tensor.Float]() float64 { return math.Sqrt(ops.Negligible[T]()) }

// weigh multiplies v, unless it is nil, by any weights.
func (r *run[T]) weigh(v []T) {
	if r.weights != nil {
		for i, w := range r.weights[:len(v)] {
			v[i] *= w
		}
	}
}

type kullbackLeibler[T tensor.Float] struct{}

func (kullbackLeibler[T]) slopes(r run[T], pull, push []T) {
	r.k.Divide(pull, r.given, r.m, r.scale, ops.Negligible[T]())
	if r.weigh(pull); push != nil {
		clear(push)
		r.k.Fill(push, r.given, push, 0, 1)
		r.weigh(push)
	}
}

func (kullbackLeibler[T]) add(r run[T], sum float64) float64 {
	if r.weights != nil {
		r.Parameter = math.Inf(1)
		return binomial[T]{}.add(r, sum)
	}
	k, given, m, excess := r.k, r.given, r.m, r.room
	if all := k.SumAbs(excess); 16*all < k.SumAbs(m) {
		// So close a fit would be lost in the rounding of q = x/m. That cancels if m − x is taken as m(1 − q).
		q := excess
		k.Clamp(m, ops.Negligible[T](), math.Inf(1))
		k.Fill(q, given, m, r.scale, 0)
		k.Divide(q, q, m, 1, ops.Negligible[T]())
		k.Fill(q, q, q, -1, 1)
		sum += k.Dot(m, q)
	} else { // the differences are summed as their positive part less their negative part
		k.Clamp(excess, 0, math.Inf(1))
		sum += 2*k.SumAbs(excess) - all
	}

	x := excess
	k.Fill(x, given, m, r.scale, 0)
	k.Divide(m, x, m, 1, ops.Negligible[T]())
	k.Log(m)
	return sum + k.Dot(x, m)
}

type itakuraSaito[T tensor.Float] struct{}

func (itakuraSaito[T]) slopes(r run[T], pull, push []T) {
	r.k.Divide(pull, r.given, r.m, r.scale, leastModel[T]())
	r.k.Fill(push, r.given, r.given, 0, 1)
	for _, side := range [...][]T{pull, push} {
		r.k.Divide(side, side, r.m, 1, leastModel[T]())
		r.weigh(side)
	}
}

func (itakuraSaito[T]) add(r run[T], sum float64) float64 {
	k, m, room := r.k, r.m, r.room
	k.Clamp(m, leastModel[T](), math.Inf(1))
	k.Fill(room, r.given, m, r.scale, 0)
	k.Divide(m, room, m, 1, 0)
	k.Fill(room, m, m, 1, -1)
	k.Log(m)
	k.Combine(room, room, m, 1, -1, 0, 0)
	r.weigh(room)
	return sum + k.SumAbs(room)
}

type beta[T tensor.Float] struct{}

// power raises v in place, to at most 1/Negligible.
func power[T tensor.Float](k kernels.Set[T], v []T, exponent float64) {
	k.Log(v)
	scale(k, v, v, exponent)
	k.Clamp(v, math.Log(ops.Negligible[T]()), -math.Log(ops.Negligible[T]()))
	k.Exp(v)
}

func (beta[T]) slopes(r run[T], pull, push []T) {
	m, u := r.room, push
	copy(m, r.m)
	r.k.Clamp(m, leastModel[T](), math.Inf(1))
	copy(u, m)
	power(r.k, u, r.Parameter-2)
	for i := range u {
		x, w := r.at(i)
		pull[i], push[i] = T(w*x*float64(u[i])), T(w*float64(m[i]*u[i]))
	}
}

func (beta[T]) add(r run[T], sum float64) float64 {
	b, least, powers, terms := r.Parameter, T(leastModel[T]()), r.room, 0.0
	r.k.Fill(powers, r.given, r.m, r.scale, 0)
	power(r.k, powers, b)
	for i, p := range powers {
		if x, w := r.at(i); x > 0 {
			terms += w * float64(p)
			r.m[i] = max(r.m[i], least)
		}
	}
	copy(powers, r.m)
	power(r.k, powers, b)
	for i, m := range r.m {
		if x, w := r.at(i); m > 0 {
			terms += w * float64(powers[i]) * (b - 1 - b*x/float64(m))
		}
	}
	return sum + terms/(b*(b-1))
}

type binomial[T tensor.Float] struct{}

func (binomial[T]) slopes(r run[T], pull, push []T) {
	theta, least := r.Parameter, leastModel[T]()
	for i, model := range r.m {
		x, w := r.at(i)
		m := max(float64(model), least)
		u := w * theta / (m * (m + theta))
		pull[i], push[i] = T(x*u), T(m*u)
	}
}

// add rounds both ratios to working precision, for their logarithms, and makes up for that to first order. With an
// infinite θ it is Kullback–Leibler's.
func (binomial[T]) add(r run[T], sum float64) float64 {
	theta, least, poisson := r.Parameter, leastModel[T](), math.IsInf(r.Parameter, 1)
	if poisson {
		least = ops.Negligible[T]()
	}
	for i, model := range r.m {
		x, w := r.at(i)
		m := float64(model)
		if r.m[i] = 1; x > 0 {
			m = max(m, least)
			r.m[i] = T(x / m)
			sum += w * (x - m - m*(float64(r.m[i])-1))
		}
		if poisson {
			sum += w * (m - x)
		} else {
			r.room[i] = T((x + theta) / (m + theta))
			sum -= w * (x - m - (m+theta)*(float64(r.room[i])-1))
		}
	}
	if r.k.Log(r.m); !poisson {
		r.k.Log(r.room)
	}
	for i, log := range r.m {
		x, w := r.at(i)
		if sum += w * x * float64(log); !poisson {
			sum -= w * (x + theta) * float64(r.room[i])
		}
	}
	return sum
}

type bernoulli[T tensor.Float] struct{}

func (bernoulli[T]) slopes(r run[T], pull, push []T) {
	least := leastModel[T]()
	for i, model := range r.m {
		x, w := r.at(i)
		m := max(float64(model), least)
		u := w / (m * (1 + m))
		pull[i], push[i] = T(x*u), T((1-x)*m*u)
	}
}

// add takes log(1 + v), where v is the odds against what happened, and makes up for the rounding of 1 + v.
func (bernoulli[T]) add(r run[T], sum float64) float64 {
	least := leastModel[T]()
	for i, model := range r.m {
		x, w := r.at(i)
		v := (1-x)*float64(model) + x/max(float64(model), least)
		r.m[i] = T(1 + v)
		sum += w * (v - (float64(r.m[i]) - 1)) / (1 + v)
	}
	r.k.Log(r.m)
	for i, log := range r.m {
		_, w := r.at(i)
		sum += w * float64(log)
	}
	return sum
}

type squares[T tensor.Float] struct{}

func (squares[T]) slopes(r run[T], descent, curvature []T) {
	r.k.Fill(descent, r.given, r.m, r.scale, 0)
	r.k.Combine(descent, descent, r.m, 1, -1, 0, 0)
	clear(curvature)
	r.k.Fill(curvature, r.given, curvature, 0, 1)
	r.weigh(descent)
	r.weigh(curvature)
}

func (squares[T]) add(r run[T], sum float64) float64 {
	copy(r.m, r.room)
	r.weigh(r.m)
	return sum + r.k.Dot(r.m, r.room)/2
}

type huber[T tensor.Float] struct{}

// knee returns the residual beyond which an entry's loss is straight.
func (r *run[T]) knee(w float64) float64 {
	if r.Kind == ops.StandardHuber && w > 0 {
		return r.Parameter / math.Sqrt(w)
	}
	return r.Parameter
}

func (huber[T]) slopes(r run[T], descent, curvature []T) {
	for i, m := range r.m {
		x, w := r.at(i)
		residual, knee := x-float64(m), r.knee(w)
		u := w * knee / max(math.Abs(residual), knee)
		descent[i], curvature[i] = T(u*residual), T(u)
	}
}

func (huber[T]) add(r run[T], sum float64) float64 {
	for i, excess := range r.room {
		_, w := r.at(i)
		size := math.Abs(float64(excess))
		bend := min(size, r.knee(w))
		sum += w * bend * (size - bend/2)
	}
	return sum
}
