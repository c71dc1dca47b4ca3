package core

import (
	"time"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/tensor"
)

// Result is a fitted model and how it came about.
type Result[M tensor.Model] struct {
	Model M
	Report
}

// Report describes a finished fit.
type Report struct {
	Method  Method
	Order   Order
	Loss    Loss
	Backend string // where the fit finished: "cpu" or "cuda"
	Kernels string // such as "avx2"
	Slabs   int    // into which the data was cut for lack of memory, or 0

	Status     Status
	Iterations int           // sweeps over all the factors
	Elapsed    time.Duration // of the start and the solve

	// RelativeError is ‖X − model‖/‖X‖, of the returned model on the data itself. Over the
	// unlisted zeros of a sparse tensor it comes from the factors' Grams, and
	// is then resolved only down to 4e-8, or 1e-3 in float32.
	RelativeError float64
	// Objective is the loss plus the penalties.
	Objective float64
	// Stationarity is √(Σₙ Lₙ‖Aₙ − prox(Aₙ − ∇ₙ/Lₙ)‖²)/‖X‖ over the blocks that
	// are not fixed, or its like under other losses and terms. It is zero exactly at a stationary point.
	Stationarity float64

	// With Options.Sigma, Q is Σ ((x − model)/σ)², and QExpected is how many entries are observed less how many
	// numbers are fitted. The two are about equal if the model and the deviations are right.
	Q, QExpected float64
	// Chosen is what it made of the options that were left open.
	Chosen Chosen

	// Parts describes each input of a coupled fit.
	Parts []Part
	// Starts describes each, if Options.Starts asked for several.
	Starts []Attempt
	// Stability has, with Options.Consensus, how well the starts agree on each component: the mean over them of
	// its match score with its partner there, up to 1.
	Stability []float64
	// History holds the start and then one Step for each sweep.
	History []Step
	// Estimates is how many of its first steps were scored on a cheaper stand-in for the data.
	Estimates int
	// Warnings are sentences for the user, about the data or the model.
	Warnings []string
}

// Attempt is how the fit from one of several starts ended.
type Attempt struct {
	Seed          uint64
	Status        Status
	Iterations    int
	Objective     float64
	RelativeError float64
	// Match is the factor match score of its model and the one returned: the mean, over the best
	// pairing of their components, of the product over the modes of |cos| between paired
	// columns. For Tucker, it is the product over the modes of such a mean.
	Match float64
	// Same says that Match is 0.99 or more.
	Same bool
}

// Step is the state of a fit after some sweeps.
type Step struct {
	Iteration     int
	Elapsed       time.Duration
	Objective     float64
	RelativeError float64
}

// Status says why a fit stopped. There is a model in every case.
type Status = engine.Status

// The reasons to stop.
const (
	Converged     = engine.Converged     // Options.Tol was met
	TargetReached = engine.TargetReached // Options.TargetError was met
	MaxIter       = engine.MaxIter
	MaxTime       = engine.MaxTime
	Interrupted   = engine.Interrupted // the context ended
)
