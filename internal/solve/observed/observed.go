// Package observed is what a solver knows of an array: its size and scale, how it is stored, which of its
// entries are seen, and what they count for. The entries themselves stay with the backend.
//
// Solvers see the data divided by a power of two that brings its largest entry near 1. That is exact, keeps
// squares within float32's range and makes every constant relative. "Working units" are those of the data so divided.
package observed

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Data is the observations of one array. All but its first fields are set by Survey.
type Data struct {
	Shape []int
	// Weight is what each observed entry counts for. A hole counts for nothing.
	Weight float64
	// Level is the largest of the entries' own weights, or 1. Sigma says that those are 1/σ².
	Level   float64
	Sigma   bool
	weights ops.Tensor // over the Level, or nil
	moments [3]float64
	// Unevenness is that of weigh.Tally, or 0.
	Unevenness float64

	Bytes                          int     // of a number in working precision
	Epsilon, Negligible, Vanishing float64 // of that precision

	Summary  tensor.Summary // in the data's own units
	Exponent int            // data = working units × 2^Exponent
	// In working units, over the observed entries: ‖X‖, max|X| and ΣX.
	Norm, Largest, Total float64
	Resolution           float64 // the least relative error that can be told from 0

	Size, Count float64 // of all the entries, and of those that are observed
	Holes       int
	Unobserved  [][]int // by mode, the slices that are all holes; nil without holes
	observed    [][]int // by mode, how many entries each slice has; nil without holes
	Sparsest    float64 // the least share that is observed of any other slice

	Storage Storage
	// These are for a [StandIn].
	Likeness
	Bases []*Data // by mode; nil for one that is whole

	source   source
	surveyed bool
}

// A source is a tensor of either precision.
type source interface {
	scan(context.Context, *Data) error
	find(context.Context, slab.Test) (slab.Found, error)
	checksum(context.Context) (uint64, error)
	load(ops.Ops, ops.Input) ops.Tensor
	spellZeros(ctx context.Context, d *Data, why string) error
}

// Of reads nothing yet.
func Of[T tensor.Float](x tensor.Tensor[T]) *Data {
	return &Data{Shape: x.Shape(), Weight: 1, Level: 1, Bytes: ops.Bytes[T](), Epsilon: ops.Epsilon[T](), Negligible: ops.Negligible[T](), Vanishing: ops.Vanishing[T](), source: typed[T]{x}}
}

// Survey reads the entries once, and refuses those that no loss can fit. Unless the loss allows it to
// rescale them, the working units are the data's own.
func (d *Data) Survey(ctx context.Context, rescale bool) error {
	if d.surveyed {
		return nil
	} else if err := d.source.scan(ctx, d); err != nil {
		return err
	}
	s := d.Summary
	switch largest := max(s.Max, -s.Min); {
	case s.Infinite > 0:
		return fmt.Errorf("the entry at %v is infinite (%d in all): replace such entries with finite numbers", s.FirstInfinite, s.Infinite)
	case d.Count == 0:
		return errors.New("every entry is missing (NaN, or zero in the mask), which leaves nothing to fit")
	case largest == 0:
	case largest > 1e140 || largest < 1e-140:
		return fmt.Errorf("the largest entry has magnitude %.3g, which puts the objective beyond float64: rescale the data", largest)
	case d.Bytes == 4 && (largest > 1e25 || largest < 1e-25 || !rescale && (largest > 1e12 || largest < 1e-12)):
		return fmt.Errorf("the largest entry has magnitude %.3g, too near the end of float32's range: use `float64`", largest)
	case rescale:
		d.Largest, d.Exponent = math.Frexp(largest)
	default:
		d.Largest = largest
	}
	d.Norm, d.Total = math.Ldexp(s.Norm, -d.Exponent), math.Ldexp(s.Sum, -d.Exponent)
	if d.Resolution = 4 * d.Epsilon; d.Storage.UnlistedZeros {
		d.Resolution = math.Sqrt(8 * d.Epsilon)
	}
	if d.Bytes == 4 && d.Weighted() && d.Moment(2) < 1e-16*d.Count*d.Largest*d.Largest {
		return errors.New("the largest entries and the largest weights are too far apart for float32: use `float64`, or give the columns like units")
	}
	d.surveyed = true
	return nil
}

// Find tests the stored entries, in the data's units.
func (d *Data) Find(ctx context.Context, test slab.Test) (slab.Found, error) {
	return d.source.find(ctx, test)
}

// Checksum is that of the entries that this process holds.
func (d *Data) Checksum(ctx context.Context) (uint64, error) { return d.source.checksum(ctx) }

// Load puts the data on a device of its precision, in working units.
func (d *Data) Load(device ops.Ops, forCore bool) ops.Tensor {
	as := ops.Input{Scale: 1, Holes: d.Holes > 0, Tucker: forCore, Weights: d.weights}
	if !d.StandsIn() {
		as.Scale = math.Ldexp(1, -d.Exponent)
	}
	return d.source.load(device, as)
}

// Rows returns how many slices the modes have together.
func (d *Data) Rows() (rows float64) {
	for _, n := range d.Shape {
		rows += float64(n)
	}
	return rows
}

type typed[T tensor.Float] struct{ x tensor.Tensor[T] }

func (t typed[T]) scan(ctx context.Context, d *Data) error {
	if onDisk, ok := t.x.(*slab.Streamed[T]); ok {
		if err := onDisk.Scan(ctx); err != nil {
			return err
		}
	}
	d.Summary, d.Size, d.Sparsest = slab.Summary(ctx, t.x), slab.Size(d.Shape), 1
	d.Holes, d.Count = d.Summary.Missing, d.Size-float64(d.Summary.Missing)
	if t.weigh(d); d.Holes > 0 {
		d.locateHoles(t.x.Observed())
	}
	return t.spellOut(d)
}

func (t typed[T]) find(ctx context.Context, test slab.Test) (slab.Found, error) {
	return slab.Find(ctx, t.x, test)
}

func (t typed[T]) checksum(ctx context.Context) (uint64, error) { return slab.Checksum(ctx, t.x) }

func (t typed[T]) load(device ops.Ops, as ops.Input) ops.Tensor {
	return device.(ops.Device[T]).Load(t.x, as)
}
