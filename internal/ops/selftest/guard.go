package selftest

import (
	"errors"
	"fmt"
	"sync"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Guard returns the GPU as a backend that first tries the kernels of each job's Uses, in that job's precision, on
// small problems whose answers the CPU supplies. It tries nothing twice. Once the two have disagreed it refuses
// every job, with an error that wraps failed, as the GPU's own failures do. Closing it closes the GPU alone.
func Guard[T tensor.Float](gpu, cpu backend.Backend[T], failed error) backend.Backend[T] {
	return guard[T]{gpu, cpu, &record{failed: failed, passed: map[string]bool{}}}
}

type guard[T tensor.Float] struct {
	backend.Backend[T]
	cpu  backend.Backend[T]
	seen *record
}

// A record is what has been tried, in both precisions.
type record struct {
	failed error

	mu           sync.Mutex
	passed       map[string]bool // by precision and case
	disagreement error
}

func (g guard[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	return run(g.seen, g.Backend, g.cpu, job, work)
}

// Single is that of package ops.
func (g guard[T]) Single() ops.Runner[float32] {
	gpu, cpu := ops.Single(g.Backend), ops.Single(g.cpu)
	if gpu == nil {
		return nil
	}
	return ops.RunnerFunc[float32](func(job ops.Job, work func(ops.Device[float32]) error) error {
		return run(g.seen, gpu, cpu, job, work)
	})
}

func run[T tensor.Float](r *record, gpu, cpu ops.Runner[T], job ops.Job, work func(ops.Device[T]) error) error {
	if err := try(r, gpu, cpu, job.Uses); err != nil {
		return err
	}
	return gpu.Run(job, work)
}

func try[T tensor.Float](r *record, gpu, cpu ops.Runner[T], uses []ops.Use) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.disagreement != nil {
		return r.disagreement
	}
	for _, u := range uses {
		for _, c := range backendtest.CasesFor(u) {
			name := fmt.Sprintf("float%d %v", 8*ops.Bytes[T](), c)
			if r.passed[name] {
				continue
			}
			if _, err := backendtest.Compare(c, gpu, cpu); errors.Is(err, r.failed) {
				return errors.Unwrap(err) // which has its own advice, and may not last
			} else if err != nil {
				r.disagreement = fmt.Errorf("%w a self-test: it and the CPU disagree in float%d %w; please send us the output of `ntf-gpu backends --check`",
					r.failed, 8*ops.Bytes[T](), err)
				return r.disagreement
			}
			r.passed[name] = true
		}
	}
	return nil
}
