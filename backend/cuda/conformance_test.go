//go:build cuda

package cuda

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/backend/internal/stream/streamtest"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// The tests whose names start with TestConformance also run under
// AddressSanitizer, on the kernels' sources.

// mustOpen opens the first GPU. Under the cuda tag, having none is a failure:
// `make test-cuda` supplies the test driver.
func mustOpen[T tensor.Float](t *testing.T) backend.Backend[T] {
	t.Helper()
	be, err := New[T](0)
	return closing(t, be, err)
}

func mustOpenCPU[T tensor.Float](t *testing.T) backend.Backend[T] {
	t.Helper()
	be, err := cpu.New[T]("", 1)
	return closing(t, be, err)
}

func closing[T tensor.Float](t *testing.T, be backend.Backend[T], err error) backend.Backend[T] {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := be.Close(); err != nil {
			t.Error(err)
		}
	})
	return be
}

func inBothPrecisions(t *testing.T, single, double func(*testing.T)) {
	t.Run("float32", single)
	t.Run("float64", double)
}

func TestConformance(t *testing.T) { inBothPrecisions(t, conformance[float32], conformance[float64]) }

func conformance[T tensor.Float](t *testing.T) {
	backendtest.Check(mustOpen[T](t), func(o backendtest.Outcome) {
		t.Logf("%s: %d cases, off by at most %.2g", o.Operation, o.Cases, o.Deviation)
		if o.Err != nil {
			t.Fatal(o.Err)
		}
	})
}

func TestConformanceInSlabs(t *testing.T) {
	for way := range 2 {
		backendtest.CheckSmall(streamtest.InSlabs(mustOpen[float32](t), way), func(o backendtest.Outcome) {
			if o.Err != nil {
				t.Error(o.Err)
			}
		})
	}
}

// A loader stands in for Load, to force a path that small tensors do not take.
type loader[T tensor.Float] func(d *device[T], x *tensor.Dense[T]) *dense

