package backend_test

import (
	"cmp"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/tensor"
)

// nonnegativeCP takes projected gradient steps on one factor after another.
func nonnegativeCP[T tensor.Float](be backend.Backend[T], data tensor.Tensor[T], start []*mat.Dense, sweeps int) (*tensor.CP, error) {
	model := &tensor.CP{}
	_, rank := start[0].Dims()
	return model, backend.Use(be, func(d *backend.Device[T]) error {
		var a, m, gradient []*backend.Matrix
		var grams []*backend.Gram
		for n, rows := range data.Shape() {
			a, m, gradient = append(a, d.NewMatrix(rows, rank)), append(m, d.NewMatrix(rows, rank)), append(gradient, d.NewMatrix(rows, rank))
			grams = append(grams, d.NewGram(rank))
			d.Upload(a[n], start[n])
			d.Gram(grams[n], a[n])
		}
		x, g := d.Load(data), d.NewGram(rank)
		for range sweeps {
			for n := range a {
				d.MTTKRP(m[n], x, a, n)
				d.Hadamard(g, grams, n)
				curvature, err := d.DownloadGram(g)
				if err != nil {
					return err
				}
				for range 5 {
					d.Mul(gradient[n], a[n], g)
					d.Combine(gradient[n], 1, gradient[n], -1, m[n])
					d.Combine(a[n], 1, a[n], -1/mat.Norm(curvature, 2), gradient[n])
					d.Project(a[n], a[n], 0, math.Inf(1))
				}
				d.Gram(grams[n], a[n])
			}
		}
		for _, factor := range a {
			found, _ := d.Download(factor) // Use returns any failure
			model.Factors = append(model.Factors, found)
		}
		return nil
	})
}

// A nonnegative CP solver from the operations alone. Under NTF_BACKEND=cuda it runs on a GPU.
func Example() {
	be, err := auto.Open[float64](cmp.Or(os.Getenv("NTF_BACKEND"), "cpu"))
	if err != nil {
		log.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func() (factors []*mat.Dense) {
		for _, rows := range []int{12, 10, 8} {
			a := mat.NewDense(rows, 2, nil)
			a.Apply(func(int, int, float64) float64 { return math.Pow(rng.Float64(), 2) }, a)
			factors = append(factors, a)
		}
		return factors
	}
	x, _ := tensor.Reconstruct[float64](&tensor.CP{Factors: draw()})

	model, err := nonnegativeCP(be, x, draw(), 100)
	if err = cmp.Or(err, be.Close()); err != nil {
		log.Fatal(err)
	}
	fitted, _ := tensor.Reconstruct[float64](model)
	fmt.Printf("relative error %.5f\n", floats.Distance(x.Data(), fitted.Data(), 2)/floats.Norm(x.Data(), 2))
	// Output: relative error 0.00000
}
