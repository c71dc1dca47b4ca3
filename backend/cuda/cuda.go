// Package cuda runs fits on an NVIDIA GPU, with the factors and as much of the tensor
// as fits resident there. It has not yet run on NVIDIA hardware: docs/gpu.md says how it
// is tested instead.
//
// It needs the cuda build tag and cgo (make cuda), and at run time only NVIDIA's
// driver. Without the tag it is pure Go and finds no GPU.
package cuda

import (
	"errors"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/tensor"
)

var (
	// ErrAbsent is wrapped when the build, the driver or the card is missing.
	ErrAbsent = errors.New("no GPU")
	// ErrFailed is wrapped when a GPU is there but cannot start or finish a job.
	ErrFailed = errors.New("the GPU failed")
)

// Card is a GPU that the driver sees.
type Card struct {
	Info backend.Info
	Err  error // why it cannot be used, or nil

	UUID            string // the same in every process, as its number is not; empty if the driver gives none
	Multiprocessors int
}

// Cards lists the GPUs in the driver's order. It returns at least one, or an error.
func Cards() ([]Card, error) { return cards() }

// New opens GPU number n, counting from 0.
func New[T tensor.Float](n int) (backend.Backend[T], error) { return open[T](n) }

// FreeMemory returns how many bytes GPU number n has to spare. Unless the card is open, that starts and stops it.
func FreeMemory(n int) (int64, error) { return freeMemory(n) }
