//go:build cuda

package cuda

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/internal/ops"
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

// sweepsOf completes a command, at rank 4 if it takes one.
func sweepsOf(command, backend string, sweeps int) []string {
	if !strings.HasPrefix(command, "rank1") {
		command += " -r 4"
	}
	return append(strings.Fields(command), "--backend", backend, "--tol", "0", "--max-iter", strconv.Itoa(sweeps))
}

// TestSteadySweepsOfEachModelAndLoss counts the last two of five sweeps, and holds the fit to the CPU's.
func TestSteadySweepsOfEachModelAndLoss(t *testing.T) {
	const first, sweeps, mostLaunches, mostWaits = 3, 2, 80, 3
	sweepData(t)
	for _, command := range []string{
		"cp four.npy", "cp holes.npy", "cp counts.npy --loss kl", "cp holes.npy --loss kl", "cp four.npy --loss is", "cp x.npy --loss beta:0.5",
		"cp counts.npy --loss nb:5", "cp coins.npy --loss bernoulli", "cp x.npy --loss huber:0.1", "cp x.npy --weights x.npy", "cp few.tns",
		"cp few.tns --loss kl", "cp few.tns --unlisted missing",
		"tucker x.npy", "tucker four.npy", "tucker holes.npy", "tucker few.tns", "tucker counts.npy --loss kl", "tucker four.npy --loss is",
		"tucker holes.npy --loss huber:0.1", "tucker x.npy --weights x.npy", "tucker few.tns --unlisted missing --loss nb:5",
		"cp holes.npy --offsets", "cp x.npy --offsets --loss huber:0.1", "rank1 x.npy", "hopca x.npy --l1 0.1 --l1-core 0.1", "hopca holes.npy",
		"parafac2 x.npy", "parafac2 x.npy --constraint nonneg,none,nonneg", "coupled x.npy side.npy --share 0", "coupled counts.npy side.npy --share 0 --loss kl,ls",
	} {
		t.Run(command, func(t *testing.T) {
			fit := func(backend string, n int) outcome {
				return mustRun(t, backend, nil, sweepsOf(command, backend, n)...)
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

// The tensor is known by its size, which in this shape nothing else has.
func TestASweepUnderAnyLossReadsOnceForEachMode(t *testing.T) {
	const first, sweeps = 2, 2
	shape, path := []int{13, 16, 17}, synthesize(t, "13,16,17", 3)
	x, err := tensorio.Read[float64](path)
	if err != nil {
		t.Fatal(err)
	}
	for i, v := range x.(*tensor.Dense[float64]).Data() {
		x.(*tensor.Dense[float64]).Data()[i] = 1 + math.Abs(v)
	}
	if err := tensorio.Write(path, x); err != nil {
		t.Fatal(err)
	}
	l := planner{width: 8}.layout(shape)
	bytes := 8 * l.lines * l.pitch
	for _, command := range []string{"cp --loss kl", "cp --loss is", "cp --loss huber:0.1", "cp --offsets", "tucker --loss kl", "tucker --loss huber:0.1", "rank1"} {
		traffic := func(n int) (loaded, stored int) {
			allocations := mustRun(t, "cuda", nil, append(sweepsOf(command, "cuda", n), path)...).driver.Allocations
			own := allocations[bytes]
			if strings.HasPrefix(command, "tucker") { // which has no padding
				own = allocations[8*ops.Product(shape)]
			}
			return own.Loaded, own.Stored
		}
		loadedBefore, storedBefore := traffic(first)
		loaded, stored := traffic(first + sweeps)
		if reads := float64(loaded-loadedBefore) / float64(sweeps*8*ops.Product(shape)); reads != float64(len(shape)) || stored != storedBefore {
			t.Errorf("%s: a sweep reads the tensor %g times, and writes %d bytes of it", command, reads, (stored-storedBefore)/sweeps)
		}
	}
}

// A core of 6³ entries has work for two blocks, which may not both be had.
func TestBatchesGiveTheSameBitsOnOneBlock(t *testing.T) {
	args := []string{"tucker", synthesize(t, "9,8,7", 6), "-r", "6", "--backend", "cuda", "--max-iter", "1"}
	if all, one := mustRun(t, "cuda", nil, args...), mustRun(t, "cuda", []string{"NTF_TESTDRIVER_LENT=1"}, args...); all.RelativeError != one.RelativeError {
		t.Errorf("the error is %v, and %v on one multiprocessor", all.RelativeError, one.RelativeError)
	}
}
