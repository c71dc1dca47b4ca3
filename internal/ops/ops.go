// Package ops is the contract between the solvers and the backends: the buffers
// that a backend owns and the operations on them.
//
// With the other factors held still, one factor A of a model solves
//
//	minimise over A   ½ tr(A G Aᵀ) − tr(Aᵀ M) + r(A)        G: R×R,  M: I×R
//
// Some operations form G and M, some turn them into a better A, and the rest
// measure the result. They come in three groups: [Local], [Across] and [Data].
// Each has a plain definition in backend/backendtest.
package ops

import (
	"github.com/ntf-gpu/ntf/tensor"
)

// Runner lends a backend to one fit.
type Runner[T tensor.Float] interface {
	// Run calls work with a fresh Device and frees its buffers afterwards. It
	// returns work's error, or else the device's. If a device fails and the
	// backend has another, Run calls work again with that one.
	Run(job Job, work func(Device[T]) error) error
}

// A RunnerFunc is its own Run.
type RunnerFunc[T tensor.Float] func(Job, func(Device[T]) error) error

// Run is that of [Runner].
func (f RunnerFunc[T]) Run(job Job, work func(Device[T]) error) error { return f(job, work) }

// Abreast returns how many jobs like this one a backend would best run at once.
func Abreast(backend any, job Job) int {
	if b, ok := backend.(interface{ Abreast(Job) int }); ok {
		return b.Abreast(job)
	}
	return 1
}

// Single returns the same backend in float32, or nil if it has none. That lasts until the backend is closed.
func Single(backend any) Runner[float32] {
	if b, ok := backend.(interface{ Single() Runner[float32] }); ok {
		return b.Single()
	}
	return nil
}

// Err returns the failure of a device, if it has had one.
func Err(d Ops) error { return d.Fetch(nil, d.NewSums(1)) }

// Job tells a backend what is coming, so that it can refuse it or place it.
type Job struct {
	Flops float64      // of one sweep
	Warn  func(string) // takes what the user should know; may be nil

	Ranks    []int // the columns of each mode's factor
	RowGrams bool  // it calls RowHALS
	Slopes   int   // how many matrices it asks of that operation
	Sparse   bool
	// Alone says that each process of a team has all of its data, and needs the others only for [Total].
	// Its caller tells them of any failure.
	Alone bool
	// Abreast is how many such jobs share the backend at once, if that is more than one.
	Abreast int
	// HostOnly says that Memory is a share of the host's, and no limit on a device that has its own.
	HostOnly bool
	// Uses are for a self-test, which tries the kernels that they need.
	Uses []Use
	// Blocks, unless it is 0, limits the grid of a launch, so that a small test makes kernels loop as on large data.
	Blocks int

	// The rest are bytes.
	Memory    float64 // the user's limit, on the host and on a device; 0 is none
	Data      float64 // what the caller holds of the data, on the host
	Host      float64 // what the solver itself needs on the host
	Workspace float64 // the matrices that it will ask for
	Whole     float64 // the copies and partial products of data that is loaded whole
}

// A Use is how a job meets one tensor at one rank: all that decides which kernels a backend takes for it.
type Use struct {
	Order, Rank  int
	Tucker       bool
	Unlisted     tensor.Unlisted // empty if it is dense
	Holes        bool
	Weighted     bool
	RowGrams     bool // it calls RowHALS
	LeastSquares bool // and that
	// Tied says that some term or constraint ties entries together, or that some columns are known.
	Tied bool

	// The rest are for [Slopes], if it asks for any.
	Slopes int
	Loss   LossKind
	Curved bool
	Pairs  bool // it projects the curvature by the pairs of each factor's columns
}

// Device is a backend's operations together with those that depend on the
// precision of the data.
type Device[T tensor.Float] interface {
	// Load makes x available to the operations. Its entries are not infinite,
	// at most 2¹⁰⁰ in magnitude in float32, and are neither changed nor, where
	// the backend can read them in place, copied. A dense one that is too large
	// for the device is met in slabs.
	Load(x tensor.Tensor[T], as Input) Tensor
	// Hold makes x available as a core that is only read. It too is copied only if it must be.
	Hold(x *tensor.Dense[T]) Core
	Ops
}

// Ops are a backend's operations, for use by one goroutine.
//
// They take effect in order but may return before they have run: only Download
// and Fetch must wait. After a failure, in an allocation too, the rest do nothing
// and those two return it. Shapes that do not match are a bug in the caller.
// On data that is loaded whole, no operation allocates host memory once it has run
// on buffers of the same shapes. The same calls always give the same bits.
type Ops interface {
	Local
	Across
	Data
}
