package core

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A fit is what every model's solver starts from: checked options and what is
// known about the data.
//
// Solvers see the data divided by a power of two that brings its largest entry
// near 1. That is exact, keeps squares within float32's range and makes every
// constant relative. "Working units" are those of the data so divided.
type fit struct {
	Options
	kind    kind
	ctx     context.Context
	limits  engine.Limits
	journal *journal      // or nil
	earlier time.Duration // that the fit had taken when it was resumed
	number  int           // of the start

	shape      []int
	free       []int   // the modes that are not fixed, in order
	scalable   []int   // those of them whose columns may take any scale
	exponent   int     // data = working units × 2^exponent
	norm       float64 // ‖X‖ over the observed entries, in working units
	largest    float64 // max|X|, likewise
	total      float64 // ΣX, likewise
	energy     float64 // ‖X‖² with the holes as they are filled
	resolution float64 // the least relative error that can be told from 0
	storage

	holes      int
	unobserved [][]int // by mode, the slices that are all holes
	sparsest   float64 // the least share that is observed of any other slice

	bytes               int     // of a number in working precision
	epsilon, negligible float64 // of that precision
	hopeless            bool    // the best model is zero, and a warning says so
	warnings            []string
}

func newFit[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], o Options, k kind) (*fit, error) {
	f := &fit{kind: k, bytes: ops.Bytes[T](), ctx: ctx, epsilon: ops.Epsilon[T](), negligible: ops.Negligible[T]()}
	if ctx == nil || be == nil || x == nil {
		return nil, errors.New("a fit needs a context, a backend and data, and one of them is nil")
	}
	if f.shape = x.Shape(); len(f.shape) < 2 {
		return nil, fmt.Errorf("a factorization needs two modes or more, but the data has %d", len(f.shape))
	}
	defaults := engine.Limits{Tol: defaultTol, MaxIter: defaultMaxIter}
	if k == kindRank1 {
		defaults.Tol = 0 // it has a test of its own
	}
	var errs [2]error
	f.limits, errs[0] = engine.NewLimits(o.Tol, o.MaxIter, o.MaxTime, defaults)
	f.Options, errs[1] = o.resolve(k, len(f.shape))
	if err := engine.First(errs[:]...); err != nil {
		return nil, &OptionError{err}
	}
	f.classify()
	if onDisk, ok := x.(*slab.Streamed[T]); ok {
		if err := onDisk.Scan(ctx); err != nil {
			return nil, err
		}
		f.limits.Began = time.Now() // that was reading, not solving
	}
	summary := x.Summary()
	f.storage = storageOf(x, summary)
	if f.holes, f.sparsest = summary.Missing, 1; f.holes > 0 {
		f.noteHoles(x.Observed())
	}
	return f, f.inspect(summary)
}

// classify sorts the modes by how free they are.
func (f *fit) classify() {
	for n := range f.shape {
		if !slices.Contains(f.Fixed, n) {
			if f.free = append(f.free, n); f.Constraints[n].scalable() {
				f.scalable = append(f.scalable, n)
			}
		}
	}
}

// inspect refuses data that cannot be fitted, and sets the working units.
func (f *fit) inspect(s tensor.Summary) error {
	if s.Infinite > 0 {
		return fmt.Errorf("the entry at %v is infinite (%d in all): replace such entries with finite numbers", s.FirstInfinite, s.Infinite)
	}
	if f.Loss == KL && s.Negative > 0 {
		return fmt.Errorf("the entry at %v is negative (%d in all), and the loss kl is for counts: clip such entries, or use the loss ls",
			s.FirstNegative, s.Negative)
	}
	if f.observed == 0 {
		return errors.New("every entry is missing (NaN, or zero in the mask), which leaves nothing to fit")
	}
	largest := max(s.Max, -s.Min)
	switch {
	case largest == 0:
	case largest > 1e140 || largest < 1e-140:
		return fmt.Errorf("the largest entry has magnitude %.3g, which puts the objective beyond float64: rescale the data", largest)
	case f.bytes == 4 && (largest > 1e25 || largest < 1e-25):
		return fmt.Errorf("the largest entry has magnitude %.3g, too near the end of float32's range: use `float64`", largest)
	}
	f.largest, f.exponent = math.Frexp(largest)
	f.norm, f.total = math.Ldexp(s.Norm, -f.exponent), math.Ldexp(s.Sum, -f.exponent)
	if f.resolution = 4 * f.epsilon; f.unlistedZeros {
		f.resolution = math.Sqrt(8 * f.epsilon)
	}

	nonnegative := !slices.ContainsFunc(f.Constraints, Constraint.signed) && f.CoreConstraint != Unconstrained
	switch {
	case largest == 0:
		f.hopeless = true
		f.warn("every entry is zero, so the best model is zero")
	case nonnegative && s.Max <= 0:
		f.hopeless = true
		f.warn("no entry is positive, so the best nonnegative model is zero; signed data needs a model with `Options.Constraints = \"none\"`")
	case nonnegative && s.Negative > 0:
		f.warn(fmt.Sprintf("%d of %.0f entries are negative (down to %.3g); a nonnegative model treats them as noise",
			s.Negative, f.observed, s.Min))
	}
	return nil
}

// degree returns the power of the data's unit in that of the objective.
func (f *fit) degree() int {
	if f.Loss == KL {
		return 1
	}
	return 2
}

func (f *fit) warn(sentence string) { f.warnings = append(f.warnings, sentence) }

// The next four take a block: a mode, or the number of modes for the core.

func (f *fit) constraint(n int) Constraint {
	if n == len(f.shape) {
		return f.CoreConstraint
	}
	return f.Constraints[n]
}

func (f *fit) l1(n int) float64 {
	if n == len(f.shape) {
		return f.L1Core
	}
	return f.L1[n]
}

func (f *fit) l2(n int) float64 {
	if n == len(f.shape) {
		return 0
	}
	return f.L2[n]
}

func (f *fit) penalised(n int) bool { return f.l1(n) > 0 || f.l2(n) > 0 }

func (f *fit) anyPenalised() bool { return f.L1Core > 0 || slices.ContainsFunc(f.free, f.penalised) }

// scaleMatters reports whether moving scale between blocks changes the problem.
func (f *fit) scaleMatters() bool {
	return !f.allScalable() || len(f.Fixed) > 0 || f.anyPenalised() || f.kind == kindHOPCA
}

func (f *fit) allScalable() bool { return len(f.scalable) == len(f.free) }

// copies returns how many matrices like a block the fit may hold.
func (f *fit) copies() float64 {
	if f.Method == Auto && f.Order != Greedy && f.allScalable() {
		return 4
	}
	return 7
}

// rows returns how many the factors have together.
func (f *fit) rows() (rows float64) {
	for _, n := range f.shape {
		rows += float64(n)
	}
	return rows
}
