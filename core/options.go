package core

import (
	"fmt"
	"strings"
	"time"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/tensor"
)

// Options steer a fit. The zero value asks for the best defaults.
type Options struct {
	Method Method
	Order  Order
	Loss   Loss

	// Weights multiply each entry's loss. Zero or NaN makes it a hole. Sigma gives each entry's standard deviation
	// instead, for a weight of 1/σ². Either may lack some of the data's modes, or have the length 1 in them, and is
	// repeated along those. Its modes are matched by their lengths, if that can be done in only one way, or else are the last.
	Weights, Sigma tensor.Tensor[float64]

	// Init chooses how the start is made, unless Start gives it.
	Init Init
	// Start is the model at which the solve begins, exactly. A CP model's weights
	// go into the first mode that is free to scale. It is not modified.
	Start tensor.Model
	// Seed decides everything random.
	Seed uint64
	// Starts is how many fits to run, with the seeds Seed, Seed+1, …, of which the one with
	// the lowest objective is returned. All but the first start at random, in the modes that
	// are not fixed. Small ones run side by side. Zero means 1.
	Starts int
	// Consensus has the fit of CP or NMF begin again from what those have in common, and returns that instead. It needs 3 or more.
	Consensus bool

	// The fit ends at whichever of the next four comes first.

	// Tol ends the fit when the objective has changed by at most Tol times
	// itself for three sweeps running, or when there is no TargetError and
	// the relative error is below both 5·Tol and 5e-5. Nil means 1e-5;
	// new(0.0) turns both tests off.
	Tol *float64
	// MaxIter limits the sweeps. Nil means 5000; new(0) scores the start.
	MaxIter *int
	// MaxTime limits the time of all the starts, checked between sweeps. Zero means no limit.
	MaxTime time.Duration
	// TargetError is a relative error that is good enough. Zero means none.
	TargetError float64

	// The next five take one value for all modes, or one for each.

	// L1 adds L1[n]·Σ|Aₙ| to the objective, in the data's units.
	L1 []float64
	// L2 adds ½·L2[n]·‖Aₙ‖² to the objective, in the data's units.
	L2 []float64
	// OffsetL2 is the same for the offsets, and by default is L2. Any of the three may be [AutoPenalty].
	OffsetL2 []float64
	// Smooth adds ½·Smooth[n]·‖second differences of each column of Aₙ‖², for CP.
	Smooth []float64
	// Constraints are Nonnegative unless given; in HOPCA, Unconstrained.
	Constraints []Constraint

	// The next five are for CP.

	// Positions has, for each mode, where its indices lie for Smooth, or nil for 0, 1, 2, ….
	Positions [][]float64
	// Offsets gives the model a mean, and an offset of either sign for each index of each mode.
	Offsets   bool
	Known     []Known
	Graphs    []Graph
	MinVolume *MinVolume

	// Exclude has the fit leave out some slices, and then score them as [Transform] would. The report covers the rest.
	Exclude []Slices

	// L1Core adds L1Core·Σ|C| for the core of Tucker and HOPCA.
	L1Core float64
	// CoreConstraint has the same default as Constraints.
	CoreConstraint Constraint
	// Mu adds ½·Mu·Σₙ Σ_{i≠j} (aᵢᵀaⱼ)², over the columns of each factor, to
	// HOPCA's objective. Nil means ‖X‖²/100.
	Mu *float64

	// Proximal adds ½·Proximal·‖A − A_previous‖² to each block's problem, in
	// the data's units.
	Proximal float64
	// Radius, unless it is zero, lets an update in sweep k = 1, 2, … move a
	// factor by at most Radius·k^(−RadiusDecay)/ln(k + 1) in Frobenius norm.
	// The theory wants a decay from 0.5 to 1.
	Radius, RadiusDecay float64

	// Fixed lists the modes that keep their factors of Start.
	Fixed []int

	// Form is that in which a model of CP, NMF or Tucker is returned.
	Form Form
	// Unit, unless it is empty, is what is 1 in each of its columns, but for those that are given or whose constraint
	// has a scale. The weights or the core hold the rest.
	Unit Unit

	// Memory limits the bytes that the fit holds at once, the data included, on the
	// host and on a GPU. Zero means what is free there. Dense data that does not fit
	// is met in slabs, which gives the same model to rounding.
	Memory int64

	// Checkpoint names a file in which to keep the solver's state: every CheckpointEvery,
	// where zero means a minute, and when the fit stops.
	Checkpoint      string
	CheckpointEvery time.Duration
	// Resume names such a file, from which the fit carries on to the bits that it would have
	// reached anyway. The data and the options must be the same, but for the limits and the
	// machine. MaxIter counts from the original start, and MaxTime from now. If it is also
	// Checkpoint and does not exist, the fit begins.
	Resume string

	// Progress, if set, is called with the start and after each sweep, on the caller's
	// goroutine. Of starts that run side by side, it follows one at a time.
	Progress func(Step)
	// Watch is like Progress, and during the call may ask for the best model so far.
	Watch func(s Step, model func() (tensor.Model, error))
}

