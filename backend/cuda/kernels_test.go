//go:build cuda

package cuda

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// kernelReport is what the test driver counts of kernels.
type kernelReport struct {
	Launches    int
	Allocations map[int]struct {
		Loaded int `json:"loaded_bytes"`
		Stored int `json:"stored_bytes"`
	}
	Kernels map[string]struct {
		Launches  int
		MinBlocks int `json:"min_blocks"`
		Conflicts int `json:"bank_conflicts"`
		Longest   int `json:"longest_warp"`
		Float64   int `json:"float64_instructions"`
	}
}

// countKernels runs each of some variants of work, and returns the test driver's reports. That takes its settings
// once and keeps running totals, so each is a process of its own, in which the calling test ends here.
func countKernels[T tensor.Float](t *testing.T, variants int, work func(d *device[T], variant int), env ...string) []kernelReport {
	t.Helper()
	const which = "NTF_COUNTED_VARIANT"
	be := mustOpen[T](t)
	needTestDriver(t, be)
	if variant, err := strconv.Atoi(os.Getenv(which)); err == nil {
		if err := be.(*gpu[T]).withDevice(ops.Job{}, func(d *device[T]) error { work(d, variant); return nil }); err != nil {
			t.Fatal(err)
		}
		t.SkipNow()
	}
	reports := make([]kernelReport, variants)
	for variant := range reports {
		path, only := filepath.Join(t.TempDir(), "report.json"), "^"+strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^")+"$"
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run", only)
		cmd.Env = slices.Concat(os.Environ(), env, []string{fmt.Sprint(which, "=", variant), "NTF_TESTDRIVER_REPORT=" + path})
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		text, err := os.ReadFile(path)
		if err == nil {
			err = json.Unmarshal(text, &reports[variant])
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return reports
}

func uniformMatrix[T tensor.Float](d *device[T], rows, cols int) ops.Matrix {
	a := d.NewMatrix(rows, cols)
	d.Upload(a, uniform[float64](rows*cols))
	return a
}

func uniformTensor(shape []int) *tensor.Dense[float32] {
	x, _ := tensor.NewDense(shape, uniform[float32](ops.Product(shape))) // whose length is right
	return x
}

func uniformModel[T tensor.Float](d *device[T], shape []int, rank int, tucker bool) (m ops.Model) {
	for _, rows := range shape {
		if tucker {
			m.Core.Shape = append(m.Core.Shape, min(rows, rank))
			m.Factors = append(m.Factors, uniformMatrix(d, rows, min(rows, rank)))
		} else {
			m.Factors = append(m.Factors, uniformMatrix(d, rows, rank))
		}
	}
	if tucker {
		m.Core.Matrix = uniformMatrix(d, ops.Product(m.Core.Shape), 1)
	}
	return m
}

// dominantBlock returns a problem whose G is well conditioned.
func dominantBlock[T tensor.Float](d *device[T], rows, rank int) ops.Block {
	g := slices.Repeat([]float64{1 / float64(rank)}, rank*rank)
	for j := range rank {
		g[j*(rank+1)] = 1
	}
	b := ops.Block{G: d.NewSums(len(g)), M: uniformMatrix(d, rows, rank)}
	d.Store(b.G, g)
	return b
}

type slopesCall struct {
	name                    string
	shape                   []int
	rank, width, mode       int // width is the rank that the second side is projected by
	kind                    ops.LossKind
	tucker, weighted, frame bool
	launches                int
}

// run makes the call once, and so many times again.
func (c slopesCall) run(d *device[float32], again int) {
	data, as := uniformTensor(c.shape), ops.Input{Scale: 1, Tucker: c.tucker, Holes: c.weighted}
	if c.weighted {
		as.Weights = data
	}
	var x ops.Tensor
	if c.frame {
		x = d.NewFrame(c.shape, 1, as)
		d.Show(x, place(d, slices.Repeat(data.Data(), 2)))
	} else {
		x = d.Load(data, as)
	}
	at, s := uniformModel(d, c.shape, c.rank, c.tucker), ops.Slopes{Loss: ops.Loss{Kind: c.kind, Parameter: 0.5}, Curved: c.width > 0}
	for side, rank := range []int{c.rank, c.width}[:1+flag(c.width > 0)] {
		if s.With[side] = at; side > 0 {
			s.With[side] = uniformModel(d, c.shape, rank, c.tucker)
		}
		like := s.With[side].Core.Matrix
		if c.mode != ops.OfCore {
			like = s.With[side].Factors[c.mode]
		}
		s.Dst[side] = d.NewMatrix(like.Dims())
	}
	for range 1 + again {
		d.Slopes(s, d.NewSums(2), x, at, c.mode)
	}
}

// TestSlopesReadTheTensorOnce takes the difference that a second call makes.
func TestSlopesReadTheTensorOnce(t *testing.T) {
	for _, c := range []slopesCall{
		{name: "KL", shape: []int{61, 23, 29}, rank: 8, kind: ops.KL, launches: 2},
		{name: "pairs", shape: []int{23, 41, 37}, rank: 9, width: 45, mode: 1, kind: ops.Beta, weighted: true, launches: 2},
		{name: "matrix", shape: []int{700, 33}, rank: 3, width: 6, mode: 1, kind: ops.Huber, launches: 2},
		{name: "order 5", shape: []int{7, 9, 11, 13, 3}, rank: 2, width: 2, mode: 4, kind: ops.IS, launches: 2},
		{name: "frame", shape: []int{17, 31, 37}, rank: 4, width: 4, kind: ops.Binomial, frame: true, weighted: true, launches: 2},
		{name: "Tucker", shape: []int{29, 31, 37}, rank: 3, width: 1, mode: 1, kind: ops.Bernoulli, tucker: true, launches: 6},
		{name: "Tucker's full mode", shape: []int{83, 3, 89}, rank: 3, width: 1, mode: 1, kind: ops.KL, tucker: true, weighted: true, launches: 8},
		{name: "Tucker's core", shape: []int{29, 31, 37}, rank: 3, width: 3, mode: ops.OfCore, kind: ops.KL, tucker: true, launches: 8},
	} {
		t.Run(c.name, func(t *testing.T) {
			reports := countKernels(t, 2, c.run)
			once, twice, entries := reports[0], reports[1], ops.Product(c.shape)

			read, stored, wide := 0, 0, 0
			for bytes, a := range twice.Allocations {
				before := once.Allocations[bytes]
				if stored += a.Stored - before.Stored; bytes >= 4*entries {
					read += a.Loaded - before.Loaded
				}
				if a.Stored > before.Stored && bytes > 4*entries/3 {
					t.Errorf("an array of %d bytes is written, beside a tensor of %d", bytes, 4*entries)
				}
			}
			for name, k := range twice.Kernels {
				wide += k.Float64 - once.Kernels[name].Float64
			}
			launches, each := twice.Launches-once.Launches, float64(32*wide)/float64(entries)
			t.Logf("%d launches; for each entry, %.3f numbers of the data read, %.3f stored, and %.2f instructions in float64",
				launches, float64(read)/float64(4*entries), float64(stored)/float64(4*entries), each)
			if read != 4*entries*(1+2*flag(c.weighted)) || launches > c.launches || each > 2 || twice.Kernels["slopes_f32"].Conflicts > 0 {
				t.Errorf("that is wasteful, or there are bank conflicts (%d)", twice.Kernels["slopes_f32"].Conflicts)
			}
		})
	}
}

// The model is exact in float32, and the entries are off by a share of it, so that only a loss's own rounding is left.
func TestLossesOfCloseFitsKeepTheirDigits(t *testing.T) {
	const side, theta, beta = 8, 0.25, 0.5
	kl := func(x, m float64) float64 { return x*math.Log1p((x-m)/m) - (x - m) }
	losses := map[ops.Loss]func(x, m float64) float64{
		{Kind: ops.KL}:                         kl,
		{Kind: ops.IS}:                         func(x, m float64) float64 { return kl(m, x) / m },
		{Kind: ops.Binomial, Parameter: theta}: func(x, m float64) float64 { return kl(x, m) - kl(x+theta, m+theta) },
		{Kind: ops.Beta, Parameter: beta}: func(x, m float64) float64 {
			return math.Pow(m, beta) * (math.Expm1(beta*math.Log1p((x-m)/m)) - beta*(x-m)/m) / (beta * (beta - 1))
		},
	}
	column := []float64{0.125, 0.375, 1, 1.25, 3, 7, 11, 40}
	err := mustOpen[float32](t).Run(ops.Job{}, func(d ops.Device[float32]) error {
		a, sums, got := d.NewMatrix(side, 1), d.NewSums(2), make([]float64, 2)
		d.Upload(a, column)
		for _, share := range []float64{1e-6, 1e-4, 1e-2, 0.3, 0.45, 0.9} {
			x := uniformTensor([]int{side, side})
			for i, v := range x.Data() {
				x.Data()[i] = float32(column[i/side] * column[i%side] * (1 + share*float64(2*v-1)))
			}
			for l, value := range losses {
				want := 0.0
				for i, v := range x.Data() {
					want += value(float64(v), column[i/side]*column[i%side])
				}
				d.Slopes(ops.Slopes{Loss: l}, sums, d.Load(x, ops.Input{Scale: 1}), ops.Model{Factors: []ops.Matrix{a, a}}, 0)
				if err := d.Fetch(got, sums); err != nil {
					return err
				} else if off := math.Abs(got[1]/want - 1); !(off <= 16*ops.Epsilon[float32]()) {
					t.Errorf("%+v, within %g: off by %.2g", l, share, off)
				}
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestHALSFillsTheCardAndLoadsOnce(t *testing.T) {
	const rows, passes, multiprocessors = 1000, 2, 108
	for _, rank := range []int{3, 17} {
		t.Run(fmt.Sprint(rank), func(t *testing.T) {
			reports := countKernels(t, 2, func(d *device[float32], variant int) {
				d.processors = multiprocessors
				a, b := uniformMatrix(d, rows, rank), dominantBlock(d, rows, rank)
				if variant == 0 {
					d.HALS(d.NewMatrix(rows, rank), a, b, passes)
				} else {
					d.DescendRows(a, ops.Surrogate{Block: b, Centre: b.M}, 0, rank, passes)
				}
			})
			for variant, kernel := range []string{"hals_f32", "descend_rows_f32"} {
				blocks, traffic := reports[variant].Kernels[kernel].MinBlocks, reports[variant].Allocations[4*rows*rank]
				loads, stores := float64(traffic.Loaded)/float64(4*rows*rank), float64(traffic.Stored)/float64(4*rows*rank)
				t.Logf("%s: %d blocks, %.2f matrices loaded and %.2f stored", kernel, blocks, loads, stores)
				// Those are the factor and M, and twice any centre.
				if blocks < multiprocessors || loads > float64(2+2*variant) || stores != 1 {
					t.Error("that is wasteful")
				}
			}
		})
	}
}

func TestLeastSquaresOutlastsAWatchdog(t *testing.T) {
	const rows, rank = 2, 256
	report := countKernels(t, 1, func(d *device[float64], _ int) {
		a, b, got := d.NewMatrix(rows, rank), dominantBlock(d, rows, rank), make([]float64, rows*rank)
		d.Combine(b.M, 1, b.M, 0, b.M, ops.Penalty{L1: 0.5}) // half the entries stay at zero
		d.LeastSquares(a, a, b)
		gradient := d.NewMatrix(rows, rank)
		d.Product(gradient, a, b.G)
		d.Combine(gradient, 1, a, -1, gradient, ops.Linear)
		d.Combine(gradient, 1, gradient, 1, b.M, ops.Penalty{}) // a step of the projected gradient leaves the minimum in place
		d.Combine(gradient, 1, gradient, -1, a, ops.Linear)
		if err := d.Download(got, gradient); err == nil && !(max(slices.Max(got), -slices.Min(got)) <= 1e-13) {
			t.Errorf("a step moves the rows by %g to %g", slices.Min(got), slices.Max(got))
		}
	}, "NTF_TESTDRIVER_WATCHDOG=3000000")[0]
	t.Logf("%+v", report.Kernels["least_squares_f64"])
}

// A load that needs an address from the table of factors would have to wait for it.
func TestProductsOfOrder3FindTheirFactorsAtOnce(t *testing.T) {
	shape := []int{40, 5, 7}
	report := countKernels(t, 1, func(d *device[float32], _ int) {
		d.MTTKRP(d.NewMatrix(shape[0], 2), d.Load(uniformTensor(shape), ops.Input{Scale: 1}), uniformModel(d, shape, 2, false).Factors, 0)
	})[0]
	if table, ok := report.Allocations[16*len(shape)]; !ok || table.Loaded > 0 || report.Kernels["mttkrp_along_4_f32"].Launches+report.Kernels["mttkrp_across_4_f32"].Launches != 1 {
		t.Errorf("%+v", report)
	}
}
