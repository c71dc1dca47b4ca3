//go:build unix

package mpi_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// These tests run the programs that `make test-mpi` builds.

var root, _ = filepath.Abs("../../..")

type job struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

// launch prepares a program on so many ranks, or the plain one for 0. Each rank leaves its
// process number in the file pidN, and any test driver's report in reportN. FAULTN is that driver's fault.
func launch(t *testing.T, ranks int, program, args string) *job {
	launcher := strings.Fields(os.Getenv("NTF_MPIRUN"))
	if len(launcher) == 0 {
		t.Skip("NTF_MPIRUN is not set: run make test-mpi")
	}
	const wrapper = `n=${OMPI_COMM_WORLD_RANK:-$PMI_RANK}; echo $$ >pid$n; NTF_TESTDRIVER_FAULT=$(printenv FAULT$n) NTF_TESTDRIVER_REPORT=report$n exec "$@"`
	line := slices.Concat(launcher, []string{"-n", strconv.Itoa(ranks), "sh", "-c", wrapper, "-", filepath.Join(root, "bin", program)})
	if ranks == 0 {
		line = []string{filepath.Join(root, "bin", "ntf-gpu")}
	}
	j := &job{Cmd: exec.CommandContext(t.Context(), line[0], append(line[1:], strings.Fields(args)...)...)}
	j.Stdout, j.Stderr = &j.stdout, &j.stderr
	j.Cancel = func() error { return j.Process.Signal(syscall.SIGTERM) } // which takes the ranks with it
	j.Env = append(os.Environ(), "NTF_TESTDRIVER_DEVICES=2")
	return j
}

type result struct {
	Backend, Status              string
	Processes, Iterations, Slabs int
	Grid                         []int
	Warnings                     []string
}

func (j *job) result(t *testing.T) (r result) {
	t.Helper()
	if err := json.Unmarshal(j.stdout.Bytes(), &r); err != nil {
		t.Fatalf("%v: %v in %s%s", j.Args, err, &j.stdout, &j.stderr)
	}
	return r
}

func run(t *testing.T, ranks int, program, args string) result {
	t.Helper()
	j := launch(t, ranks, program, args+" --json")
	if err := j.Run(); err != nil {
		t.Fatalf("%v: %v: %s", j.Args, err, &j.stderr)
	}
	return j.result(t)
}

func prepare(t *testing.T, commands ...string) {
	t.Chdir(t.TempDir())
	for _, command := range commands {
		run(t, 0, "", command)
	}
}

func sameModels(t *testing.T, a, b string, tolerance float64) {
	t.Helper()
	got, _, errA := tensorio.ReadModel(a)
	want, _, errB := tensorio.ReadModel(b)
	if errA != nil || errB != nil {
		t.Fatal(errA, errB)
	}
	for n, factor := range slab.Factors(want) {
		if !mat.EqualApprox(slab.Factors(got)[n], factor, tolerance) {
			t.Errorf("factor %d differs", n)
		}
	}
}

func TestRanksGiveTheAnswerOfOneProcess(t *testing.T) {
	prepare(t, "synth --shape 9,23,11 -r 3 --noise 0.1 -o x.npy", "synth --shape 9,11,23 -r 3 --missing 0.7 -o holes.npy",
		"synth --shape 3,4,3 -r 2 --noise 0.1 -o few.npy", "convert holes.npy ratings.tns --unlisted missing",
		"synth --shape 9,11,23 -r 30 --missing 0.2 -o positive.npy")
	for command, sizes := range map[string][]int{
		"cp x.npy": {1, 2, 3, 5}, "cp few.npy": {5}, "tucker few.npy": {5}, "nmf x.npy --unfold 1": {3}, "cp holes.npy": {2}, "tucker holes.npy": {3},
		"cp ratings.tns --loss kl": {3}, "cp ratings.tns --unlisted missing": {5}, "tucker ratings.tns": {2},
		"cp positive.npy --loss is": {3}, "cp holes.npy --constraint nonneg,nonneg,colsimplex": {2, 5},
		"cp positive.npy --loss kl --constraint nonneg,colsimplex,colsimplex": {3},
	} {
		command += " -r 2 --max-iter 8 --tol 0 -o "
		run(t, 0, "", command+"one.npz")
		for _, ranks := range sizes {
			if r := run(t, ranks, "ntf-gpu-mpi", command+"many.npz"); max(1, r.Processes) != ranks {
				t.Errorf("%s on %d ranks: %+v", command, ranks, r)
			}
			sameModels(t, "many.npz", "one.npz", 1e-9)
		}
	}
}

// The text is sorted by another mode than the longest, so each rank sends the other more than fits one call.
func TestRanksExchangeALargeText(t *testing.T) {
	prepare(t, "synth --shape 100,100,220 -r 3 --noise 0.1 -o x.npy", "convert x.npy x.tns")
	const fit = "cp x.tns -r 2 --method hals --max-iter 2 -o "
	run(t, 0, "", fit+"one.npz")
	run(t, 2, "ntf-gpu-mpi", fit+"two.npz")
	sameModels(t, "two.npz", "one.npz", 1e-9)
}

