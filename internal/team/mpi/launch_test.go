//go:build unix

package mpi_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestAGridGivesTheAnswerOfOneProcess(t *testing.T) {
	prepare(t, "synth --shape 9,11,10 -r 3 --noise 0.1 -o x.npy", "synth --shape 9,11,10 -r 3 --missing 0.5 -o holes.npy",
		"convert holes.npy ratings.tns --unlisted missing")
	for _, command := range []string{"cp x.npy", "tucker holes.npy", "cp ratings.tns --unlisted missing"} {
		command += " -r 2 --max-iter 8 --tol 0 -o "
		run(t, 0, "", command+"one.npz")
		if r := run(t, 8, "ntf-gpu-mpi", command+"eight.npz"); !slices.Equal(r.Grid, []int{2, 2, 2}) {
			t.Errorf("%s: %+v", command, r)
		}
		sameModels(t, "eight.npz", "one.npz", 1e-9)
	}
}

// task prepares a program as a launcher would that the MPI library does not know.
func task(t *testing.T, program, args string, environment ...string) *job {
	j := launch(t, 0, "", args)
	j.Path, j.Env = filepath.Join(root, "bin", program), append(j.Env, environment...)
	return j
}

func TestTasksThatMissOneAnotherAreRefused(t *testing.T) {
	prepare(t, "synth --shape 4,5 -r 1 -o x.npy")
	const fit = "cp x.npy -r 1 -o m.npz"
	j := task(t, "ntf-gpu-mpi", fit, "SLURM_STEP_NUM_TASKS=16")
	if err := j.Start(); err != nil {
		t.Fatal(err)
	}
	j.failsWith(t, 1, "--mpi=pmix")
	if j := task(t, "ntf-gpu-mpi", fit, "SLURM_NTASKS=16"); j.Run() != nil { // as in a batch script
		t.Error(&j.stderr)
	}
}

func TestTasksWithoutMPIMayNotWriteOneFile(t *testing.T) {
	prepare(t, "synth --shape 40,50 -r 3 --noise 0.1 -o x.npy")
	const fit, step = "cp x.npy -r 4 ", "SLURM_STEP_NUM_TASKS=4"
	first := task(t, "ntf-gpu", fit+"-o m.npz --checkpoint c.npz --tol 0 --max-iter 100000000", step)
	first.begin(t)
	for files, refused := range map[string]bool{"-o m.npz": true, "-o ./other.npz --checkpoint ./c.npz": true, "-o other.npz": false} {
		j := task(t, "ntf-gpu", fit+files, step)
		err := j.Run()
		if said := j.stderr.String(); (err != nil) != refused || strings.Contains(said, "about to write") != refused || !strings.Contains(said, "ntf-gpu-mpi") {
			t.Errorf("%s: %v: %s", files, err, said)
		}
	}
	if err := first.Process.Signal(os.Kill); err != nil || first.Wait() == nil {
		t.Fatal("the first task has ended", err)
	}
	// What a killed task leaves is in nobody's way.
	err := task(t, "ntf-gpu", fit+"-o m.npz --checkpoint c.npz", step).Run()
	if left, _ := filepath.Glob(".ntf*"); err != nil || left != nil {
		t.Error(err, left)
	}
}
