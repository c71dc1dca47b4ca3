package auto

import (
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// These are estimates: none has been tuned on a card. They depend on the job alone, and not on the clock, the
// threads or the driver's cache, so that the same fit always takes the same path.

// A GPU pays if the CPU would take longer over a whole fit than the GPU takes to start. That is about a second for the
// driver and a context and, until the driver has them in its cache, two for compiling the kernels of each precision. A fit in
// float64 has drafts in float32, and so needs both.
const (
	startSeconds    = 1 + 2*2
	cpuFlops        = 1e11 // in a second
	usualSweeps     = 100
	defaultMinFlops = startSeconds * cpuFlops / usualSweeps
)

// keepEvery is that of package ops, for a job in numbers of so many bytes. Its state is at most its workspace.
//
// A byte of that takes as long to fetch as a card takes over 200 operations, and should take a fiftieth of the time. Small
// sweeps are no faster than their launches. If the host has no room for two states in float64, it keeps none.
func keepEvery(job ops.Job, width int) int {
	const flopsPerByte, leastFlops, soonest, latest = 200 * 50, 1e9, 20, 200
	if hostmem.Within(job.Data+job.Host+2*job.Workspace*8/float64(width), job.Memory) != nil {
		return 0
	}
	return int(min(max(soonest, flopsPerByte*job.Workspace/max(job.Flops, leastFlops)), latest)) &^ 1
}