// Method is the rule that updates a factor.
type Method string

// The methods. The empty Method is Auto.
const (
	Auto Method = "auto" // the fastest there is for the job
	APG  Method = "apg"  // alternating proximal gradient, with extrapolation
	PGD  Method = "pgd"  // the same without
	HALS Method = "hals" // hierarchical alternating least squares, for CP
	RRI  Method = "rri"  // rank-one residue iteration, for matrices
	ALS  Method = "als"  // alternating least squares, exact under its constraints, for CP
	MU   Method = "mu"   // multiplicative updates
	MUR  Method = "mur"  // the same, regularised so that zeros can move
)

// Order chooses the next factor. A sweep takes as many steps as there are.
type Order = engine.Order

// The orders. The empty Order is Cyclic; for Rank1, Greedy.
const (
	Cyclic  = engine.Cyclic
	Shuffle = engine.Shuffle // a new permutation for each sweep
	Random  = engine.Random  // any factor but the one just updated
	Greedy  = engine.Greedy  // whichever of those improves the objective most
)

// Loss is how the objective measures a model m against the observed entries x.
type Loss string

// The losses. The empty Loss is LeastSquares. The others take the method Auto; for CP, KL, IS and a [Beta] between 0 and 2 take MU too.
const (
	LeastSquares Loss = "ls"        // ½ Σ (x − m)²
	KL           Loss = "kl"        // Σ x log(x/m) − x + m, for counts
	IS           Loss = "is"        // Σ x/m − log(x/m) − 1, for power spectra
	Bernoulli    Loss = "bernoulli" // Σ log(1 + m) − x log m, for 0 and 1; m is the odds
)

// Beta is Σ (x^β + (β − 1)m^β − βxm^(β−1))/(β(β − 1)). At 0, 1 and 2 it is IS, KL and LeastSquares.
func Beta(beta float64) Loss { return Loss(fmt.Sprint("beta:", beta)) }

// NegativeBinomial is Σ x log(x/m) − (x + θ) log((x + θ)/(m + θ)), for counts whose variance is m + m²/θ. A θ of zero is estimated.
func NegativeBinomial(theta float64) Loss { return withParameter("nb", theta) }

// Huber is least squares for a residual up to δ, and grows only in proportion beyond, so that outliers count for less. With
// [Options.Sigma], the residual is in standard deviations. A δ of zero follows a robust estimate of the noise.
func Huber(delta float64) Loss { return withParameter("huber", delta) }

func withParameter(name string, v float64) Loss {
	return Loss(strings.TrimSuffix(fmt.Sprint(name, ":", v), ":0"))
}

// Unit is a way to measure a column.
type Unit string

// The units.
const (
	UnitNorm Unit = "norm"
	UnitSum  Unit = "sum" // of the magnitudes
	UnitMax  Unit = "max" // the largest of those
)

// Init is a way to make a start.
type Init string

// The starts. The empty Init is InitAuto.
const (
	InitAuto   Init = "auto"   // the best there is for the job
	InitRandom Init = "random" // Gaussian, cut off at zero in nonnegative modes; for MU, MUR and losses such as KL, uniform
	InitSVD    Init = "svd"    // from the leading singular vectors
	InitSPA    Init = "spa"    // for CP, from the purest slices of mode 0, by successive projections
)

// Form is one of the ways to write the same model.
type Form string

// The forms. The empty Form is Sorted.
const (
	Sorted      Form = "sorted"      // unit columns, largest component first; as solved, where scale has a meaning
	Solved      Form = "solved"      // in the order of the start, with weights of 1
	Orthonormal Form = "orthonormal" // the higher-order SVD of a Tucker model that has no constraint or penalty; fixed modes stay
)

// OptionError says that a rank or an option is wrong, rather than the data.
type OptionError struct{ err error }

func (e *OptionError) Error() string { return e.err.Error() }
