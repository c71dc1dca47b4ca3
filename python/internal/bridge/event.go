package bridge

import (
	"encoding/json"
	"errors"
	"io/fs"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/job/record"
)

// An event is a tick, a step at which the job waits, or its end.
type event struct {
	Kind string `json:"kind"`
	Step *step  `json:"step,omitempty"`
	Rank int    `json:"rank,omitempty"` // the last that a survey has judged

	Result any          `json:"result,omitempty"`
	Object *held.Object `json:"object,omitempty"`
	Bytes  uintptr      `json:"bytes,omitempty"` // of a block for its arrays
	Notes  []string     `json:"notes,omitempty"`
	Error  string       `json:"error,omitempty"`
	Fault  string       `json:"fault,omitempty"` // "missing" for a file, "internal", or empty for any other bad input
}

type step struct {
	Iteration     int           `json:"iteration"`
	Seconds       float64       `json:"seconds"`
	Objective     record.Number `json:"objective"`
	RelativeError record.Number `json:"relative_error"`
}

func stepEvent(kind string, s core.Step) *event {
	return &event{Kind: kind, Step: &step{s.Iteration, s.Elapsed.Seconds(), record.Number(s.Objective), record.Number(s.RelativeError)}}
}

func failure(err error) *event {
	e := &event{Kind: "end"}
	e.fail(err)
	return e
}

func (e *event) fail(err error) {
	if err == nil {
		return
	}
	e.Error = job.Reword(err.Error(), Spell)
	if _, caught := errors.AsType[parallel.PanicError](err); caught {
		e.Fault = "internal"
	} else if errors.Is(err, fs.ErrNotExist) {
		e.Fault = "missing"
	}
}

// encode also gives each array its place in the block.
func (e *event) encode() ([]byte, error) {
	const line = 64
	for i := 0; e.Object != nil && i < len(e.Object.Arrays); i++ {
		a := &e.Object.Arrays[i]
		a.At = e.Bytes
		e.Bytes += uintptr(len(a.Data)/line+1) * line
	}
	return json.Marshal(e)
}
