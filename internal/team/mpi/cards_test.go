//go:build unix

package mpi_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
)

type report struct{ Launches, Violations, Device, Waits int }

func reportOf(t *testing.T, rank int) (r report) {
	t.Helper()
	text, _ := os.ReadFile(fmt.Sprint("report", rank))
	if err := json.Unmarshal(text, &r); err != nil || r.Launches == 0 || r.Violations > 0 {
		t.Errorf("rank %d: %+v, %v", rank, r, err)
	}
	return r
}

func TestEachRankTakesItsOwnCard(t *testing.T) {
	prepare(t, "synth --shape 9,23,11 -r 3 --noise 0.1 --missing 0.1 -o x.npy")
	t.Setenv("NTF_GPU_MIN_FLOPS", "0")
	for command, cards := range map[string][]int{"cp x.npy": {0, 1}, "tucker x.npy --backend cuda:1,0": {1, 0}} {
		command += " -r 3 --max-iter 4 -o "
		want := run(t, 0, "", command+"one.npz --backend cpu")
		if r := run(t, 2, "ntf-gpu-mpi-cuda", command+"two.npz"); r.Backend != "cuda" || len(r.Warnings) != len(want.Warnings) {
			t.Errorf("%+v", r)
		}
		sameModels(t, "two.npz", "one.npz", 1e-9)
		for rank, card := range cards {
			if r := reportOf(t, rank); r.Device != card {
				t.Errorf("rank %d: %+v", rank, r)
			}
		}
	}
}

func TestAutoSaysWhyItTakesTheCPU(t *testing.T) {
	prepare(t, "synth --shape 9,23,11 -r 3 --noise 0.1 -o x.npy")
	const fit = "cp x.npy -r 3 --max-iter 2"
	usual := run(t, 0, "", fit).Warnings
	if r := run(t, 2, "ntf-gpu-mpi-cuda", fit); r.Backend != "cpu" || len(r.Warnings) != len(usual) {
		t.Errorf("a small fit: %+v", r)
	}
	t.Setenv("NTF_GPU_MIN_FLOPS", "0")
	t.Setenv("FAULT1", "no-device")
	if r := run(t, 2, "ntf-gpu-mpi-cuda", fit); r.Backend != "cpu" || !strings.Contains(fmt.Sprint(r.Warnings), "rank 1: no GPU") {
		t.Errorf("a rank without a card: %+v", r)
	}
}

// The test driver gives each process a memory of its own, so it is the plans that show it.
func TestRanksOnOneCardDivideIt(t *testing.T) {
	prepare(t, "synth --shape 80,40,40 -r 2 --noise 0.1 -o x.npy")
	t.Setenv("NTF_TESTDRIVER_MEMORY", "1500000")
	for backend, shared := range map[string]bool{"cuda": false, "cuda:0": true} {
		r := run(t, 2, "ntf-gpu-mpi-cuda", "cp x.npy -r 2 --method hals --init random --max-iter 1 --backend "+backend)
		if (r.Slabs > 0) != shared || strings.Contains(fmt.Sprint(r.Warnings), "2 ranks share the GPU") != shared {
			t.Errorf("%s: %+v", backend, r)
		}
	}
}

// Two products go to the other rank, and the score comes back. The mode that is cut makes no difference.
func TestASweepWaitsThreeTimes(t *testing.T) {
	for _, shape := range []string{"23,9,11", "9,11,23"} {
		prepare(t, "synth --shape "+shape+" -r 6 --noise 0.1 -o x.npy")
		const sweeps = 6
		var waits [2]int
		for k := range waits {
			run(t, 2, "ntf-gpu-mpi-cuda", fmt.Sprint("cp x.npy -r 3 --backend cuda --tol 0 --max-iter ", 2+k*sweeps))
			waits[k] = reportOf(t, 0).Waits
		}
		if each := float64(waits[1]-waits[0]) / sweeps; each != 3 {
			t.Errorf("%s: %v waits a sweep", shape, each)
		}
	}
}
