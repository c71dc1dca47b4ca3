//go:build cuda

package cuda

import (
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// The test driver backs memory lazily, so lines that lie far apart cost nothing.
// A 32-bit offset, signed or not, would miss the later ones.
func TestOffsetsPast32Bits(t *testing.T) {
	be := mustOpen[float32](t)
	needTestDriver(t, be)
	for _, shape := range [][]int{{2, 3, 37}, {37, 3, 2}} {
		matchCPU(t, be, shape, 3, func(d *device[float32], x *tensor.Dense[float32]) *dense {
			l := d.layout(shape)
			l.pitch = 1 << 30
			if (l.lines-1)*l.pitch <= 1<<32 {
				t.Fatalf("%d lines do not reach past 2³² entries", l.lines)
			}
			loaded := d.place(shape, l, ops.Input{Scale: 1})
			d.arrange(loaded, x.Data())
			return loaded
		})
	}
}

func TestChainOffsetsPast32Bits(t *testing.T) {
	be := mustOpen[float32](t)
	needTestDriver(t, be)
	const far = 1<<32 + 1
	for _, along := range []bool{true, false} {
		err := be.(*gpu[float32]).withDevice(ops.Job{}, func(d *device[float32]) error {
			got := make([]float32, 2)
			x, u, out := d.zeros(4*(far+2)), d.zeros(8), d.zeros(8)
			d.send(x, hostmem.Bytes([]float32{1, 2}))
			d.send(d.Advance(x, far), hostmem.Bytes([]float32{3, 4}))
			d.send(u, hostmem.Bytes([]float32{1, 10}))
			p := modeProduct{x: x, u: u, rows: 2, depth: 2, columns: 1, xRows: even(2, far), xDepth: even(2, 1), uDepth: even(2, 1), outRows: even(2, 1), along: along}
			want := []float32{21, 43}
			if !along {
				p.xRows, p.xDepth, want = p.xDepth, p.xRows, []float32{31, 42}
			}
			d.form(out, p, false)
			err := d.receive(hostmem.Bytes(got), out)
			if !slices.Equal(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

func needTestDriver[T tensor.Float](t *testing.T, be backend.Backend[T]) {
	if name := be.Info().Device; !strings.Contains(name, "test driver") {
		t.Skipf("this needs the test driver, not %s", name)
	}
}

func TestTensorGoesUpInPieces(t *testing.T) {
	const rows, cols = 2053, 2048
	data := make([]float32, rows*cols)
	data[0], data[pieceEntries-1], data[pieceEntries], data[len(data)-1] = 1, 2, 4, 8
	x, err := tensor.NewDense([]int{rows, cols}, data)
	if err != nil {
		t.Fatal(err)
	}
	err = mustOpen[float32](t).(*gpu[float32]).withDevice(ops.Job{}, func(d *device[float32]) error {
		loaded := d.Load(x, ops.Input{Scale: 0.5}).(*dense)
		got := make([]float32, loaded.lines*loaded.pitch)
		err := d.receive(hostmem.Bytes(got), loaded.at)
		for i, v := range data {
			if at := i%cols*loaded.pitch + i/cols; got[at] != v/2 {
				t.Fatalf("entry %d arrived as %v, want %v", i, got[at], v/2)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestDataAtTheEndsOfFloat32(t *testing.T) {
	be, shape := mustOpen[float32](t), []int{6, 7, 8}
	want := exercise(t, be, shape, 3, nil)
	for _, size := range []float32{0x1p100, 0x1p-100} {
		got := exercise(t, be, shape, 3, func(d *device[float32], x *tensor.Dense[float32]) *dense {
			for i := range x.Data() {
				x.Data()[i] *= size
			}
			return d.Load(x, ops.Input{Scale: 1 / float64(size)}).(*dense)
		})
		if !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("data of size %g gives other bits", size)
		}
	}
}

func TestFitsThatShareABackendGiveTheSameBits(t *testing.T) {
	be := mustOpen[float32](t)
	x, err := tensor.NewDense([]int{6, 7, 8}, uniform[float32](6*7*8))
	if err != nil {
		t.Fatal(err)
	}
	fit := func(rank int) float64 {
		res, err := core.CP(t.Context(), be, x, rank, core.Options{Tol: new(0.0), MaxIter: new(10)})
		if err != nil {
			t.Error(err)
			return math.NaN()
		}
		return res.RelativeError
	}
	var fits sync.WaitGroup
	for rank, want := range map[int]float64{2: fit(2), 3: fit(3), 5: fit(5)} {
		fits.Go(func() {
			if got := fit(rank); got != want {
				t.Errorf("at rank %d the relative error is %v, and %v when the fit runs alone", rank, got, want)
			}
		})
	}
	fits.Wait()
}

func TestDraftsGiveTheAnswerOfTheCPU(t *testing.T) {
	x, err := tensor.Reconstruct[float64](synth.CP([]int{1500, 16, 18}, 5, 1))
	if err != nil {
		t.Fatal(err)
	}
	thin, err := tensor.Reconstruct[float64](synth.CP([]int{4800, 500}, 1, 1))
	if err != nil {
		t.Fatal(err)
	}
	for i := range thin.Data() { // seven blocks
		if i/500%7 != i%500%7 {
			thin.Data()[i] = 0
		}
	}
	listed, err := thin.Sparse(tensor.UnlistedZero)
	if err != nil {
		t.Fatal(err)
	}
	for _, x := range []tensor.Tensor[float64]{x, listed} {
		var errs []float64
		for _, be := range []backend.Backend[float64]{mustOpen[float64](t), mustOpenCPU[float64](t)} {
			res, err := core.CP(t.Context(), be, x, 5, core.Options{MaxIter: new(5)})
			if err != nil || res.Estimates != 5 {
				t.Fatal(res, err)
			}
			errs = append(errs, res.RelativeError)
		}
		if math.Abs(errs[0]/errs[1]-1) > 1e-3 {
			t.Errorf("%T: the relative error is %v, and on the CPU %v", x, errs[0], errs[1])
		}
	}
}

func TestJoinedModelsGiveTheAnswerOfTheCPU(t *testing.T) {
	x, errX := tensor.NewDense([]int{5, 9, 7}, uniform[float64](5*9*7))
	y, errY := tensor.NewDense([]int{4, 5}, uniform[float64](4*5))
	if errX != nil || errY != nil {
		t.Fatal(errX, errY)
	}
	for i := range x.Data() {
		if x.Data()[i] = math.Abs(x.Data()[i]); i/7 == 17 || i == 3 { // a short slice, and a hole
			x.Data()[i] = math.NaN()
		}
	}
	var objectives [2][]float64
	for k, be := range []backend.Backend[float64]{mustOpen[float64](t), mustOpenCPU[float64](t)} {
		for _, profiles := range []core.Constraint{core.Nonnegative, core.Unconstrained, core.Unimodal} {
			res, err := core.PARAFAC2(t.Context(), be, x, 2, core.Options{MaxIter: new(3), Constraints: []core.Constraint{"", profiles, ""}})
			if err != nil {
				t.Fatal(err)
			}
			objectives[k] = append(objectives[k], res.Objective, res.Stationarity)
		}
		for _, first := range []core.Input[float64]{{X: x, Loss: core.KL}, {X: x}, {X: y, Shared: 1}} {
			res, err := core.Coupled(t.Context(), be, []core.Input[float64]{first, {X: y, Shared: 1}}, 2, core.Options{MaxIter: new(3)})
			if err != nil {
				t.Fatal(err)
			}
			objectives[k] = append(objectives[k], res.Objective, res.Stationarity)
		}
	}
	if !floats.EqualApprox(objectives[0], objectives[1], 1e-8) {
		t.Errorf("the objectives and stationarities are %v, and on the CPU %v", objectives[0], objectives[1])
	}
}

func TestSteadySweepAllocatesNothing(t *testing.T) {
	const rank = 4
	shape := []int{5, 6, 300}
	x, err := tensor.NewDense(shape, uniform[float64](ops.Product(shape)))
	if err != nil {
		t.Fatal(err)
	}
	err = mustOpen[float64](t).(*gpu[float64]).withDevice(ops.Job{}, func(d *device[float64]) error {
		loaded, g, ridge, numbers := d.Load(x, ops.Input{Scale: 1}), d.NewSums(rank*rank), d.NewSums(rank), make([]float64, rank)
		var factors, products []ops.Matrix
		var grams []ops.Sums
		for _, rows := range shape {
			factors, products = append(factors, d.NewMatrix(rows, rank)), append(products, d.NewMatrix(rows, rank))
			grams = append(grams, d.NewSums(rank*rank))
		}
		sweep := func() {
			d.Store(ridge, numbers)
			for n, a := range factors {
				d.Hadamard(g, grams, n, ridge)
				d.MTTKRP(products[n], loaded, factors, n)
				d.HALS(a, a, ops.Block{G: g, M: products[n]}, 1)
				d.Combine(a, 1, a, 0, a, ops.Penalty{})
				d.Gram(grams[n], a)
			}
			d.Quadratic(g.Slice(0, 1), factors[0], ops.Block{G: grams[0], M: products[0]})
			_ = d.Fetch(numbers, g.Slice(0, rank)) // Run reports a failure
		}
		sweep()
		before := slices.Clone(d.owned)
		if n := testing.AllocsPerRun(3, sweep); n > 0 {
			t.Errorf("a sweep makes %v allocations on the host", n)
		}
		if !slices.Equal(d.owned, before) {
			t.Error("a sweep allocates on the device")
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestRunningOutOfMemorySpoilsOnlyThatFit(t *testing.T) {
	be := mustOpen[float32](t)
	err := be.Run(ops.Job{}, func(d ops.Device[float32]) error {
		a := d.NewMatrix(1<<40, 2)
		d.Gram(d.NewSums(4), a)
		return nil
	})
	if !errors.Is(err, ErrFailed) || !strings.Contains(err.Error(), "needs at least 8 TiB") {
		t.Errorf("got %v", err)
	}
	matchCPU(t, be, []int{3, 4}, 2, nil)
}

func TestRunPrefersTheErrorOfWork(t *testing.T) {
	mine := errors.New("mine")
	err := mustOpen[float32](t).Run(ops.Job{}, func(d ops.Device[float32]) error {
		d.NewMatrix(1<<40, 2)
		return mine
	})
	if !errors.Is(err, mine) || errors.Is(err, ErrFailed) {
		t.Errorf("got %v", err)
	}
}