// exercise runs every kernel on one problem and returns the results.
func exercise[T tensor.Float](t *testing.T, be backend.Backend[T], shape []int, rank int, load loader[T]) (results [][]float64) {
	t.Helper()
	x, err := tensor.NewDense(shape, uniform[T](ops.Product(shape)))
	if err != nil {
		t.Fatal(err)
	}
	run := be.Run
	if g, ok := be.(*gpu[T]); ok {
		run = func(job ops.Job, work func(ops.Device[T]) error) error {
			return g.withDevice(job, func(d *device[T]) error { return work(d) })
		}
	}
	err = run(ops.Job{}, func(d ops.Device[T]) error {
		var loaded ops.Tensor
		if load == nil {
			loaded = d.Load(x, ops.Input{Scale: 1})
		} else {
			loaded = load(d.(*device[T]), x)
		}
		// Run reports any failure of these two.
		keep := func(a ops.Matrix) {
			rows, _ := a.Dims()
			results = append(results, make([]float64, rows*rank))
			_ = d.Download(results[len(results)-1], a)
		}
		keepSums := func(n int, form func(ops.Sums)) ops.Sums {
			s := d.NewSums(n)
			form(s)
			results = append(results, make([]float64, n))
			_ = d.Fetch(results[len(results)-1], s)
			return s
		}

		factors, products := make([]ops.Matrix, len(shape)), make([]ops.Matrix, len(shape))
		for n, rows := range shape {
			factors[n], products[n] = d.NewMatrix(rows, rank), d.NewMatrix(rows, rank)
			d.Upload(factors[n], uniform[float64](rows*rank))
			d.Copy(products[n], factors[n])
		}
		for n, m := range products {
			d.MTTKRP(m, loaded, factors, n)
			keep(m)
		}
		keepSums(1, func(s ops.Sums) { d.Residual(s, loaded, ops.Model{Factors: factors}) })

		a, next, ridge := factors[0], d.NewMatrix(shape[0], rank), d.NewSums(rank)
		d.Store(ridge, floats.Span(make([]float64, rank+1), 1e4, 2e4)[:rank])
		gram := keepSums(rank*rank, func(s ops.Sums) { d.Gram(s, a) })
		g := keepSums(rank*rank, func(s ops.Sums) { d.Hadamard(s, []ops.Sums{gram, gram}, 1, ridge) })
		d.Combine(products[0], 1, products[0], 1e5, a, ops.Penalty{}) // outweighs A G, so the steps do not cancel
		b := ops.Block{G: g, M: products[0], Penalty: ops.Penalty{Signed: true}}
		keepSums(2*rank, func(s ops.Sums) { d.ColumnNorms(s, a) })
		keepSums(1, func(s ops.Sums) { d.Quadratic(s, a, b) })
		d.HALS(next, a, b, 1)
		keep(next)
		d.ProxGradient(next, a, a, b, 0, 1e5)
		d.Combine(next, 1, next, 2, a, b.Penalty)
		d.ScaleColumns(next, next, ridge)
		d.SetColumn(next, 0, uniform[float64](shape[0]))
		keep(next)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return results
}

func uniform[T tensor.Float](n int) []T {
	rng, v := rand.New(rand.NewPCG(uint64(n), 0)), make([]T, n)
	for i := range v {
		v[i] = T(rng.Float32())
	}
	return v
}

func matchCPU[T tensor.Float](t *testing.T, be backend.Backend[T], shape []int, rank int, load loader[T]) {
	t.Helper()
	want := exercise(t, mustOpenCPU[T](t), shape, rank, nil)
	for i, got := range exercise(t, be, shape, rank, load) {
		off := floats.Distance(got, want[i], math.Inf(1)) / floats.Norm(want[i], math.Inf(1))
		if floats.HasNaN(got) || !(off <= 256*ops.Epsilon[T]()) {
			t.Errorf("shape %v at rank %d: result %d is off by %.3g", shape, rank, i, off)
		}
	}
}

func TestConformanceInWindows(t *testing.T) { inBothPrecisions(t, windows[float32], windows[float64]) }

// The limits cut each of a box's three ranges in turn, and leave ragged ends.
func windows[T tensor.Float](t *testing.T) {
	const rank = 5
	be := mustOpen[T](t)
	for _, shape := range [][]int{{3, 4, 5, 43}, {43, 3, 4, 5}, {71, 2, 3, 5}} {
		for _, rows := range []int{3, 11, 25} {
			matchCPU(t, be, shape, rank, func(d *device[T], x *tensor.Dense[T]) *dense {
				loaded := d.Load(x, ops.Input{Scale: 1}).(*dense)
				loaded.budget = rows * rank * d.width
				return loaded
			})
		}
	}
}

// A small budget sends chains through slabs, a small grid makes blocks loop, and small limits cut up their work.
func TestConformanceOfChainsInSlabs(t *testing.T) {
	backendtest.Check(cramped{mustOpen[float32](t)}, func(o backendtest.Outcome) {
		if o.Err != nil {
			t.Error(o.Err)
		}
	})
}

type cramped struct{ backend.Backend[float32] }

func (c cramped) Run(job ops.Job, work func(ops.Device[float32]) error) error {
	return c.Backend.(*gpu[float32]).withDevice(job, func(own *device[float32]) error {
		own.maxBlocks, own.limit = 3, limits{work: 1 << 13, run: 1 << 9}
		return stream.Run(own, job, 8000, func(d ops.Device[float32]) error { return work(crampedDevice{d}) })
	})
}

type crampedDevice struct{ ops.Device[float32] }

func (d crampedDevice) Load(x tensor.Tensor[float32], as ops.Input) ops.Tensor {
	loaded := d.Device.Load(x, as)
	if whole, ok := loaded.(*dense); ok && as.Tucker {
		whole.chain.Budget = ops.Product(x.Shape()) / 4
	}
	return loaded
}

func TestConformanceOnSmallGrids(t *testing.T) {
	inBothPrecisions(t, smallGrids[float32], smallGrids[float64])
}

func smallGrids[T tensor.Float](t *testing.T) {
	matchCPU(t, mustOpen[T](t), []int{523, 7, 5}, 34, func(d *device[T], x *tensor.Dense[T]) *dense {
		d.maxBlocks = 2
		return d.Load(x, ops.Input{Scale: 1}).(*dense)
	})
}

func TestConformanceAtExtremes(t *testing.T) {
	be := mustOpen[float32](t)
	matchCPU(t, be, []int{5, 3, 4}, 300, nil)
	matchCPU(t, be, []int{5000, 2}, 2, nil) // a column too long to put
	order := make([]int, 40)                // more factors than one put carries
	for n := range order {
		order[n] = 1 + flag(n%6 == 0)
	}
	matchCPU(t, be, order, 3, nil)
}
