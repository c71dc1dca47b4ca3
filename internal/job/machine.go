package job

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops/selftest"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/tensor"
)

// limit returns the bytes that this process may hold, or 0 for what is free, and has
// the collector keep garbage from taking more.
func (c *Caller) limit(b option.Budget) int64 {
	const runtimeBytes = 8 << 20
	limit := int64(b.Memory)
	if limit == 0 && c.Team != nil && c.Team.LocalSize > 1 {
		limit = int64(hostmem.Available()) / int64(c.Team.LocalSize)
	}
	if limit > 0 && c.OwnsProcess {
		debug.SetMemoryLimit(limit + runtimeBytes)
	}
	return limit
}

// LimitThreads holds reading files and measuring to so many too.
func (c *Caller) LimitThreads(threads int) error {
	if threads < 0 {
		return Wrong("`Threads` must be 1 or more, or 0 for all cores, not %d", threads)
	}
	if threads > 0 && threads < runtime.GOMAXPROCS(0) && c.OwnsProcess {
		runtime.GOMAXPROCS(threads)
	}
	return nil
}

// Open returns a job's backend.
func Open[T tensor.Float](c *Caller, m option.Machine) (backend.Backend[T], error) {
	if err := c.LimitThreads(m.Threads); err != nil {
		return nil, err
	} else if c.Team != nil {
		return openMember[T](c.Team, m)
	}
	return auto.Open[T](m.Backend, auto.Threads(m.Threads))
}

// openMember settles the backend for the whole team, which cannot fall back in mid-fit.
func openMember[T tensor.Float](t *team.Team, m option.Machine) (be backend.Backend[T], err error) {
	if m.Threads == 0 { // the launcher may not have given each rank cores of its own
		m.Threads = max(1, min(runtime.GOMAXPROCS(0), t.Cores/t.LocalSize))
	}
	switch m.Backend {
	case "", "auto":
		be, err = bestForAll[T](t, m.Threads)
	case "cuda":
		be, err = localGPU[T](t)
	default:
		be, err = auto.Open[T](m.Backend, auto.Threads(m.Threads))
	}
	var kind string
	if err == nil {
		// Each rank repeats the work on the factors that are not split, and all must get the same bits.
		kind = be.Info().Name + ":" + be.Info().Kernels
		if gpu, ok := be.(interface{ Multiprocessors() int }); ok { // by which it splits its sums
			kind = fmt.Sprintf("a GPU with %d multiprocessors", gpu.Multiprocessors())
		}
	}
	rank, first, theirs, failure := t.Differing(kind, err)
	if failure == nil && rank > 0 {
		failure = fmt.Errorf("rank 0 would run on %s, and rank %d on %s; name a `Backend` that is the same for all, such as cpu:avx2", first, rank, theirs)
	}
	if failure != nil && err == nil {
		return nil, errors.Join(failure, be.Close())
	} else if failure != nil {
		return nil, failure
	}
	return spread.Backend(be, t), nil
}

func localGPU[T tensor.Float](t *team.Team) (backend.Backend[T], error) {
	cards, err := cuda.Cards()
	if err != nil {
		return nil, err
	}
	return auto.Open[T]("cuda:" + strconv.Itoa(t.LocalRank%len(cards)))
}

// bestForAll takes the GPUs if every rank has one, and fails if one of them does.
func bestForAll[T tensor.Float](t *team.Team, threads int) (backend.Backend[T], error) {
	processor, err := auto.Open[T]("cpu", auto.Threads(threads))
	_, noCard := cuda.Cards()
	absent, err := team.Gather(t, errors.Is(noCard, cuda.ErrAbsent), err)
	if err != nil || slices.Contains(absent, true) {
		return processor, err
	}
	gpu, err := localGPU[T](t)
	if err != nil {
		return nil, err
	}
	if err := selftest.Agree(gpu, processor); err != nil {
		return nil, errors.Join(err, gpu.Close())
	}
	return gpu, nil
}
