package cpu

import (
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/ntf-gpu/ntf/tensor"
)

// patience is how long an idle worker polls before it sleeps. It spans the
// gaps between a sweep's operations, which are shorter than a wake-up.
const patience = 200 * time.Microsecond

// A task is an operation cut into independent pieces. Each kind lives in the
// device and is filled in per call, because a closure would be allocated.
type task[T tensor.Float] interface {
	run(piece int, scratch []T)
}

// A pool runs one task at a time, on the calling goroutine and its workers.
type pool[T tensor.Float] struct {
	scratch [][]T // one for each thread; the caller's is first
	wake    chan struct{}
	started bool

	// task is read only by a thread that has claimed a piece, so
	// the caller may change it whenever none is unfinished.
	task   task[T]
	shares []share // one for each thread

	tasks, unfinished, asleep counter
	panicked                  atomic.Pointer[any] // what a piece panicked with
}

// A counter has a cache line to itself.
type counter struct {
	atomic.Int64
	_ [120]byte
}

// A share is a run of unclaimed pieces: the first in its high half, and the end in its low one. A thread has the same
// part of every task, and so finds its rows in its own cache. When it has done those, it takes others' from their ends.
type share struct{ counter }

func (s *share) claim(own bool) (piece int, ok bool) {
	for {
		was := s.Load()
		switch first, end := was>>32, was&(1<<32-1); {
		case first >= end:
			return 0, false
		case own && s.CompareAndSwap(was, was+1<<32):
			return int(first), true
		case !own && s.CompareAndSwap(was, was-1):
			return int(end - 1), true
		}
	}
}

func newPool[T tensor.Float](threads int) *pool[T] {
	return &pool[T]{scratch: make([][]T, threads), shares: make([]share, threads), wake: make(chan struct{}, threads)}
}

// run returns when every piece is done. Each gets scratch numbers to work in.
func (p *pool[T]) run(t task[T], pieces, scratch int) {
	if scratch > len(p.scratch[0]) {
		grow(&p.scratch[0], scratch)
	}
	if pieces == 1 || len(p.scratch) == 1 {
		for i := range pieces {
			t.run(i, p.scratch[0])
		}
		return
	}
	for i := 1; i < len(p.scratch) && scratch > len(p.scratch[i]); i++ {
		grow(&p.scratch[i], scratch)
	}
	if !p.started {
		p.started = true
		for thread := 1; thread < len(p.scratch); thread++ {
			go p.serve(thread)
		}
	}
	p.task = t
	p.unfinished.Store(int64(pieces))
	for i := range p.shares {
		p.shares[i].Store(int64(ceilDiv(i*pieces, len(p.shares)))<<32 | int64(ceilDiv((i+1)*pieces, len(p.shares))))
	}
	p.tasks.Add(1)
	for range min(int(p.asleep.Load()), pieces-1) {
		p.asleep.Add(-1)
		p.wake <- struct{}{}
	}
	p.drain(0)
	for polls := 1; p.unfinished.Load() > 0; polls++ {
		if polls%pollsPerYield == 0 {
			runtime.Gosched()
		}
	}
	if cause := p.panicked.Swap(nil); cause != nil {
		panic(*cause)
	}
}

// pollsPerYield lets other goroutines in when there are more threads than cores.
const pollsPerYield = 4096

// drain runs pieces until none is left to claim.
func (p *pool[T]) drain(thread int) {
	var done int64
	for i := range p.shares {
		s := &p.shares[(thread+i)%len(p.shares)]
		for piece, ok := s.claim(i == 0); ok; piece, ok = s.claim(i == 0) {
			p.runPiece(piece, thread)
			done++
		}
	}
	if done > 0 {
		p.unfinished.Add(-done)
	}
}

// runPiece leaves a panic to the caller of run, once no thread is at work. Reading a mapped
// file that has shrunk is one.
func (p *pool[T]) runPiece(piece, thread int) {
	defer func() {
		if cause := recover(); cause != nil {
			p.panicked.Store(new(cause))
		}
	}()
	p.task.run(piece, p.scratch[thread])
}

// serve is a worker. One that falls asleep just as a task arrives misses it,
// which is harmless: the caller waits for pieces, not for workers.
func (p *pool[T]) serve(thread int) {
	debug.SetPanicOnFault(true)
	var seen int64
	for open := true; open; _, open = <-p.wake {
		for busy := time.Now(); time.Since(busy) < patience || p.tasks.Load() > seen; runtime.Gosched() {
			for range pollsPerYield {
				if latest := p.tasks.Load(); latest > seen {
					p.drain(thread)
					seen, busy = latest, time.Now()
				}
			}
		}
		p.asleep.Add(1)
	}
}

func (p *pool[T]) stop() { close(p.wake) }

// A cut divides 0…n−1 into count runs of size, the last of which may be shorter.
type cut struct{ n, size, count int }

// newCut makes runs of about the size wanted that start on multiples of unit.
// It aims at an even number of equal runs, which share out well.
func newCut(n, want, unit int) cut {
	count := ceilDiv(n, max(want, unit))
	if count > 1 {
		count += count % 2
	}
	size := min(n, roundUp(ceilDiv(n, count), unit))
	return cut{n, size, ceilDiv(n, size)}
}

func (c cut) run(i int) (lo, hi int) { return i * c.size, min((i+1)*c.size, c.n) }

func ceilDiv(a, b int) int { return (a + b - 1) / b }
func roundUp(a, b int) int { return ceilDiv(a, b) * b }
