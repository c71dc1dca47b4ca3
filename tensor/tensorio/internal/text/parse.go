package text

import (
	"bytes"
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

// Parse cuts the remaining lines into chunks, each ending in LF, and parses them side
// by side; first is the number of a chunk's first line. It merges the results in order.
// A result is used again once it has been merged.
//
// One goroutine takes a chunk through all of that, since moving it to another core's cache costs as much as parsing it.
func Parse[R any](s *Scanner, parse func(r *R, chunk []byte, first int) error, merge func(*R) error) error {
	q := &queue{s: s, turn: make(chan error, 1)}
	q.turn <- nil
	parallel.For(runtime.GOMAXPROCS(0), func(int) {
		var result R
		for c, ok := q.next(nil); ok; c, ok = q.next(c.lines) {
			err := parallel.Guard(func() error { return parse(&result, c.lines, c.first) })
			if err = cmp.Or(<-c.turn, err); err == nil {
				err = parallel.Guard(func() error { return merge(&result) })
			}
			if c.done <- err; err != nil {
				q.failed.Store(true)
			}
		}
	})
	return cmp.Or(<-q.turn, s.Err())
}

// A queue hands out a scanner's chunks.
type queue struct {
	sync.Mutex
	s      *Scanner
	turn   chan error // of the next chunk
	failed atomic.Bool
}

// A chunk may be merged when its turn brings no failure from those before it.
type chunk struct {
	lines      []byte
	first      int
	turn, done chan error
}

func (q *queue) next(buffer []byte) (c chunk, ok bool) {
	q.Lock()
	defer q.Unlock()
	s := q.s
	if q.failed.Load() || len(s.lines) == 0 && !s.fill(buffer) {
		return c, false
	}
	c = chunk{s.lines, s.Number + 1, q.turn, make(chan error, 1)}
	q.turn, s.lines, s.Number = c.done, nil, s.Number+bytes.Count(s.lines, []byte{'\n'})
	return c, true
}
