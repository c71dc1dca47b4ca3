//go:build cuda

package cuda

import (
	"bytes"
	"debug/elf"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	kernels "github.com/ntf-gpu/ntf/kernels/cuda"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// These tests run the program that `make cuda` builds, on the test driver.

func program(t *testing.T) string {
	path := os.Getenv("NTF_CUDA_BIN")
	if path == "" {
		t.Skip("NTF_CUDA_BIN is not set: run make test-cuda")
	}
	return path
}

// counters is the test driver's report.
type counters struct {
	Launches, Waits, Violations int
	Copies                      map[int]int
	Sent                        float64 `json:"bytes_to_device"`
	Pinned                      float64 `json:"pinned_bytes"`
	Overlapping                 float64 `json:"overlapping_bytes"`
	LeakedBytes                 int     `json:"leaked_bytes"`
	LeakedModules               int     `json:"leaked_modules"`
	OpenContexts                int     `json:"open_contexts"`
	Largest                     struct {
		Bytes   int
		Loaded  float64 `json:"loaded_bytes"`
		Sectors float64 `json:"sector_bytes"`
	} `json:"largest_allocation"`
	Allocations map[int]struct {
		Loaded int `json:"loaded_bytes"`
		Stored int `json:"stored_bytes"`
	}
	Kernels map[string]struct {
		MinBlocks int `json:"min_blocks"`
		Conflicts int `json:"bank_conflicts"`
	}
}

type outcome struct {
	status int
	stderr string
	driver *counters // nil if the driver was never started

	Backend           string
	Iterations, Slabs int
	RelativeError     float64 `json:"relative_error"`
	Warnings          []string
	Backends          []struct{ Unreached []string }
}

// run also fails the test if the driver saw a violation or a leak.
func run(t *testing.T, env []string, args ...string) outcome {
	t.Helper()
	report := filepath.Join(t.TempDir(), "report.json")
	cmd := exec.CommandContext(t.Context(), program(t), append(args, "--json")...)
	cmd.Env = slices.Concat(os.Environ(), env, []string{"NTF_TESTDRIVER_REPORT=" + report})
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	o := outcome{status: cmd.ProcessState.ExitCode(), stderr: stderr.String()}
	if err == nil {
		if err := json.Unmarshal(stdout, &o); err != nil {
			t.Fatal(err)
		}
	}
	if text, err := os.ReadFile(report); err == nil {
		if err := json.Unmarshal(text, &o.driver); err != nil {
			t.Fatal(err)
		}
		if c := o.driver; c.Violations+c.LeakedBytes+c.LeakedModules+c.OpenContexts > 0 {
			t.Errorf("%v %v: %s%s", env, args, o.stderr, text)
		}
	}
	return o
}

// mustRun is run for a fit that has to finish on a given backend.
func mustRun(t *testing.T, backend string, env []string, args ...string) outcome {
	t.Helper()
	o := run(t, env, args...)
	if o.status != 0 || o.Backend != backend {
		t.Fatalf("%v %v: status %d on backend %q, want %q: %s", env, args, o.status, o.Backend, backend, o.stderr)
	}
	return o
}

func synthesize(t *testing.T, shape string, rank int) string {
	path := filepath.Join(t.TempDir(), "x.npy")
	mustRun(t, "", nil, "synth", "--shape", shape, "-r", strconv.Itoa(rank), "--noise", "0.1", "-o", path)
	return path
}

func TestProgramNeedsNoDriverToStart(t *testing.T) {
	file, err := elf.Open(program(t))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	libraries, err := file.ImportedLibraries()
	if err != nil || len(libraries) == 0 || strings.Contains(fmt.Sprint(libraries), "cuda") {
		t.Errorf("the program needs %v (%v)", libraries, err)
	}
}

func TestGPUGivesTheAnswerOfTheCPU(t *testing.T) {
	synthetic := synthesize(t, "9,10,11", 3)
	for _, method := range []string{"auto", "apg", "hals"} {
		t.Run(method, func(t *testing.T) {
			sameAnswer(t, "cp", synthetic, "-r", "3", "--method", method, "--l1", "0.01", "--max-iter", "15")
		})
	}
	t.Run("nmf", func(t *testing.T) {
		sameAnswer(t, "nmf", synthetic, "-r", "3", "--unfold", "0", "--init", "svd", "--max-iter", "15")
	})
	holes := func(share string) string {
		path := filepath.Join(t.TempDir(), "x.npy")
		mustRun(t, "", nil, "synth", "--shape", "9,10,11", "-r", "3", "--noise", "0.1", "--missing", share, "-o", path)
		return path
	}
	few, most := holes("0.1"), holes("0.7")
	for _, args := range [][]string{
		{"tucker", synthetic}, {"tucker", synthetic, "--method", "apg"}, {"tucker", synthetic, "--l1-core", "0.01"},
		{"tucker", synthetic, "--method", "apg", "--l1", "0.01,0,0", "--core-constraint", "none"},
		{"hopca", synthetic, "--l1", "0.01", "--l1-core", "0.01"},
		{"tucker", most}, {"tucker", few, "--method", "apg"}, {"hopca", few},
		{"cp", synthetic, "--method", "pgd", "--order", "shuffle"}, {"cp", synthetic, "--method", "als", "--order", "greedy"},
		{"cp", synthetic, "--method", "als", "--constraint", "none", "--proximal", "0.5", "--radius", "1,0.5"},
		{"cp", synthetic, "--method", "mu"}, {"cp", synthetic, "--method", "mur", "--order", "random"},
		{"cp", synthetic, "--constraint", "nonneg,box:0:0.5,simplex"}, {"nmf", synthetic, "--unfold", "0", "--method", "rri", "--order", "shuffle"},
		{"tucker", synthetic, "--method", "mur"}, {"tucker", synthetic, "--order", "greedy"}, {"tucker", synthetic, "--method", "apg", "--order", "random"},
		{"cp", few}, {"cp", most}, {"cp", most, "--method", "apg"}, {"nmf", most, "--unfold", "2"},
	} {
		t.Run(fmt.Sprint(args[0], args[2:]), func(t *testing.T) { sameAnswer(t, append(args, "-r", "3", "--max-iter", "8")...) })
	}
	sparseTwin := func(dense string, flags ...string) string {
		path := filepath.Join(t.TempDir(), "x.tns")
		mustRun(t, "", nil, append([]string{"convert", dense, path}, flags...)...)
		return path
	}
	counts, countsWithHoles := filepath.Join(t.TempDir(), "x.npy"), filepath.Join(t.TempDir(), "x.npy")
	mustRun(t, "", nil, "synth", "--shape", "9,10,11", "-r", "4", "-o", counts)
	mustRun(t, "", nil, "synth", "--shape", "9,10,11", "-r", "4", "--missing", "0.3", "-o", countsWithHoles)
	positive, positiveWithHoles := filepath.Join(t.TempDir(), "x.npy"), filepath.Join(t.TempDir(), "x.npy")
	mustRun(t, "", nil, "synth", "--shape", "9,10,11", "-r", "100", "-o", positive)
	mustRun(t, "", nil, "synth", "--shape", "9,10,11", "-r", "100", "--missing", "0.3", "-o", positiveWithHoles)
	zeros, listedHoles, unlisted := sparseTwin(counts), sparseTwin(countsWithHoles), sparseTwin(most, "--unlisted", "missing")
	for _, args := range [][]string{
		{"cp", zeros}, {"cp", zeros, "--method", "apg"}, {"cp", listedHoles}, {"tucker", zeros}, {"hopca", zeros},
		{"nmf", zeros, "--unfold", "1", "--method", "rri"}, {"tucker", unlisted, "--unlisted", "missing"},
		{"cp", unlisted, "--unlisted", "missing"}, {"cp", unlisted, "--unlisted", "missing", "--method", "apg"},
		{"cp", counts, "--loss", "kl"}, {"cp", countsWithHoles, "--loss", "kl", "--method", "mu"},
		{"cp", zeros, "--loss", "kl", "--l2", "0.1"}, {"cp", listedHoles, "--loss", "kl"}, {"cp", zeros, "--loss", "kl", "--unlisted", "missing"},
		{"cp", positive, "--loss", "is"}, {"cp", positiveWithHoles, "--loss", "is", "--method", "mu"},
		{"cp", sparseTwin(positiveWithHoles), "--loss", "is"}, {"cp", counts, "--constraint", "nonneg,colsimplex,nonneg"},
		{"cp", listedHoles, "--constraint", "colsimplex,nonneg,nonneg", "--method", "apg"},
		{"cp", countsWithHoles, "--loss", "kl", "--constraint", "nonneg,colsimplex,nonneg"},
	} {
		t.Run(fmt.Sprint(args[0], filepath.Ext(args[1]), args[2:]), func(t *testing.T) { sameAnswer(t, append(args, "-r", "3", "--max-iter", "8")...) })
	}
	t.Run("sparse rank1", func(t *testing.T) { sameAnswer(t, "rank1", zeros) })
	t.Run("rank1", func(t *testing.T) { sameAnswer(t, "rank1", synthetic) })
	t.Run("real", func(t *testing.T) {
		data := os.Getenv("NTF_DATA")
		if data == "" {
			t.Skip("NTF_DATA is not set")
		}
		sameAnswer(t, "cp", filepath.Join(data, "data", "amino.npy"), "-r", "3")
		sameAnswer(t, "cp", filepath.Join(data, "data", "il2_response.npy"), "-r", "3")
	})
}

func sameAnswer(t *testing.T, args ...string) {
	fit := func(backend string) (outcome, []*mat.Dense) {
		path := filepath.Join(t.TempDir(), "model.npz")
		o := mustRun(t, backend, nil, append(args, "--backend", backend, "-o", path)...)
		model, _, err := tensorio.ReadModel(path)
		if err != nil {
			t.Fatal(err)
		}
		if tucker, ok := model.(*tensor.Tucker); ok {
			return o, append(tucker.Factors, mat.NewDense(1, len(tucker.Core.Data()), tucker.Core.Data()))
		}
		return o, model.(*tensor.CP).Factors
	}
	got, gotModel := fit("cuda")
	want, wantModel := fit("cpu")
	t.Logf("relative error %.15g after %d sweeps; on the CPU, %.15g after %d", got.RelativeError, got.Iterations, want.RelativeError, want.Iterations)
	if got.Iterations != want.Iterations || !(math.Abs(got.RelativeError-want.RelativeError) <= 1e-10) {
		t.Error("the fits differ")
	}
	for n, a := range wantModel {
		if !mat.EqualApprox(gotModel[n], a, 1e-8) {
			t.Errorf("block %d differs", n)
		}
	}
}

var always = []string{"NTF_GPU_MIN_FLOPS=0"}

func TestAutoPlacesJobsBySize(t *testing.T) {
	fit := []string{"cp", synthesize(t, "9,10,11", 3), "-r", "3", "--max-iter", "3"}
	if o := mustRun(t, "cpu", nil, fit...); o.driver != nil {
		t.Error("a small job started the driver")
	}
	for _, precision := range []string{"32", "64"} {
		if o := mustRun(t, "cuda", always, append(fit, "--precision", precision)...); strings.Contains(fmt.Sprint(o.Warnings), "GPU") {
			t.Error(o.Warnings)
		}
	}
}

func TestChoosingACard(t *testing.T) {
	two := []string{"NTF_TESTDRIVER_DEVICES=2"}
	fit := []string{"cp", synthesize(t, "4,5", 2), "-r", "2", "--max-iter", "1", "--backend"}
	mustRun(t, "cuda", two, append(fit, "cuda:1")...)
	if o := run(t, two, append(fit, "cuda:2")...); o.status != 1 || !strings.Contains(o.stderr, "no GPU number 2") {
		t.Errorf("status %d: %s", o.status, o.stderr)
	}
}

func TestFailures(t *testing.T) {
	fit := []string{"cp", synthesize(t, "9,10,11", 3), "-r", "3", "--tol", "0", "--max-iter", "12"}
	want := mustRun(t, "cpu", nil, fit...)
	launches := mustRun(t, "cuda", nil, append(fit, "--backend", "cuda")...).driver.Launches

	type failure struct {
		setting, cause string
		warns          bool
	}
	failures := []failure{
		{"LD_LIBRARY_PATH=", "driver did not load (libcuda.so.1", false},
		{"NTF_TESTDRIVER_FAULT=no-device", "finds no card", false},
		{"NTF_TESTDRIVER_FAULT=old-driver", "update NVIDIA's driver", true},
		{"NTF_TESTDRIVER_MEMORY=4000", "out of memory", true},
	}
	// Under auto, the first launch belongs to the check against the CPU.
	for _, n := range []int{1, launches / 2, launches} {
		failures = append(failures, failure{fmt.Sprint("NTF_TESTDRIVER_FAULT=launch:", n), "CUDA_ERROR_LAUNCH_FAILED", true})
	}
	for _, f := range failures {
		t.Run(f.setting, func(t *testing.T) {
			if _, err := os.Stat("/proc/driver/nvidia"); err == nil && f.setting == "LD_LIBRARY_PATH=" {
				t.Skip("this machine has NVIDIA's driver")
			}
			env := append([]string{f.setting}, always...)
			o := mustRun(t, "cpu", env, fit...)
			if o.RelativeError != want.RelativeError || o.Iterations != want.Iterations {
				t.Errorf("auto ends at %v after %d sweeps, and the CPU at %v", o.RelativeError, o.Iterations, want.RelativeError)
			}
			if n := len(o.Warnings) - len(want.Warnings); n != flag(f.warns) || f.warns && !strings.Contains(fmt.Sprint(o.Warnings), f.cause) {
				t.Errorf("auto warns: %q", o.Warnings)
			}
			o = run(t, env, append(fit, "--backend", "cuda")...)
			t.Log(o.stderr)
			if o.status != 1 || !strings.Contains(o.stderr, f.cause) || !strings.Contains(o.stderr, "--backend cpu") {
				t.Errorf("cuda ends with status %d", o.status)
			}
		})
	}
}

func TestEveryAllocationMayFail(t *testing.T) {
	fit := []string{"cp", synthesize(t, "4,5,6", 2), "-r", "2", "--max-iter", "2", "--backend"}
	for _, backend := range []string{"cuda", "auto"} {
		n := 1
		for ; ; n++ {
			o := run(t, append([]string{fmt.Sprint("NTF_TESTDRIVER_FAULT=alloc:", n)}, always...), append(fit, backend)...)
			if o.Backend == "cuda" {
				break
			}
			refused, moved := backend == "cuda" && o.status == 1, backend == "auto" && o.Backend == "cpu"
			if !refused && !moved || !strings.Contains(o.stderr+fmt.Sprint(o.Warnings), "out of memory") {
				t.Fatalf("%s, allocation %d: status %d on %q: %s", backend, n, o.status, o.Backend, o.stderr)
			}
		}
		t.Logf("%s: %d allocations", backend, n-1)
		if n < 10 {
			t.Errorf("%s: a fit finished on %d allocations", backend, n-1)
		}
	}
}

func TestBenchDoesNotTimeTheTestDriver(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), program(t), "bench", "--backend", "cuda", "--shape", "8,8", "--time", "0", "--json").Output()
	if text := string(out); err != nil || strings.Contains(text, "seconds") || strings.Count(text, `"deviation"`) != 12 || !strings.Contains(text, "not a GPU") {
		t.Errorf("%v: %s", err, text)
	}
}

// This is the whole conformance suite, so make test-cuda leaves TestConformance to the sanitizer.
func TestBackendsCheck(t *testing.T) {
	o := run(t, nil, "backends", "--check", "--backend", "cuda")
	if o.status != 0 || len(o.Backends) != 1 || o.Backends[0].Unreached != nil {
		t.Fatalf("status %d, %+v: %s", o.status, o.Backends, o.stderr)
	}
	for _, name := range kernels.Names() {
		if o.driver.Kernels[name+"_f32"].MinBlocks == 0 || o.driver.Kernels[name+"_f64"].MinBlocks == 0 {
			t.Errorf("the check does not launch %s in both precisions", name)
		}
	}
	if o := run(t, []string{"NTF_TESTDRIVER_FAULT=launch:100"}, "backends", "--check", "--backend", "cuda"); o.status != 1 {
		t.Errorf("status %d on a faulty card", o.status)
	}
}
