package auto

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/ops/selftest"
	"github.com/ntf-gpu/ntf/internal/team/cards"
	"github.com/ntf-gpu/ntf/internal/team/gang"
	"github.com/ntf-gpu/ntf/tensor"
)

// fallback places each job on GPUs or on the CPU.
type fallback[T tensor.Float] struct {
	cpu      backend.Backend[T]
	minFlops float64
	find     func() ([]*card[T], error)

	mu    sync.Mutex
	cards []*card[T] // the best first, once there has been a large job
	err   error      // why there are none, or why they are trusted no longer
}

func newFallback[T tensor.Float](threads int) (backend.Backend[T], error) {
	f := &fallback[T]{find: allCards[T]}
	var err error
	if f.minFlops, err = cards.MinFlops(); err != nil {
		return nil, err
	}
	if f.cpu, err = cpu.New[T]("", threads); err != nil {
		return nil, err
	}
	return f, nil
}

func (f *fallback[T]) Info() backend.Info { return f.cpu.Info() }

func (f *fallback[T]) Close() error { return errors.Join(closeAll(f.cards), f.cpu.Close()) }

// large reports whether a job is worth a GPU.
func (f *fallback[T]) large(job ops.Job) bool { return job.Flops >= f.minFlops }

func (f *fallback[T]) Abreast(job ops.Job) int {
	if f.large(job) {
		return 1
	}
	return ops.Abreast(f.cpu, job)
}

func (f *fallback[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	return place(f, func(be ops.Runner[T]) ops.Runner[T] { return be }, job, work)
}

// Single is that of package ops.
func (f *fallback[T]) Single() ops.Runner[float32] {
	return ops.RunnerFunc[float32](func(job ops.Job, work func(ops.Device[float32]) error) error {
		return place(f, func(be ops.Runner[T]) ops.Runner[float32] { return ops.Single(be) }, job, work)
	})
}

// provisional is a device that the CPU follows if it fails.
type provisional[T tensor.Float] struct {
	ops.Device[T]
	every int
}

// KeepEvery is that of package ops.
func (p provisional[T]) KeepEvery() int { return p.every }

// place runs a job where it belongs, and if that is on a GPU that fails, again on the CPU. in gives a backend the job's precision.
func place[S, T tensor.Float](f *fallback[T], in func(ops.Runner[T]) ops.Runner[S], job ops.Job, work func(ops.Device[S]) error) error {
	if !f.large(job) {
		return in(f.cpu).Run(job, work)
	}
	gpus, err := f.gpus(job)
	if err == nil {
		err = in(gpus).Run(job, func(d ops.Device[S]) error { return work(provisional[S]{d, keepEvery(job, ops.Bytes[S]())}) })
		if !errors.Is(err, cuda.ErrFailed) {
			return err
		}
		f.examine(err)
	}
	if !errors.Is(err, cuda.ErrAbsent) {
		warn(job, "running on the CPU instead", err)
	}
	return in(f.cpu).Run(job, work)
}

func warn(job ops.Job, what string, cause error) {
	if job.Warn != nil {
		job.Warn(what + ": " + cause.Error())
	}
}

// gpus returns the best card that works, with the others at hand for data that needs them.
func (f *fallback[T]) gpus(job ops.Job) (ops.Runner[T], error) {
	cards, err := f.ranked()
	if err != nil {
		return nil, err
	}
	first := slices.IndexFunc(cards, func(c *card[T]) bool { return f.take(c) == nil })
	if first < 0 {
		return nil, cards[0].err
	}
	for _, c := range cards[:first] {
		warn(job, "passing over "+c.name, c.err)
	}
	if first == len(cards)-1 {
		return cards[first].be, nil
	}
	return gang.Gang[T]{First: cards[first].inGang(), Sparing: true, Others: func(yield func(gang.Card[T]) bool) {
		for _, c := range cards[first+1:] {
			if err := f.take(c); err != nil {
				warn(job, "passing over "+c.name, err)
			} else if !yield(c.inGang()) {
				return
			}
		}
	}}, nil
}

// ranked returns the cards by the free memory that they had at the first call, so that all jobs go to the same ones.
func (f *fallback[T]) ranked() ([]*card[T], error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.cards != nil || f.err != nil {
		return f.cards, f.err
	}
	if f.cards, f.err = f.find(); len(f.cards) > 1 { // asking starts a card, which a lone one is spared
		free := map[*card[T]]int64{}
		for _, c := range f.cards {
			free[c], c.err = c.free()
		}
		slices.SortStableFunc(f.cards, func(a, b *card[T]) int { return cmp.Compare(free[b], free[a]) })
	}
	return f.cards, f.err
}

// take opens a card and tries it, unless that has been done, and returns why it cannot be used.
func (f *fallback[T]) take(c *card[T]) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if c.be == nil && c.err == nil {
		if c.be, c.err = c.open(); c.err == nil {
			c.be, c.err = selftest.Guard(c.be, f.cpu, cuda.ErrFailed), selftest.Agree(c.be, f.cpu)
		}
	}
	return c.err
}

// examine follows a failure. A card that was only short of memory may suit the next job, but after a fault the driver
// refuses all work from this process.
func (f *fallback[T]) examine(failure error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, c := range f.cards {
		if c.be != nil && c.err == nil && c.be.Run(ops.Job{}, func(ops.Device[T]) error { return nil }) != nil {
			f.err = cmp.Or(f.err, failure)
		}
	}
}