func TestOtherCommandsRunOnce(t *testing.T) {
	prepare(t)
	run(t, 3, "ntf-gpu-mpi", "synth --shape 4,5 -r 1 -o x.npy") // whose output is one object
	if j := launch(t, 2, "ntf-gpu-mpi", "cp --help"); j.Run() != nil || strings.Count(j.stdout.String(), "Usage:") != 1 {
		t.Errorf("%s%s", &j.stdout, &j.stderr)
	}
}

// endless starts a fit, and returns once it is under way.
func endless(t *testing.T, flags string) *job {
	prepare(t, "synth --shape 80,60,50 -r 3 --noise 0.1 -o x.npy")
	j := launch(t, 3, "ntf-gpu-mpi", "cp x.npy -r 4 --tol 0 --max-iter 100000000 -o m.npz --checkpoint c.npz --json -q "+flags)
	j.begin(t)
	return j
}

// begin returns once the job has written its first checkpoint.
func (j *job) begin(t *testing.T) {
	if err := j.Start(); err != nil {
		t.Fatal(err)
	}
	for began := time.Now(); time.Since(began) < time.Minute; time.Sleep(10 * time.Millisecond) {
		if _, err := os.Stat("c.npz"); err == nil {
			return
		}
	}
	t.Fatalf("it did not start: %s", &j.stderr)
}

func (j *job) failsWith(t *testing.T, lines int, message string) {
	t.Helper()
	defer time.AfterFunc(time.Minute, func() { _ = j.Process.Kill() }).Stop()
	err := j.Wait()
	left, _ := filepath.Glob(".ntf*")
	said := j.stderr.String() + j.stdout.String()
	if _, absent := os.Stat("m.npz"); err == nil || !j.ProcessState.Exited() || absent == nil || left != nil ||
		strings.Count(j.stderr.String(), "ntf-gpu: ") != lines || !strings.Contains(said, message) {
		t.Errorf("%v, leaving %v, after %s", err, left, said)
	}
}

func TestFailuresEndTheJob(t *testing.T) {
	for name, c := range map[string]struct{ args, message string }{
		"a missing file":          {"cp absent.npy -r 2", "absent.npy: no such file"},
		"a wrong call":            {"cp x.npy -r 0", "the rank must be 1 or more"},
		"an output only 0 checks": {"cp x.npy -r 2 -o absent/m.npz", "does not exist"},
	} {
		t.Run(name, func(t *testing.T) {
			prepare(t, "synth --shape 4,5 -r 1 -o x.npy")
			j := launch(t, 3, "ntf-gpu-mpi", c.args)
			if err := j.Start(); err != nil {
				t.Fatal(err)
			}
			j.failsWith(t, 1, c.message)
		})
	}
	t.Run("a read error", func(t *testing.T) {
		j := endless(t, "--memory 400kB")
		if err := os.Truncate("x.npy", 1_500_000); err != nil {
			t.Fatal(err)
		}
		j.failsWith(t, 1, "the file was")
	})
	t.Run("a killed rank", func(t *testing.T) {
		j := endless(t, "")
		j.kill(t, 1)
		j.failsWith(t, 0, "Killed") // in the launcher's words
	})
}

func TestCtrlCSavesTheModel(t *testing.T) {
	j := endless(t, "")
	if err := j.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	_ = j.Wait() // the status is the launcher's affair
	var r result
	_, meta, err := tensorio.ReadModel("m.npz")
	if err != nil || json.Unmarshal(meta.Result, &r) != nil || r.Status != "interrupted" {
		t.Errorf("%v, %+v: %s", err, r, &j.stderr)
	}
}

func TestAKilledJobResumes(t *testing.T) {
	const fit = "cp x.npy -r 4 --tol 0 -o m.npz "
	j := endless(t, "--checkpoint-every 0s")
	for info, err := os.Stat("c.npz"); err == nil && info.Size() < 5000; info, err = os.Stat("c.npz") { // until it has a state
		time.Sleep(time.Millisecond)
	}
	j.kill(t, 0)
	_ = j.Wait()
	// With no sweeps left to do, the fit says how many it has done.
	sweeps := run(t, 3, "ntf-gpu-mpi", fit+"--resume c.npz --max-iter 0").Iterations
	further := fmt.Sprint("--max-iter ", sweeps+20)
	run(t, 3, "ntf-gpu-mpi", fit+further+" --resume c.npz")
	run(t, 3, "ntf-gpu-mpi", fit+further+" -o whole.npz")
	if sameModels(t, "m.npz", "whole.npz", 0); sweeps == 0 {
		t.Error("it resumed from the start")
	}
}

func (j *job) kill(t *testing.T, rank int) {
	text, _ := os.ReadFile(fmt.Sprint("pid", rank))
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || syscall.Kill(pid, syscall.SIGKILL) != nil {
		t.Fatalf("cannot kill rank %d", rank)
	}
}
