// Package noise disturbs synthetic data.
package noise

import (
	"math"
	"math/rand/v2"

	"github.com/ntf-gpu/ntf/tensor"
)

// These keep the noise and the holes independent of whatever else has the same seed.
const (
	stream     = 0x6e6f697365
	holeStream = 0x686f6c6573
)

// Add adds Gaussian noise whose norm is level times that of x.
func Add[T tensor.Float](x *tensor.Dense[T], level float64, seed uint64) {
	Adder[T](len(x.Data()), level*x.Summary().Norm, seed)(x.Data())
}

// Adder returns what adds Gaussian noise of some norm to so many entries, given one piece after another.
func Adder[T tensor.Float](size int, norm float64, seed uint64) func([]T) {
	if norm == 0 {
		return func([]T) {}
	}
	// Drawing the same numbers twice spares a second tensor.
	rng, squares := rand.New(rand.NewPCG(seed, stream)), 0.0
	for range size {
		v := rng.NormFloat64()
		squares += v * v
	}
	scale := norm / math.Sqrt(squares)
	rng = rand.New(rand.NewPCG(seed, stream))
	return func(data []T) {
		for i, v := range data {
			data[i] = T(float64(v) + scale*rng.NormFloat64())
		}
	}
}

// Clip raises negative entries to zero.
func Clip[T tensor.Float](x *tensor.Dense[T]) {
	data := x.Data()
	for i, v := range data {
		data[i] = max(0, v)
	}
}

// Hide makes each entry missing with the given probability.
func Hide[T tensor.Float](x *tensor.Dense[T], share float64, seed uint64) {
	Hider[T](share, seed)(x.Data())
}

// Hider returns what does so to one piece after another.
func Hider[T tensor.Float](share float64, seed uint64) func([]T) {
	rng := rand.New(rand.NewPCG(seed, holeStream))
	return func(data []T) {
		for i := 0; i < len(data) && share > 0; i++ {
			if rng.Float64() < share {
				data[i] = T(math.NaN())
			}
		}
	}
}
