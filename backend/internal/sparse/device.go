package sparse

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A device is another that also takes sparse tensors. Dense ones pass through.
//
// Its operations on sparse tensors leave all that they form on the machine, and so do not wait for it.
type device[T tensor.Float, A any] struct {
	ops.Local
	Parts[A]
	machine ops.Device[T]
	list    func(tensor.Tensor[T], ops.Input) (*tensor.Sparse[T], Entries[A])
	budget  int // the entries that a slab may take, unless a single row has more
}

// Extend wraps a machine, with a budget in bytes.
func Extend[T tensor.Float, A any](m Machine[T, A], budget int) ops.Device[T] {
	return &device[T, A]{m, m, m, m.List, budget / ops.Bytes[T]()}
}

// listed is a sparse tensor on the device. As MTTKRP and the projections see it,
// it is its weighted entries plus, everywhere, a background of low rank.
type listed[T tensor.Float, A any] struct {
	d       *device[T, A]
	entries Entries[A]
	shape   []int
	weight  Weight
	// background is the model of the last Refill, where unlisted entries are
	// missing; for the mask of a tensor where they are zero, it is all ones.
	background ops.Model

	zeros, missing bool    // some entries are unlisted, and are this
	energy         float64 // Σ x² over the observed entries

	along    int      // the mode of the slopes' last projection, in whose order they are stored
	tallies  ops.Sums // zeros, between operations
	smalls   map[smallKey]*small
	moments  map[smallKey]ops.Sums
	matrices []ops.Matrix // the argument of a Transform

	room       ops.Matrix     // for a slab
	provenance ops.Provenance // of the projection that it holds whole
	stamps     []ops.Stamp
}

func (x *listed[T, A]) Shape() []int { return x.shape }

// Slabs is for [ops.Slabs].
func (x *listed[T, A]) Slabs() int {
	cut, _ := x.entries.(ops.Tensor)
	return ops.Slabs(cut)
}

func (d *device[T, A]) Load(data tensor.Tensor[T], as ops.Input) ops.Tensor {
	s, entries := d.list(data, as)
	if s == nil {
		return d.machine.Load(data, as)
	}
	x := d.newListed(entries, s.Shape())
	if x.tallies = entries.NewTallies(); float64(len(s.Values())) < slab.Size(x.shape) {
		x.zeros, x.missing = s.Unlisted() == tensor.UnlistedZero, s.Unlisted() == tensor.UnlistedMissing
	}
	for k := 0; as.Holes && k < len(s.Values()); k++ {
		if v := as.Scale * float64(s.Values()[k]); !math.IsNaN(v) {
			x.energy += v * v
		}
	}
	return x
}

func (d *device[T, A]) newListed(entries Entries[A], shape []int) *listed[T, A] {
	return &listed[T, A]{
		d: d, entries: entries, shape: shape,
		smalls: map[smallKey]*small{}, moments: map[smallKey]ops.Sums{}, matrices: make([]ops.Matrix, len(shape)),
	}
}

func (d *device[T, A]) Weights(data ops.Tensor) ops.Tensor {
	x, ok := data.(*listed[T, A])
	if !ok {
		return d.machine.Weights(data)
	}
	mask := d.newListed(x.entries, x.shape)
	if mask.weight = Observed; x.missing {
		return mask
	}
	mask.weight = LessHole
	for _, rows := range x.shape {
		ones := d.NewMatrix(rows, 1)
		d.Upload(ones, slices.Repeat([]float64{1}, rows))
		mask.background.Factors = append(mask.background.Factors, ones)
	}
	return mask
}

// MTTKRP of a background that is a CP model F is Fₙ(∗ₘ FₘᵀAₘ).
func (d *device[T, A]) MTTKRP(dst ops.Matrix, data ops.Tensor, factors []ops.Matrix, mode int) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.MTTKRP(dst, data, factors, mode)
		return
	}
	out := d.Target(dst)
	x.entries.Sum(Whole(out), Pass{mode, factors, Entrywise}, x.weight)
	if own := x.background.Factors; own != nil {
		d.Multiply(out.At, d.Operand(own[mode]).At, 1, d.Operand(x.crosses(factors, mode)), out.ColStep, true)
	}
}

// RowHALS forms the Grams of a slab of rows at a time.
func (d *device[T, A]) RowHALS(data ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	x, ok := data.(*listed[T, A])
	if !ok {
		d.machine.RowHALS(data, factors, mode, b, passes)
		return
	}
	p := Pass{mode, factors, Pairs}
	x.provenance.Forget()
	for s := x.firstSlab(p, 1); s.Lo < s.Hi; s = x.nextSlab(s, mode) {
		if x.entries.Sum(s, p, Observed); b.Total != nil {
			b.Total(x.room, s.Pitch*p.Width())
		}
		d.SolveRows(factors[mode], s, b, passes)
	}
}

// firstSlab has as many of a mode's rows as the budget allows.
func (x *listed[T, A]) firstSlab(p Pass, after int) Slab[A] {
	width := p.Width()
	height := min(x.shape[p.Mode], max(1, x.d.budget/width))
	if x.room == nil || x.d.Operand(x.room).Rows < height*width {
		// Enough for every mode, so that no smaller rooms are left behind.
		entries := 0
		for n, rows := range x.shape {
			own := Pass{n, p.Factors, p.Form}.Width()
			entries = max(entries, min(rows, max(1, x.d.budget/own))*own)
		}
		x.room = x.d.NewMatrix(entries, 1)
		x.provenance.Forget()
	}
	return Slab[A]{x.d.Operand(x.room).At, 0, height, height, after}
}

// nextSlab is empty after the last.
func (x *listed[T, A]) nextSlab(s Slab[A], mode int) Slab[A] {
	s.Lo, s.Hi = s.Hi, min(s.Hi+s.Pitch, x.shape[mode])
	s.Pitch = s.Hi - s.Lo
	return s
}
