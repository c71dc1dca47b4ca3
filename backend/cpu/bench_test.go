package cpu

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/limit"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// againstLimit times a pass over data in turn with the machine's limit for it, and
// reports the medians.
func againstLimit[T tensor.Float](b *testing.B, k kernels.Set[T], data []T, rank int, pass func()) {
	var times, shares []float64
	for b.Loop() {
		least := limit.Pass(k, data, 2*rank)
		pass() // wakes the workers
		began := time.Now()
		pass()
		seconds := time.Since(began).Seconds()
		times, shares = append(times, seconds), append(shares, least/seconds)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(2e-9*float64(len(data)*rank)/limit.Median(times), "GFLOP/s")
	b.ReportMetric(100*limit.Median(shares), "%limit")
}

// BenchmarkMTTKRP times one mode's MTTKRP from nothing, with no partial product to reuse.
func BenchmarkMTTKRP(b *testing.B) {
	for _, shape := range [][]int{{10304, 400}, {200, 200, 200}, {256, 256, 256}, {5, 201, 6100}, {50, 60, 40, 70}, {24, 25, 22, 23, 26}} {
		for _, rank := range []int{3, 10, 17, 32, 100} {
			for mode := range shape {
				name := fmt.Sprintf("%v/r%d/mode%d", shape, rank, mode)
				b.Run("f64/"+name, func(b *testing.B) { benchmarkMTTKRP[float64](b, shape, rank, mode) })
				b.Run("f32/"+name, func(b *testing.B) { benchmarkMTTKRP[float32](b, shape, rank, mode) })
			}
		}
	}
}

func benchmarkMTTKRP[T tensor.Float](b *testing.B, shape []int, rank, mode int) {
	be, rng := open[T](b, "", 0), rand.New(rand.NewPCG(1, 2))
	data, err := tensor.NewDense[T](shape, nil)
	if err != nil {
		b.Fatal(err)
	}
	for i := range data.Data() {
		data.Data()[i] = T(rng.Float64())
	}
	if err := be.Run(ops.Job{}, func(d ops.Device[T]) error {
		x, m := d.Load(data, ops.Input{Scale: 0.5}), d.NewMatrix(shape[mode], rank)
		var factors []ops.Matrix
		for n, a := range synth.CP(shape, rank, 1).Factors {
			factors = append(factors, d.NewMatrix(a.Dims()))
			d.Upload(factors[n], a.RawMatrix().Data)
		}
		againstLimit(b, be.tier.Set, data.Data(), rank, func() {
			x.(*tree[T]).provenance.Forget()
			d.MTTKRP(m, x, factors, mode)
		})
		return nil
	}); err != nil {
		b.Fatal(err)
	}
}

// BenchmarkTensorTimesMatrix times the first product of a chain, along each mode.
func BenchmarkTensorTimesMatrix(b *testing.B) {
	const rank = 30
	for _, shape := range [][]int{{181, 217, 181}, {300, 300, 300}, {50, 60, 40, 70}} {
		for mode := range shape {
			b.Run(fmt.Sprintf("%v/mode%d", shape, mode), func(b *testing.B) {
				be, x := open[float64](b, "", 0), hostmem.Aligned[float64](ops.Product(shape))
				for i := range x {
					x[i] = float64(i % 7)
				}
				d := be.newDevice(ops.Job{})
				defer d.pool.stop()
				before, after := ops.Around(shape, mode)
				u, dst := d.Operand(d.NewMatrix(shape[mode], rank)), hostmem.Aligned[float64](before*rank*after)
				againstLimit(b, d.k, x, rank, func() { d.Multiply(dst, x, before, u, after, false) })
			})
		}
	}
}
