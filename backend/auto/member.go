package auto

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strconv"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/spread"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// Member is how each process of this module's MPI program opens its backend. A nil team is none.
func Member(t *team.Team) Option { return func(s *settings) { s.team = t } }

// openMember settles the backend for the whole team, which cannot fall back in mid-fit.
func openMember[T tensor.Float](name string, s settings) (backend.Backend[T], error) {
	t := s.team
	if s.threads == 0 { // the launcher may not have given each rank cores of its own
		s.threads = max(1, min(runtime.GOMAXPROCS(0), t.Cores/t.LocalSize))
	}
	var be backend.Backend[T]
	var err error
	switch name {
	case "", "auto":
		be, err = bestForAll[T](s)
	case "cuda":
		be, err = localGPU[T](t)
	default:
		be, err = Open[T](name, Threads(s.threads))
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
		failure = fmt.Errorf("rank 0 would run on %s, and rank %d on %s; name a --backend that is the same for all, such as cpu:avx2", first, rank, theirs)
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
	return Open[T]("cuda:" + strconv.Itoa(t.LocalRank%len(cards)))
}

// bestForAll takes the GPUs if every rank has one, and fails if one of them does.
func bestForAll[T tensor.Float](s settings) (backend.Backend[T], error) {
	processor, err := Open[T]("cpu", Threads(s.threads))
	_, noCard := cuda.Cards()
	absent, err := team.Gather(s.team, errors.Is(noCard, cuda.ErrAbsent), err)
	if err != nil || slices.Contains(absent, true) {
		return processor, err
	}
	gpu, err := localGPU[T](s.team)
	if err != nil {
		return nil, err
	}
	if err := agree(gpu, processor); err != nil {
		return nil, errors.Join(err, gpu.Close())
	}
	return gpu, nil
}
