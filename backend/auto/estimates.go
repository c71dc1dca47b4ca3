package auto

import (
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// keepEvery is that of package ops, for a job in numbers of so many bytes. Its state is at most its workspace. These are estimates, not tuned on a card.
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
