package spread

import (
	"cmp"

	"github.com/ntf-gpu/ntf/internal/ops"
)

func (d *device[T]) Upload(dst ops.Matrix, src []float64) {
	if _, cols := dst.Dims(); d.split[dst] {
		src = src[d.lo*cols : d.hi*cols]
	}
	d.own.Upload(dst, src)
}

func (d *device[T]) SetColumn(dst ops.Matrix, j int, src []float64) {
	if d.split[dst] {
		src = src[d.lo:d.hi]
	}
	d.own.SetColumn(dst, j, src)
}

func (d *device[T]) Download(dst []float64, src ops.Matrix) error {
	if !d.split[src] {
		return cmp.Or(d.own.Download(dst, src), d.err)
	}
	_, cols := src.Dims()
	clear(dst)
	d.sum(dst, d.own.Download(dst[d.lo*cols:d.hi*cols], src))
	return d.err
}

func (d *device[T]) Fetch(dst []float64, src ops.Sums) error {
	return cmp.Or(d.own.Fetch(dst, src), d.err)
}

func (d *device[T]) Gram(dst ops.Sums, a ops.Matrix) {
	if d.own.Gram(dst, a); !d.split[a] {
		return
	}
	// MPI may add up two entries in different orders, so one triangle is taken for both.
	_, rank := a.Dims()
	g := d.staging(dst.Len)
	d.sum(g, d.own.Fetch(g, dst))
	for i := range rank {
		for j := range i {
			g[i*rank+j] = g[j*rank+i]
		}
	}
	d.Store(dst, g)
}

func (d *device[T]) ColumnNorms(dst ops.Sums, a ops.Matrix) {
	d.own.ColumnNorms(dst, a)
	d.addOverRows(dst, a)
}

func (d *device[T]) Quadratic(dst ops.Sums, a ops.Matrix, b ops.Block) {
	d.own.Quadratic(dst, a, b)
	d.addOverRows(dst.Slice(0, 1), a)
}

// ColumnPeaks gives each rank's peaks a place of their own in the sum.
func (d *device[T]) ColumnPeaks(dst ops.Sums, a ops.Matrix) {
	if d.own.ColumnPeaks(dst, a); !d.split[a] {
		return
	}
	rank := dst.Len / 2
	v := d.staging((2 + d.team.Size) * rank)
	clear(v)
	err := d.own.Fetch(v[:2*rank], dst)
	peaks := v[rank : 2*rank]
	copy(v[(2+d.team.Rank)*rank:], peaks)
	d.sum(v, err)
	clear(peaks)
	for k, peak := range v[2*rank:] {
		peaks[k%rank] = max(peaks[k%rank], peak)
	}
	d.Store(dst, v[:2*rank])
}

// addOverRows completes a sum over a matrix's rows.
func (d *device[T]) addOverRows(s ops.Sums, a ops.Matrix) {
	if d.split[a] {
		d.addSums(s)
	}
}

// ProjectColumns has every member project the whole of each column, and keep its own rows.
func (d *device[T]) ProjectColumns(a, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	if !d.split[a] {
		d.own.ProjectColumns(a, metric, lo, hi, set)
		return
	}
	whole := d.gather(0, a, lo, hi)
	if metric != nil {
		metric = d.gather(1, metric, lo, hi)
	}
	d.own.ProjectColumns(whole, metric, 0, hi-lo, set)
	d.scatter(a, whole, lo)
}

func (d *device[T]) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	if !d.split[a] {
		d.own.ApportionColumns(dst, a, b, total)
		return
	}
	_, cols := a.Dims()
	whole := d.gather(0, a, 0, cols)
	if b.M = d.gather(1, b.M, 0, cols); b.Exposure != nil {
		b.Exposure = d.gather(2, b.Exposure, 0, cols)
	}
	d.own.ApportionColumns(whole, whole, b, total)
	d.scatter(dst, whole, 0)
}

// gather returns all the rows of some columns of a split matrix, until the next call for this use.
func (d *device[T]) gather(use int, a ops.Matrix, lo, hi int) ops.Matrix {
	rows, cols := a.Dims()
	key, width := [2]int{use, hi - lo}, hi-lo
	if d.whole[key] == nil {
		d.whole[key] = d.NewMatrix(d.length, width)
	}
	both := d.staging(rows*cols + d.length*width)
	own, all := both[:rows*cols], both[rows*cols:]
	err := d.own.Download(own, a)
	clear(all)
	for i := range rows {
		copy(all[(d.lo+i)*width:], own[i*cols:][lo:hi])
	}
	d.sum(all, err)
	d.own.Upload(d.whole[key], all)
	return d.whole[key]
}

// scatter is the reverse, into the columns of a from lo on.
func (d *device[T]) scatter(a, whole ops.Matrix, lo int) {
	rows, _ := a.Dims()
	_, width := whole.Dims()
	both := d.staging(rows + d.length*width)
	column, all := both[:rows], both[rows:]
	_ = d.own.Download(all, whole) // a failure lasts, and the next sum reports it
	for j := range width {
		for i := range column {
			column[i] = all[(d.lo+i)*width+j]
		}
		d.own.SetColumn(a, lo+j, column)
	}
}
