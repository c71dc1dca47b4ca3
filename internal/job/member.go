package job

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/ops/selftest"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/cards"
	"github.com/ntf-gpu/ntf/tensor"
)

// A member is the backend of one rank. Each repeats some of the others' work and must get the same bits, so the team
// settles beforehand which jobs go to the GPUs, and cannot fall back in mid-fit.
type member[T tensor.Float] struct {
	team *team.Team
	// These are cuda.Cards and cuda.New, but in tests.
	cards   func() ([]cuda.Card, error)
	newCard func(n int) (backend.Backend[T], error)
	// hostOnly says that a job's limit is this rank's share of the host, and not the user's.
	hostOnly bool
	warn     func(string)

	cpu      backend.Backend[T]
	minFlops float64                            // for each rank, from which a job is large
	start    func() (backend.Backend[T], error) // opens the GPU, once; nil if the team goes without
	gpu      backend.Backend[T]                 // if that has succeeded
	onGPU    atomic.Bool                        // a job has run there
	warnings []string                           // for the first large job
	warned   sync.Once
}

// A seat is what a rank tells the others of its machine.
type seat struct {
	CPU      string
	MinFlops float64

	Card, Multiprocessors int
	UUID                  string
	Unused                int    // of the cards that were named, on its machine
	Lack                  string // why it has no card
	Absent                bool   // that is no fault
}

// open is called by the whole team. After a failure it has yet to be closed.
func (b *member[T]) open(m option.Machine) error {
	t, automatic := b.team, m.Backend == "" || m.Backend == "auto"
	kind, _, _ := strings.Cut(m.Backend, ":")
	mine, err := b.take(m, automatic, kind == "cuda")
	seats, err := team.Gather(t, mine, err)
	if err != nil {
		return err
	}
	b.minFlops = seats[0].MinFlops // a launcher need not pass the environment on

	lacking := slices.IndexFunc(seats, func(s seat) bool { return s.Lack != "" })
	if lacking >= 0 && slices.ContainsFunc(seats, func(s seat) bool { return !s.Absent }) {
		b.warnings = []string{fmt.Sprintf("running on the CPU instead, since every rank needs a GPU: rank %d: %s", lacking, seats[lacking].Lack)}
	}
	unlikeCPUs := unlike(seats, func(s seat) string { return s.CPU })
	if lacking >= 0 || !automatic && kind != "cuda" {
		return unlikeCPUs
	} else if unlikeCPUs != nil {
		b.minFlops = 0
	}

	b.start = sync.OnceValues(func() (_ backend.Backend[T], err error) {
		// A GPU splits its sums by its multiprocessors.
		if err := unlike(seats, func(s seat) string { return fmt.Sprintf("a GPU with %d multiprocessors", s.Multiprocessors) }); err != nil {
			return nil, err
		} else if b.gpu, err = b.newCard(mine.Card); err == nil && automatic {
			return selftest.Guard(b.gpu, b.cpu, cuda.ErrFailed), selftest.Agree(b.gpu, b.cpu)
		}
		return b.gpu, err
	})
	if !automatic {
		_, err = b.start()
	}
	if rank := slices.IndexFunc(seats, func(s seat) bool { return s.Unused > 0 }); rank >= 0 {
		b.warnings = append(b.warnings, fmt.Sprintf("each rank takes one GPU, which leaves %d of those named unused on the machine of rank %d; start a rank for each", seats[rank].Unused, rank))
	}
	return t.Check(cmp.Or(err, b.divide(seats, err)))
}

// take opens the CPU, and finds a card if one may be wanted.
func (b *member[T]) take(m option.Machine, automatic, named bool) (mine seat, err error) {
	if m.Threads == 0 { // the launcher may not have given each rank cores of its own
		m.Threads = max(1, min(runtime.GOMAXPROCS(0), b.team.Cores/b.team.LocalSize))
	}
	name := m.Backend
	if automatic || named {
		name = "cpu"
	}
	if b.cpu, err = auto.Open[T](name, auto.Threads(m.Threads)); err != nil {
		return mine, err
	}
	if mine.CPU = b.cpu.Info().Name + ":" + b.cpu.Info().Kernels; named {
		return mine, b.findCard(&mine, m.Backend)
	} else if !automatic {
		return mine, nil
	}
	if err := b.findCard(&mine, "cuda"); err != nil {
		mine.Lack, mine.Absent = err.Error(), errors.Is(err, cuda.ErrAbsent)
	}
	mine.MinFlops, err = cards.MinFlops()
	return mine, err
}

