//go:build cuda

package cuda

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// roundCounts are the test driver's, for some operations alone.
type roundCounts struct {
	Launches, Waits int
	Sent            int `json:"bytes_to_device"`
	Kernels         map[string]struct{ Launches int }
}

// countRound returns the counts of the third round of some operations. The driver reads its
// environment once, so they run in processes of their own, for which it returns nil. Only the first round may take a banned step.
func countRound(t *testing.T, job ops.Job, prepare func(d ops.Device[float64]) (round func()), banned ...string) *roundCounts {
	if rounds, err := strconv.Atoi(os.Getenv("NTF_TEST_ROUNDS")); err == nil {
		card := mustOpen[float64](t).(*gpu[float64])
		if err := card.Run(job, func(d ops.Device[float64]) error {
			round := prepare(d)
			round()
			first := card.Launches()
			for range rounds - 1 {
				round()
			}
			for _, name := range banned {
				if card.Launches()[name] > first[name] {
					t.Errorf("a later round takes the step %s", name)
				}
			}
			return ops.Err(d)
		}); err != nil {
			t.Error(err)
		}
		return nil
	}
	program(t)
	var counts [2]roundCounts
	for i := range counts {
		report := filepath.Join(t.TempDir(), "report.json")
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$")
		cmd.Env = append(os.Environ(), fmt.Sprint("NTF_TEST_ROUNDS=", 2+i), "NTF_TESTDRIVER_REPORT="+report)
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		if text, err := os.ReadFile(report); err != nil || json.Unmarshal(text, &counts[i]) != nil {
			t.Fatalf("%v: %s", err, text)
		}
	}
	short, long := counts[0], &counts[1]
	long.Launches, long.Waits, long.Sent = long.Launches-short.Launches, long.Waits-short.Waits, long.Sent-short.Sent
	for name, k := range long.Kernels {
		k.Launches -= short.Kernels[name].Launches
		long.Kernels[name] = k
	}
	return long
}

// cycling has the operations of a sweep on the data. Each mode's factor changes after its turn.
func cycling(d ops.Device[float64], x ops.Tensor, tucker bool, step func(dst ops.Matrix, at ops.Model, mode int)) (ops.Model, func()) {
	const rank = 2
	var at ops.Model
	var products []ops.Matrix
	for _, rows := range x.Shape() {
		at.Factors, products = append(at.Factors, d.NewMatrix(rows, rank)), append(products, d.NewMatrix(rows, rank))
	}
	if tucker {
		at.Core = ops.Core{Matrix: d.NewMatrix(rank*rank*rank, 1), Shape: []int{rank, rank, rank}}
	}
	return at, func() {
		for mode, a := range at.Factors {
			step(products[mode], at, mode)
			d.Copy(a, products[mode]) // a step, and so a launch unless it joins others
		}
	}
}

func TestSparseOperationsNeverWait(t *testing.T) {
	for _, c := range []struct {
		name     string
		unlisted tensor.Unlisted
		as       ops.Input
		loss     bool
		launches int
	}{
		{"squares", tensor.UnlistedZero, ops.Input{}, false, 12},
		{"KL", tensor.UnlistedZero, ops.Input{}, true, 15},
		{"holes", tensor.UnlistedMissing, ops.Input{Holes: true}, false, 24},
		{"Tucker", tensor.UnlistedZero, ops.Input{Tucker: true}, false, 16},
		{"TuckerWithHoles", tensor.UnlistedMissing, ops.Input{Tucker: true, Holes: true}, false, 33},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := countRound(t, ops.Job{}, func(d ops.Device[float64]) func() {
				c.as.Scale = 1
				x, sums := d.Load(scattered(t, []int{9, 10, 11}, 200, c.unlisted), c.as), d.NewSums(2)
				at, sweep := cycling(d, x, c.as.Tucker, func(dst ops.Matrix, at ops.Model, mode int) {
					if c.loss {
						d.Slopes(ops.Slopes{Dst: [2]ops.Matrix{dst}, With: [2]ops.Model{at}}, ops.Sums{}, x, at, mode)
					} else {
						ops.Project(d, dst, x, at, mode)
					}
				})
				return func() {
					switch sweep(); {
					case c.loss:
						d.Slopes(ops.Slopes{}, sums, x, at, 0)
					case c.as.Holes:
						d.Refill(sums, x, at)
					default:
						d.Residual(sums, x, at)
					}
				}
			}, "put")
			if got != nil && (got.Waits+got.Sent > 0 || got.Launches != c.launches) {
				t.Errorf("%d waits, %d bytes sent and %d launches; want only %d launches", got.Waits, got.Sent, got.Launches, c.launches)
			}
		})
	}
}

