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
	more     []T // three times that, but for KL without weights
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

// spelt returns the same for all of them, and room for as many more numbers.
func (r *run[T]) spelt() (x, w, spare []T) {
	n := len(r.m)
	x, w, spare = r.more[:n], r.more[n:][:n], r.more[2*n:][:n]
	clear(r.more[:2*n])
	r.k.Fill(x, r.given, x, r.scale, 0)
	if r.k.Fill(w, r.given, w, 0, 1); r.weights != nil {
		r.times(w, w, r.weights)
	}
	return x, w, spare
}

// times sets dst, which may be either, to the product of nonnegative numbers.
func (r *run[T]) times(dst, a, b []T) { r.k.Share(dst, a, b, 1, 0, 0, 0) }

// deductDivergence takes x log(x/m) − x + m off dst, working in q. With m − x as m(1 − q), the rounding of q = x/m cancels.
func (r *run[T]) deductDivergence(dst, x, m, q []T) {
	r.k.Divide(q, x, m, 1, 0)
	r.k.Fill(q, q, q, -1, 1)
	r.k.Deduct(dst, m, q)
	r.k.Divide(q, x, m, 1, 0)
	r.k.Log(q)
	r.k.Deduct(dst, x, q)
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
		x, w, q := r.spelt()
		r.k.Clamp(r.m, ops.Negligible[T](), math.Inf(1))
		clear(r.room)
		r.deductDivergence(r.room, x, r.m, q)
		return sum - r.k.Dot(r.room, w)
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
	x, w, u := r.spelt()
	copy(push, r.m)
	r.k.Clamp(push, leastModel[T](), math.Inf(1))
	copy(u, push)
	power(r.k, u, r.Parameter-2)
	r.times(u, u, w)
	r.times(pull, x, u)
	r.times(push, push, u)
}

// add takes each power as a number times the next lower, which is right for zero too.
func (beta[T]) add(r run[T], sum float64) float64 {
	k, b, terms := r.k, r.Parameter, r.room
	x, w, lower := r.spelt()
	copy(terms, x)
	power(k, terms, b-1)
	if r.times(terms, terms, x); b < 0 {
		k.Clamp(r.m, leastModel[T](), math.Inf(1))
	}
	copy(lower, r.m)
	power(k, lower, b-1)
	scale(k, r.m, r.m, 1-b)
	if k.Deduct(terms, r.m, lower); b < 1 {
		k.Clamp(lower, 0, math.Pow(leastModel[T](), b-1))
	}
	scale(k, x, x, b)
	k.Deduct(terms, x, lower)
	return sum + k.Dot(terms, w)/(b*(b-1))
}

type binomial[T tensor.Float] struct{}

func (binomial[T]) slopes(r run[T], pull, push []T) {
	x, w, _ := r.spelt()
	r.k.Fill(push, r.m, r.m, 1, r.Parameter)
	r.k.Divide(push, w, push, r.Parameter, 0)
	r.k.Divide(pull, x, r.m, 1, leastModel[T]())
	r.times(pull, pull, push)
}

// add has the loss as Kullback–Leibler's, less the same with θ added to both.
func (binomial[T]) add(r run[T], sum float64) float64 {
	k, terms := r.k, r.room
	x, w, q := r.spelt()
	k.Clamp(r.m, leastModel[T](), math.Inf(1))
	clear(terms)
	r.deductDivergence(terms, x, r.m, q)
	scale(k, terms, terms, -1)
	k.Fill(x, x, x, 1, r.Parameter)
	k.Fill(r.m, r.m, r.m, 1, r.Parameter)
	r.deductDivergence(terms, x, r.m, q)
	return sum + k.Dot(terms, w)
}

type bernoulli[T tensor.Float] struct{}

func (bernoulli[T]) slopes(r run[T], pull, push []T) {
	x, w, _ := r.spelt()
	r.k.Fill(push, r.m, r.m, 1, 1)
	r.k.Divide(w, w, push, 1, 0)
	r.k.Divide(pull, x, r.m, 1, leastModel[T]())
	r.times(pull, pull, w)
	r.k.Fill(push, x, x, -1, 1)
	r.times(push, push, w)
}

func (bernoulli[T]) add(r run[T], sum float64) float64 {
	k, terms := r.k, r.room
	x, w, _ := r.spelt()
	k.Fill(terms, r.m, r.m, 1, 1)
	k.Log(terms)
	k.Clamp(r.m, leastModel[T](), math.Inf(1))
	k.Log(r.m)
	k.Deduct(terms, x, r.m)
	return sum + k.Dot(terms, w)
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
