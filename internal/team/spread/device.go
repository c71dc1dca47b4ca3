package spread

import (
	"cmp"
	"errors"
	"slices"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// Backend returns one for the tensors of [Read]. It runs one fit at a time, and the
// backends of all the team must give the same bits.
func Backend[T tensor.Float](own backend.Backend[T], t *team.Team) backend.Backend[T] {
	return member[T]{own, t}
}

type member[T tensor.Float] struct {
	backend.Backend[T]
	team *team.Team
}

func (m member[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	return m.team.Check(m.Backend.Run(job, func(own ops.Device[T]) error {
		return work(&device[T]{Device: own, team: m.team, split: map[ops.Matrix]bool{}})
	}))
}

// A device passes on every operation that works row by row.
type device[T tensor.Float] struct {
	ops.Device[T]
	team *team.Team
	err  error

	mode, lo, hi int
	idle         bool
	split        map[ops.Matrix]bool // those that have only this slab's rows
	host         []float64
}

func (d *device[T]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	shared, ok := x.(*slab.Shared[T])
	if !ok {
		d.mode, d.err = -1, errors.New("a team can fit only data that has been shared out")
		return d.Device.Load(x, as)
	}
	d.mode, d.lo, d.hi, d.idle = shared.Mode, shared.Lo, shared.Lo+shared.Tensor.Shape()[shared.Mode], shared.Idle
	return d.Device.Load(shared.Tensor, as)
}

// NewFactor is that of ops.Member.
func (d *device[T]) NewFactor(mode, rows, cols int) ops.Matrix {
	if mode != d.mode {
		return d.NewMatrix(rows, cols)
	}
	a := d.NewMatrix(d.hi-d.lo, cols)
	d.split[a] = true
	return a
}

// Total is that of ops.Member. After a failure it is not zero, which ends what depends on it.
func (d *device[T]) Total(v uint64) uint64 {
	halves := d.staging(2)
	halves[0], halves[1] = float64(v>>32), float64(uint32(v))
	if d.err = d.team.Sum(halves, d.err); d.err != nil {
		return 1
	}
	return uint64(halves[0])<<32 + uint64(halves[1])
}

func (d *device[T]) staging(n int) []float64 {
	d.host = slices.Grow(d.host[:0], n)[:n]
	return d.host
}

// sum adds up over the team what has just come from the device, with that error.
func (d *device[T]) sum(v []float64, err error) {
	if d.idle {
		clear(v)
	}
	d.err = d.team.Sum(v, cmp.Or(d.err, err))
}

func (d *device[T]) addSums(s ops.Sums) {
	if v := d.staging(s.Len); s.Len > 0 {
		d.sum(v, d.Device.Fetch(v, s))
		d.Store(s, v)
	}
}

// addEntries adds up the first so many of a matrix.
func (d *device[T]) addEntries(a ops.Matrix, entries int) {
	rows, cols := a.Dims()
	v := d.staging(rows * cols)
	d.sum(v[:entries], d.Device.Download(v, a))
	d.Device.Upload(a, v)
}

// addTerms completes a product with the tensor, unless its rows are this slab's own.
func (d *device[T]) addTerms(a ops.Matrix) {
	if a != nil && !d.split[a] {
		rows, cols := a.Dims()
		d.addEntries(a, rows*cols)
	}
}

// addOverRows completes a sum over a matrix's rows.
func (d *device[T]) addOverRows(s ops.Sums, a ops.Matrix) {
	if d.split[a] {
		d.addSums(s)
	}
}

func (d *device[T]) Upload(dst ops.Matrix, src []float64) {
	if _, cols := dst.Dims(); d.split[dst] {
		src = src[d.lo*cols : d.hi*cols]
	}
	d.Device.Upload(dst, src)
}

func (d *device[T]) SetColumn(dst ops.Matrix, j int, src []float64) {
	if d.split[dst] {
		src = src[d.lo:d.hi]
	}
	d.Device.SetColumn(dst, j, src)
}

func (d *device[T]) Download(dst []float64, src ops.Matrix) error {
	if !d.split[src] {
		return cmp.Or(d.Device.Download(dst, src), d.err)
	}
	_, cols := src.Dims()
	clear(dst)
	d.sum(dst, d.Device.Download(dst[d.lo*cols:d.hi*cols], src))
	return d.err
}

func (d *device[T]) Fetch(dst []float64, src ops.Sums) error {
	return cmp.Or(d.Device.Fetch(dst, src), d.err)
}

func (d *device[T]) MTTKRP(dst ops.Matrix, x ops.Tensor, factors []ops.Matrix, mode int) {
	d.Device.MTTKRP(dst, x, factors, mode)
	d.addTerms(dst)
}

func (d *device[T]) Residual(dst ops.Sums, x ops.Tensor, model ops.Model) {
	d.Device.Residual(dst, x, model)
	d.addSums(dst.Slice(0, 1))
}

func (d *device[T]) Refill(dst ops.Sums, x ops.Tensor, model ops.Model) {
	d.Device.Refill(dst, x, model)
	d.addSums(dst)
}

func (d *device[T]) Quotient(dst ops.Matrix, sums ops.Sums, x ops.Tensor, factors []ops.Matrix, mode int) {
	d.Device.Quotient(dst, sums, x, factors, mode)
	d.addTerms(dst)
	d.addSums(sums)
}

func (d *device[T]) ProjectCore(dst ops.Core, x ops.Tensor, factors []ops.Matrix, next int) {
	d.Device.ProjectCore(dst, x, factors, next)
	d.addTerms(dst.Matrix)
}

func (d *device[T]) ProjectFactor(dst ops.Matrix, x ops.Tensor, model ops.Model, mode int) {
	d.Device.ProjectFactor(dst, x, model, mode)
	d.addTerms(dst)
}

func (d *device[T]) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	if mode != d.mode {
		b.Total = d.addEntries
	}
	d.Device.RowHALS(x, factors, mode, b, passes)
}

func (d *device[T]) Gram(dst ops.Sums, a ops.Matrix) {
	if d.Device.Gram(dst, a); !d.split[a] {
		return
	}
	// MPI may add up two entries in different orders, so one triangle is taken for both.
	_, rank := a.Dims()
	g := d.staging(dst.Len)
	d.sum(g, d.Device.Fetch(g, dst))
	for i := range rank {
		for j := range i {
			g[i*rank+j] = g[j*rank+i]
		}
	}
	d.Store(dst, g)
}

func (d *device[T]) ColumnNorms(dst ops.Sums, a ops.Matrix) {
	d.Device.ColumnNorms(dst, a)
	d.addOverRows(dst, a)
}

func (d *device[T]) Quadratic(dst ops.Sums, a ops.Matrix, b ops.Block) {
	d.Device.Quadratic(dst, a, b)
	d.addOverRows(dst.Slice(0, 1), a)
}

// ColumnPeaks gives each rank's peaks a place of their own in the sum.
func (d *device[T]) ColumnPeaks(dst ops.Sums, a ops.Matrix) {
	if d.Device.ColumnPeaks(dst, a); !d.split[a] {
		return
	}
	rank := dst.Len / 2
	v := d.staging((2 + d.team.Size) * rank)
	clear(v)
	err := d.Device.Fetch(v[:2*rank], dst)
	peaks := v[rank : 2*rank]
	copy(v[(2+d.team.Rank)*rank:], peaks)
	d.sum(v, err)
	clear(peaks)
	for k, peak := range v[2*rank:] {
		peaks[k%rank] = max(peaks[k%rank], peak)
	}
	d.Store(dst, v[:2*rank])
}
