// Package bridge runs the jobs of the Python package. A job has a goroutine of its own, and Python asks it for one
// event after another. So callbacks and signal handlers run in Python's own frames, where they may raise.
//
// Requests and events are JSON. Arrays are lent where they lie, and results are copied into a block of Python's.
package bridge

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/rank"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

const (
	// tick is the longest that Python waits for an event, and so for a signal to be handled.
	tick = 20 * time.Millisecond
	// A tiny fit takes less time than waking another thread does. So it is tried on Python's, and begun again if it lasts this long.
	briefly = 5 * time.Millisecond
)

// A Job is one call from Python. Its methods are for one thread at a time.
type Job struct {
	stop, abort context.CancelFunc
	events      chan *event
	resume      chan struct{}
	ending      chan struct{} // closed once Python has stopped listening
	over        chan struct{}

	saves  atomic.Bool // there is a model that would go to a file
	latest atomic.Pointer[event]
	shown  *event
}

// Start begins the job that a request describes.
func Start(text []byte, memory Memory, version string) *Job {
	j := &Job{events: make(chan *event, 1), resume: make(chan struct{}), ending: make(chan struct{}), over: make(chan struct{})}
	q, err := parse(text, memory)
	if err != nil {
		j.ended(failure(err))
		return j
	}
	if q.tiny() {
		brief, cancel := context.WithTimeout(context.Background(), briefly)
		defer cancel()
		if last := q.run(&job.Caller{Stop: brief, Abort: brief, Version: version, Fitting: func() {}}); brief.Err() == nil {
			j.ended(last)
			return j
		}
	}
	c := &job.Caller{Version: version, Fitting: func() { j.saves.Store(q.toFile) }}
	c.Abort, j.abort = context.WithCancel(context.Background())
	c.Stop, j.stop = context.WithCancel(c.Abort)
	c.Surveyed = func(e rank.Evidence) { j.latest.Store(&event{Kind: "tick", Rank: e.Rank}) }
	switch q.Pause {
	case "model":
		c.Watch = func(s core.Step, model func() (tensor.Model, error)) { j.pause(withModel(s, model)) }
	case "step":
		c.Progress = func(s core.Step) { j.pause(stepEvent("step", s)) }
	default:
		c.Progress = j.follow()
	}
	go func() {
		defer close(j.over)
		j.send(q.run(c))
	}()
	return j
}

// ended makes it a job that has only its last event left.
func (j *Job) ended(last *event) {
	j.stop, j.abort = func() {}, func() {}
	j.events <- last
	close(j.over)
}

// follow returns what keeps the latest step for the next tick.
func (j *Job) follow() func(core.Step) {
	var kept time.Duration
	return func(s core.Step) {
		if (s.Elapsed - kept).Abs() > tick/2 {
			kept = s.Elapsed
			j.latest.Store(stepEvent("tick", s))
		}
	}
}

func withModel(s core.Step, snapshot func() (tensor.Model, error)) *event {
	e, store := stepEvent("step", s), &held.Store{}
	model, err := snapshot()
	if err == nil {
		err = tensorio.WriteModel(held.Output, model, tensorio.Meta{}, tensorio.Context(store.In(context.Background())))
	}
	e.Object = store.Result
	e.fail(err)
	return e
}

func (j *Job) send(e *event) {
	select {
	case j.events <- e:
	case <-j.ending:
	}
}

func (j *Job) pause(e *event) {
	j.send(e)
	select {
	case <-j.resume:
	case <-j.ending:
	}
}

// Next returns the next event, which is a tick if nothing happens for a while. With stop, a fit ends with the model so far.
func (j *Job) Next(stop bool) []byte {
	if stop {
		j.stop()
	}
	if j.shown != nil && j.shown.Kind == "step" {
		j.resume <- struct{}{}
	}
	var patience <-chan time.Time
	if len(j.events) == 0 {
		patience = time.After(tick)
	}
	select {
	case j.shown = <-j.events:
	case <-patience:
		if j.shown = j.latest.Load(); j.shown == nil {
			j.shown = &event{Kind: "tick"}
		}
	}
	text, err := j.shown.encode()
	if err != nil {
		text, _ = failure(parallel.PanicError{Cause: err}).encode()
	}
	return text
}

// Copy puts the arrays of the last event where it said.
func (j *Job) Copy(block uintptr, memory Memory) {
	for _, a := range j.shown.Object.Arrays {
		copy(memory(block+a.At, len(a.Data)), a.Data)
	}
}

// End returns once the job no longer reads what it was lent. A fit that is cut short still saves to its output file.
func (j *Job) End() {
	if j.stop(); !j.saves.Load() {
		j.abort()
	}
	close(j.ending)
	<-j.over
	j.abort()
}
