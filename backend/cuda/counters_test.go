//go:build cuda

package cuda

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// TestSteadySweep takes the difference between the test driver's counts for two
// fits, one of which runs for longer.
func TestSteadySweep(t *testing.T) {
	const rank, first, sweeps = 32, 2, 2
	for _, c := range []struct {
		shape     []int
		method    string
		precision int
	}{
		{[]int{37, 41, 43}, "auto", 32}, // no length is a multiple of a sector; any more entries would have drafts
		{[]int{3, 37, 587}, "auto", 64},
		{[]int{601, 37, 3}, "apg", 32},
	} {
		t.Run(fmt.Sprint(c.shape, c.method, c.precision), func(t *testing.T) {
			path := synthesize(t, fmt.Sprintf("%d,%d,%d", c.shape[0], c.shape[1], c.shape[2]), rank)
			count := func(n int) *counters {
				return mustRun(t, "cuda", nil, "cp", path, "-r", strconv.Itoa(rank), "--backend", "cuda", "--method", c.method,
					"--precision", strconv.Itoa(c.precision), "--tol", "0", "--max-iter", strconv.Itoa(n)).driver
			}
			short, long := count(first), count(first+sweeps)

			p := newPlanner[float64](processors)
			if c.precision == 32 {
				p = newPlanner[float32](processors)
			}
			if l := p.layout(c.shape); long.Largest.Bytes != l.lines*l.pitch*p.width {
				t.Fatalf("the largest allocation, of %d bytes, is not the tensor", long.Largest.Bytes)
			}
			loaded := long.Largest.Loaded - short.Largest.Loaded
			reads := loaded / float64(sweeps*ops.Product(c.shape)*p.width)
			used := loaded / (long.Largest.Sectors - short.Largest.Sectors)
			waits := float64(long.Waits-short.Waits) / sweeps
			largest := 0
			for bytes, n := range long.Copies {
				if n > short.Copies[bytes] {
					largest = max(largest, bytes)
				}
			}
			t.Logf("a sweep: %.3f reads of the tensor, %.1f%% of their sectors used, %.1f waits, copies of up to %d bytes, %.1f launches",
				reads, 100*used, waits, largest, float64(long.Launches-short.Launches)/sweeps)
			if reads < 2 || reads > 2.2 || !(used >= 0.9) {
				t.Error("the tensor is read wastefully")
			}
			if largest == 0 || largest > 8*rank*rank {
				t.Error("something larger than R×R crosses the bus, or nothing does")
			}
			if waits > float64(len(c.shape)+1) || c.method == "auto" && waits > 1 {
				t.Error("the host waits too often")
			}
			for kernel, blocks := range plannedBlocks(p, c.shape, rank) {
				k := long.Kernels[fmt.Sprintf("%s_f%d", kernel, c.precision)]
				if k.MinBlocks != blocks || k.Conflicts > 0 {
					t.Errorf("%s: %d blocks for a plan of %d, and %d bank conflicts", kernel, k.MinBlocks, blocks, k.Conflicts)
				}
			}
		})
	}
}

// TestLargerThanTheCard gives the card a quarter of the tensor.
func TestLargerThanTheCard(t *testing.T) {
	const bytes, sweeps = 8 * 50 * 48 * 52, 2
	path, holes := synthesize(t, "50,48,52", 3), filepath.Join(t.TempDir(), "x.npy")
	mustRun(t, "", nil, "synth", "--shape", "50,48,52", "-r", "3", "--missing", "0.1", "-o", holes)
	small := []string{fmt.Sprint("NTF_TESTDRIVER_MEMORY=", bytes/4)}
	for _, c := range []struct {
		env      []string
		crossing float64
		args     []string
	}{
		{small, 2, []string{"cp", path}},
		{small, 2, []string{"tucker", path}},
		{small, 3, []string{"cp", holes, "--method", "hals"}},
		{nil, 1, []string{"cp", path, "--memory", fmt.Sprint(bytes * 9 / 10)}}, // most of it stays there
	} {
		t.Run(fmt.Sprint(c.args[0], c.args[2:]), func(t *testing.T) {
			fit := func(env []string, n int, args []string) outcome {
				return mustRun(t, "cuda", env, append(args, "-r", "3", "--backend", "cuda", "--tol", "0", "--max-iter", strconv.Itoa(n))...)
			}
			short, long := fit(c.env, 1, c.args), fit(c.env, 1+sweeps, c.args)
			resident := fit(nil, 1+sweeps, append(slices.Clip(c.args), "--memory", "1GB"))
			sent, pinned := (long.driver.Sent-short.driver.Sent)/sweeps/bytes, (long.driver.Pinned-short.driver.Pinned)/sweeps/bytes
			overlapping := (long.driver.Overlapping - short.driver.Overlapping) / sweeps / bytes
			t.Logf("%d slabs; in a sweep the tensor crosses %.3f times, %.3f from pinned memory and %.3f beside kernels", long.Slabs, sent, pinned, overlapping)
			if long.Slabs == 0 || resident.Slabs != 0 || !(math.Abs(long.RelativeError-resident.RelativeError) <= 1e-12) {
				t.Errorf("the error is %v, and %v when resident in %d slabs", long.RelativeError, resident.RelativeError, resident.Slabs)
			}
			if sent > c.crossing || pinned < 0.99*sent || overlapping < 0.9*sent {
				t.Error("the bus is used wastefully")
			}
		})
	}
}
