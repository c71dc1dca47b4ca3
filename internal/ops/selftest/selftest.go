// Package selftest tries a GPU before it is trusted with a fit.
package selftest

import (
	"errors"
	"math"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

var errDisagree = errors.New("the GPU and the CPU disagree on a test problem; please send us the output of `ntf-gpu backends --check`")

// Agree tries the GPU on a small problem whose answer the CPU supplies.
func Agree[T tensor.Float](gpu, cpu backend.Backend[T]) error {
	want, err := sample(cpu)
	if err != nil {
		return err
	}
	got, err := sample(gpu)
	if err != nil {
		return err
	}
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= math.Sqrt(ops.Epsilon[T]())*want[i]) {
			return errDisagree
		}
	}
	return nil
}

// sample runs one sweep of HALS and returns the residual before and after it.
func sample[T tensor.Float](be backend.Backend[T]) ([]float64, error) {
	const rank = 3
	shape := []int{7, 11, 37}
	x, err := tensor.NewDense(shape, ripple[T](ops.Product(shape)))
	if err != nil {
		return nil, err
	}
	residuals := make([]float64, 2)
	err = be.Run(ops.Job{}, func(d ops.Device[T]) error {
		loaded, sums := d.Load(x, ops.Input{Scale: 1}), d.NewSums(len(residuals))
		factors, grams := make([]ops.Matrix, len(shape)), make([]ops.Sums, len(shape))
		for n, length := range shape {
			factors[n], grams[n] = d.NewMatrix(length, rank), d.NewSums(rank*rank)
			d.Upload(factors[n], ripple[float64](length*rank))
			d.Gram(grams[n], factors[n])
		}
		d.Residual(sums.Slice(0, 1), loaded, ops.Model{Factors: factors})
		g, ridge := d.NewSums(rank*rank), d.NewSums(rank)
		for n, a := range factors {
			m := d.NewMatrix(a.Dims())
			d.Hadamard(g, grams, n, ridge)
			d.MTTKRP(m, loaded, factors, n)
			d.HALS(a, a, ops.Block{G: g, M: m}, 1)
			d.Gram(grams[n], a)
		}
		d.Residual(sums.Slice(1, 1), loaded, ops.Model{Factors: factors})
		return d.Fetch(residuals, sums)
	})
	return residuals, err
}

// ripple returns n numbers between 0 and 1 that follow no short pattern.
func ripple[T tensor.Float](n int) []T {
	v := make([]T, n)
	for i := range v {
		v[i] = T(math.Abs(math.Sin(float64(i * i))))
	}
	return v
}