func TestResidentSlabsAreNotArrangedAgain(t *testing.T) {
	const slabs, resident = 6, 4
	got := countRound(t, ops.Job{}, func(d ops.Device[float64]) func() {
		whole, _ := tensor.NewDense([]int{slabs, 5, 7}, uniform[float64](slabs*5*7))
		x := d.Load(stream.Forced[float64]{Tensor: whole, Height: 1, Split: 1, Resident: resident}, ops.Input{Scale: 1})
		_, sweep := cycling(d, x, false, func(dst ops.Matrix, at ops.Model, mode int) { d.MTTKRP(dst, x, at.Factors, mode) })
		return sweep
	})
	if got != nil && got.Kernels["arrange_f64"].Launches != 2*(slabs-resident) {
		t.Errorf("two passes arrange %d slabs", got.Kernels["arrange_f64"].Launches)
	}
}

// TestStreamedSweeps gives the card a small part of the data.
func TestStreamedSweeps(t *testing.T) {
	dense := filepath.Join(t.TempDir(), "x.npy")
	mustRun(t, "", nil, "synth", "--shape", "48,16,32", "-r", "3", "-o", dense)
	listed := filepath.Join(t.TempDir(), "x.tns")
	if err := tensorio.Write(listed, scattered(t, []int{30, 31, 32}, 4000, tensor.UnlistedZero)); err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{
		{"cp", dense},
		{"cp", dense, "--loss", "kl"},
		{"cp", listed},
		{"cp", listed, "--loss", "kl"},
		{"cp", listed, "--unlisted", "missing", "--loss", "huber"},
		{"cp", listed, "--unlisted", "missing", "--method", "hals"},
		{"tucker", listed, "--unlisted", "missing", "--method", "mu"},
	} {
		t.Run(fmt.Sprint(args[0], filepath.Ext(args[1]), args[2:]), func(t *testing.T) {
			fit := func(backend string, sweeps int) outcome {
				return mustRun(t, backend, []string{"NTF_TESTDRIVER_MEMORY=90000"},
					append(args, "-r", "2", "--backend", backend, "--tol", "0", "--max-iter", strconv.Itoa(sweeps))...)
			}
			short, long, want := fit("cuda", 2), fit("cuda", 3), fit("cpu", 3)
			waits := long.driver.Waits - short.driver.Waits
			t.Logf("%d slabs, and %d waits in a sweep", long.Slabs, waits)
			if long.Slabs == 0 || !(math.Abs(long.RelativeError-want.RelativeError) <= 1e-10) {
				t.Errorf("the error is %v, and %v on the CPU", long.RelativeError, want.RelativeError)
			}
			if waits > long.Slabs {
				t.Error("the host waits too often")
			}
		})
	}
}

// A forced plan has scratch memory for the sums of one column, so these take several launches.
func TestLongRowsAreSummedInSteps(t *testing.T) {
	const rank = 5
	x := scattered(t, []int{9, 20, 40}, 3000, tensor.UnlistedZero)
	var products [2][]float64
	for i, be := range []ops.Runner[float64]{mustOpen[float64](t), mustOpenCPU[float64](t)} {
		if err := be.Run(ops.Job{}, func(d ops.Device[float64]) (err error) {
			loaded := d.Load(stream.Forced[float64]{Tensor: x, Height: 1500, Resident: 1}, ops.Input{Scale: 1})
			var factors []ops.Matrix
			for n, rows := range x.Shape() {
				factors = append(factors, d.NewMatrix(rows, rank))
				d.Upload(factors[n], uniform[float64](rows*rank))
			}
			for n, rows := range x.Shape() {
				dst, got := d.NewMatrix(rows, rank), make([]float64, rows*rank)
				d.MTTKRP(dst, loaded, factors, n)
				err = d.Download(got, dst)
				products[i] = append(products[i], got...)
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}
	if floats.Min(products[1]) <= 0 || !floats.EqualApprox(products[0], products[1], 1e-12) {
		t.Errorf("got %v, and on the CPU %v", products[0], products[1])
	}
}