// findCard has the ranks of a machine take in turn the cards that a name lists, or all of them.
func (b *member[T]) findCard(s *seat, name string) error {
	_, list, listed := strings.Cut(name, ":")
	numbers := cards.Numbers(list)
	if numbers == nil && listed && list != "all" {
		return fmt.Errorf("%w %q: under MPI, use cuda for all of a machine's GPUs, or list some, as in cuda:0,1", auto.ErrUnknown, name)
	}
	found, err := b.cards()
	if err != nil {
		return err
	}
	for n := 0; n < len(found) && (!listed || list == "all"); n++ {
		numbers = append(numbers, n)
	}
	if n := slices.Max(numbers); n >= len(found) {
		return fmt.Errorf("%w number %d: the driver finds %d, numbered from 0; `ntf-gpu backends` lists them", cuda.ErrAbsent, n, len(found))
	} else if listed {
		s.Unused = len(numbers) - b.team.LocalSize
	}
	s.Card = numbers[b.team.LocalRank%len(numbers)]
	s.UUID, s.Multiprocessors = found[s.Card].UUID, found[s.Card].Multiprocessors
	return found[s.Card].Err
}

// unlike refuses a team whose ranks would not all get the same bits.
func unlike(seats []seat, kind func(seat) string) error {
	if rank := slices.IndexFunc(seats, func(s seat) bool { return kind(s) != kind(seats[0]) }); rank > 0 {
		return fmt.Errorf("rank 0 would run on %s, and rank %d on %s; name a `Backend` that is the same for all, such as cpu:avx2", kind(seats[0]), rank, kind(seats[rank]))
	}
	return nil
}

// divide shares out the memory of any card that several ranks have taken. They know it by its UUID, since a launcher may
// show each rank another card as number 0. What is free is measured when all have started it, and none has begun to fill it.
func (b *member[T]) divide(seats []seat, failure error) error {
	users := map[string]int{}
	for _, s := range seats {
		if s.UUID != "" {
			users[s.UUID]++
		}
	}
	first := slices.IndexFunc(seats, func(s seat) bool { return users[s.UUID] > 1 })
	if first < 0 {
		return nil
	}
	b.warnings = append(b.warnings, fmt.Sprintf("%d ranks share the GPU of rank %d, and each has that part of its memory and its time; start one rank for each GPU", users[seats[first].UUID], first))
	_, unusable := b.start() // which, under auto, matters only to a large job
	if err := b.team.Check(failure); err != nil || unusable != nil {
		return err
	}
	return b.gpu.(interface{ Divide(users int) error }).Divide(max(1, users[seats[b.team.Rank].UUID]))
}

// Info is that of the GPU, once a job has run there.
func (b *member[T]) Info() backend.Info {
	if b.onGPU.Load() {
		return b.gpu.Info()
	}
	return b.cpu.Info()
}

func (b *member[T]) Close() (err error) {
	for _, be := range []backend.Backend[T]{b.gpu, b.cpu} {
		if be != nil {
			err = errors.Join(err, be.Close())
		}
	}
	return err
}

func (b *member[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	be, err := b.place(&job)
	if err != nil {
		return err
	}
	return be.Run(job, work)
}

// Single is that of package ops.
func (b *member[T]) Single() ops.Runner[float32] {
	return ops.RunnerFunc[float32](func(job ops.Job, work func(ops.Device[float32]) error) error {
		be, err := b.place(&job)
		if err != nil {
			return err
		}
		return ops.Single(be).Run(job, work)
	})
}

// place goes by the flops alone, which all ranks count alike.
func (b *member[T]) place(job *ops.Job) (backend.Backend[T], error) {
	flops := job.Flops
	if job.HostOnly = b.hostOnly; !job.Alone {
		flops /= float64(b.team.Size)
	}
	if flops < b.minFlops {
		return b.cpu, nil
	}
	b.warned.Do(func() {
		for _, warning := range b.warnings {
			b.warn(warning)
		}
	})
	if b.start == nil {
		return b.cpu, nil
	}
	gpu, err := b.start()
	b.onGPU.Store(err == nil)
	return gpu, err
}
