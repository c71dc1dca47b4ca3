// Package backend is what a solver runs on. Get a Backend from package backend/auto. Hand it
// to a function of package core, or to [Use] for the operations from which to write a solver of
// your own: MTTKRP, tensor-times-matrix, Gram and Hadamard products, projection and soft-thresholding.
//
// The same code then runs on a CPU or a GPU, in float32 or float64. The CUDA backend has not yet
// run on NVIDIA hardware: see docs/gpu.md.
package backend

import (
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Backend does the arithmetic of a fit, in precision T. Several fits may use
// one at the same time. Only this module implements it.
type Backend[T tensor.Float] interface {
	// Info describes the hardware.
	Info() Info
	// Close releases the backend. No fit may be running.
	Close() error

	ops.Runner[T]
}

// Info describes a backend.
type Info struct {
	Name    string // "cpu" or "cuda"
	Kernels string // "avx512", "avx2", "neon", "generic" or "ptx"
	Device  string // the processor's or the card's own name
}
