//go:build cuda

package cuda

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// sweepData writes small arrays into a new folder, and goes there. Each is drawn about one model.
func sweepData(t *testing.T) {
	t.Chdir(t.TempDir())
	rng := rand.New(rand.NewPCG(1, 2))
	write := func(name string, shape []int, draw func(mean float64) float64) {
		x, _ := tensor.NewDense[float64](shape, nil)
		for at := range x.Data() {
			mean := 0.0
			for r := range 4 {
				term, rest := 3.0, at
				for _, length := range slices.Backward(shape) {
					term, rest = term*math.Abs(math.Sin(float64((rest%length+1)*(r+length)))), rest/length
				}
				mean += term
			}
			x.Data()[at] = draw(mean)
		}
		if err := tensorio.Write(name, x); err != nil {
			t.Fatal(err)
		}
	}
	cube, noisy := []int{12, 11, 10}, func(mean float64) float64 { return mean * (0.8 + 0.4*rng.Float64()) }
	write("x.npy", cube, noisy)
	write("four.npy", []int{6, 7, 5, 8}, noisy)
	write("side.npy", []int{12, 6}, noisy)
	write("counts.npy", cube, func(mean float64) float64 { return math.Floor(noisy(mean)) })
	write("coins.npy", cube, func(mean float64) float64 { return min(1, math.Floor(rng.Float64()*(1+mean))) })
	write("few.tns", cube, func(mean float64) float64 { return math.Floor(rng.Float64() * mean / 2) })
	write("holes.npy", cube, func(mean float64) float64 { return []float64{noisy(mean), math.NaN()}[rng.IntN(2)] })
}

// TestSteadySweepsOfEachModelAndLoss counts the last two of five sweeps, and holds the fit to the CPU's.
func TestSteadySweepsOfEachModelAndLoss(t *testing.T) {
	const first, sweeps, mostLaunches, mostWaits = 3, 2, 80, 3
	sweepData(t)
	for _, command := range []string{
		"cp four.npy", "cp holes.npy", "cp counts.npy --loss kl", "cp holes.npy --loss kl", "cp four.npy --loss is", "cp x.npy --loss beta:0.5",
		"cp counts.npy --loss nb:5", "cp coins.npy --loss bernoulli", "cp x.npy --loss huber:0.1", "cp x.npy --weights x.npy", "cp few.tns",
		"tucker x.npy", "tucker four.npy", "tucker holes.npy", "tucker few.tns",
		"parafac2 x.npy", "parafac2 x.npy --constraint nonneg,none,nonneg", "coupled x.npy side.npy --share 0", "coupled counts.npy side.npy --share 0 --loss kl,ls",
	} {
		t.Run(command, func(t *testing.T) {
			fit := func(backend string, n int) outcome {
				return mustRun(t, backend, nil, append(strings.Fields(command), "-r", "4", "--backend", backend, "--tol", "0", "--max-iter", strconv.Itoa(n))...)
			}
			short, long, want := fit("cuda", first), fit("cuda", first+sweeps), fit("cpu", first+sweeps)
			launches, waits := long.driver.Launches-short.driver.Launches, long.driver.Waits-short.driver.Waits
			t.Logf("a sweep makes %g launches and %g waits", float64(launches)/sweeps, float64(waits)/sweeps)
			if launches == 0 || launches > sweeps*mostLaunches || waits > sweeps*mostWaits {
				t.Error("those are too many, or none")
			}
			if !(math.Abs(long.RelativeError/want.RelativeError-1) < 1e-8) {
				t.Errorf("the error is %v, and %v on the CPU", long.RelativeError, want.RelativeError)
			}
		})
	}
}

// A core of 6³ entries has work for two blocks, which may not both be had.
func TestBatchesGiveTheSameBitsOnOneBlock(t *testing.T) {
	args := []string{"tucker", synthesize(t, "9,8,7", 6), "-r", "6", "--backend", "cuda", "--max-iter", "1"}
	if all, one := mustRun(t, "cuda", nil, args...), mustRun(t, "cuda", []string{"NTF_TESTDRIVER_LENT=1"}, args...); all.RelativeError != one.RelativeError {
		t.Errorf("the error is %v, and %v on one multiprocessor", all.RelativeError, one.RelativeError)
	}
}
