package auto

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/ops/selftest"
	"github.com/ntf-gpu/ntf/tensor"
)

// A sweep of defaultMinFlops takes a CPU some ten milliseconds, so a smaller fit
// is over in about the time that a driver needs to start. This is an estimate:
// it has not been tuned on a card.
const (
	defaultMinFlops  = 1e9
	minFlopsVariable = "NTF_GPU_MIN_FLOPS"
)

// fallback places each job on the GPU or the CPU.
type fallback[T tensor.Float] struct {
	cpu      backend.Backend[T]
	minFlops float64
	openGPU  func() (backend.Backend[T], error)

	once   sync.Once // the first large job opens the GPU
	gpu    backend.Backend[T]
	gpuErr error
}

func newFallback[T tensor.Float](threads int) (backend.Backend[T], error) {
	f := &fallback[T]{minFlops: defaultMinFlops, openGPU: func() (backend.Backend[T], error) { return cuda.New[T](0) }}
	var err error
	if text := os.Getenv(minFlopsVariable); text != "" {
		if f.minFlops, err = strconv.ParseFloat(text, 64); err != nil || !(f.minFlops >= 0) {
			return nil, fmt.Errorf("%s is %q: set it to a number of operations such as 1e9, or unset it", minFlopsVariable, text)
		}
	}
	if f.cpu, err = cpu.New[T]("", threads); err != nil {
		return nil, err
	}
	return f, nil
}

func (f *fallback[T]) Info() backend.Info { return f.cpu.Info() }

func (f *fallback[T]) Close() error {
	if f.gpu == nil {
		return f.cpu.Close()
	}
	return errors.Join(f.gpu.Close(), f.cpu.Close())
}

func (f *fallback[T]) Abreast(job ops.Job) int {
	if job.Flops < f.minFlops {
		return ops.Abreast(f.cpu, job)
	}
	return 1
}

func (f *fallback[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	return f.place(job, func(be backend.Backend[T]) error { return be.Run(job, work) })
}

// Single is that of package ops.
func (f *fallback[T]) Single() ops.Runner[float32] {
	return ops.RunnerFunc[float32](func(job ops.Job, work func(ops.Device[float32]) error) error {
		return f.place(job, func(be backend.Backend[T]) error { return ops.Single(be).Run(job, work) })
	})
}

// place calls run with the backend for a job, and if that is a GPU that fails, again with the CPU.
func (f *fallback[T]) place(job ops.Job, run func(backend.Backend[T]) error) error {
	if job.Flops < f.minFlops {
		return run(f.cpu)
	}
	f.once.Do(func() {
		if f.gpu, f.gpuErr = f.openGPU(); f.gpuErr == nil {
			f.gpuErr = selftest.Agree(f.gpu, f.cpu)
		}
	})
	err := f.gpuErr
	if err == nil {
		if err = run(f.gpu); !errors.Is(err, cuda.ErrFailed) {
			return err
		}
	}
	if job.Warn != nil && !errors.Is(err, cuda.ErrAbsent) {
		job.Warn("running on the CPU instead: " + err.Error())
	}
	return run(f.cpu)
}
