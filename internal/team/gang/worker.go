package gang

import (
	"cmp"
	"fmt"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A worker has the device that holds one card's slabs. It has a goroutine of its own, since a device may be tied to its thread.
type worker struct {
	name  string
	d     ops.Ops
	tasks chan task
	done  chan struct{} // is sent on when it is ready for a task, and closed when its device is gone
	err   error
}

type task struct {
	do func(*hand)
	by *hand
}

// start returns a worker that has yet to be awaited.
func start[T tensor.Float](card Card[T], job ops.Job) *worker {
	w := &worker{name: card.Name, tasks: make(chan task), done: make(chan struct{})}
	serve := func(d ops.Device[T]) error { //nolint:unparam // it is Run's work, whose failures stay in w.err
		w.d = d
		w.done <- struct{}{}
		for t := range w.tasks {
			t.do(t.by)
			w.done <- struct{}{}
		}
		return nil
	}
	go func() {
		defer close(w.done)
		err := parallel.Guard(func() error { return card.Run(job, serve) })
		w.err = cmp.Or(w.err, err)
	}()
	return w
}

// await returns its first failure. After one, it may take no more tasks.
func (w *worker) await() error {
	<-w.done
	return onCard(w.name, w.err)
}

// stop returns when it has freed its card.
func (w *worker) stop() error {
	close(w.tasks)
	for open := true; open; { // one that was paused has yet to end its task
		_, open = <-w.done
	}
	return onCard(w.name, w.err)
}

func onCard(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, err)
}
