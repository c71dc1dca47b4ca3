package spread

import (
	"cmp"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// ownRows returns this member's rows of a host matrix with so many columns, which stands for a.
func (d *device[T]) ownRows(all []float64, a ops.Matrix, cols int) []float64 {
	if mode, split := d.split[a]; split {
		return all[d.cell.Box.Lo[mode]*cols : d.cell.Box.Hi[mode]*cols]
	}
	return all
}

func (d *device[T]) Upload(dst ops.Matrix, src []float64) {
	_, cols := dst.Dims()
	d.own.Upload(dst, d.ownRows(src, dst, cols))
}

func (d *device[T]) SetColumn(dst ops.Matrix, j int, src []float64) {
	d.own.SetColumn(dst, j, d.ownRows(src, dst, 1))
}

func (d *device[T]) Download(dst []float64, src ops.Matrix) error {
	mode, split := d.split[src]
	if !split {
		return cmp.Or(d.own.Download(dst, src), d.err)
	}
	_, cols := src.Dims()
	clear(dst)
	d.addRows(dst, d.own.Download(d.ownRows(dst, src, cols), src), mode)
	return d.err
}

func (d *device[T]) Gram(dst ops.Sums, a ops.Matrix) {
	d.need(dst)
	d.own.Gram(dst, a)
	_, rank := a.Dims()
	d.oweRows(dst, a, rank)
}

func (d *device[T]) ColumnNorms(dst ops.Sums, a ops.Matrix) {
	d.need(dst)
	d.own.ColumnNorms(dst, a)
	d.oweRows(dst, a, 0)
}

func (d *device[T]) Quadratic(dst ops.Sums, a ops.Matrix, b ops.Block) {
	d.need(dst, b.G)
	d.own.Quadratic(dst, a, b)
	d.oweRows(dst.Slice(0, 1), a, 0)
}

// oweRows is owe for a sum over a matrix's rows.
func (d *device[T]) oweRows(s ops.Sums, a ops.Matrix, side int) {
	if mode, split := d.split[a]; split {
		d.owe(s, d.cell.Speaks(mode), side)
	}
}

// ColumnPeaks gives each layer's peaks a place of their own in the sum.
func (d *device[T]) ColumnPeaks(dst ops.Sums, a ops.Matrix) {
	d.need(dst)
	mode, split := d.split[a]
	if d.own.ColumnPeaks(dst, a); !split {
		return
	}
	rank := dst.Len / 2
	v := d.staging((2 + d.cell.Grid.Parts[mode]) * rank)
	clear(v)
	err := d.own.Fetch(v[:2*rank], dst)
	peaks := v[rank : 2*rank]
	copy(v[(2+d.cell.Grid.At[mode])*rank:], peaks)
	d.addRows(v, err, mode)
	clear(peaks)
	for k, peak := range v[2*rank:] {
		peaks[k%rank] = max(peaks[k%rank], peak)
	}
	d.own.Store(dst, v[:2*rank])
}

// ProjectColumns has every member project the whole of each column, and keep its own rows.
func (d *device[T]) ProjectColumns(a, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	d.need(set.Cuts)
	mode, split := d.split[a]
	if !split {
		d.own.ProjectColumns(a, metric, lo, hi, set)
		return
	}
	whole := d.gather(0, mode, a, lo, hi)
	if metric != nil {
		metric = d.gather(1, mode, metric, lo, hi)
	}
	d.own.ProjectColumns(whole, metric, 0, hi-lo, set)
	d.scatter(a, whole, lo)
}

func (d *device[T]) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	d.need(b.Costs, b.Ridge)
	mode, split := d.split[a]
	if !split {
		d.own.ApportionColumns(dst, a, b, total)
		return
	}
	_, cols := a.Dims()
	whole := d.gather(0, mode, a, 0, cols)
	if b.M = d.gather(1, mode, b.M, 0, cols); b.Exposure != nil {
		b.Exposure = d.gather(2, mode, b.Exposure, 0, cols)
	}
	d.own.ApportionColumns(whole, whole, b, total)
	d.scatter(dst, whole, 0)
}

// gather returns all the rows of some columns of a matrix that is split along a mode, until the next call for this use.
func (d *device[T]) gather(use, mode int, a ops.Matrix, lo, hi int) ops.Matrix {
	rows, cols := a.Dims()
	length, width := d.cell.Whole[mode], hi-lo
	key := [3]int{use, length, width}
	if d.whole[key] == nil {
		d.whole[key] = d.NewMatrix(length, width)
	}
	both := d.staging(rows*cols + length*width)
	own, all := both[:rows*cols], both[rows*cols:]
	err := d.own.Download(own, a)
	clear(all)
	for i := range rows {
		copy(all[(d.cell.Box.Lo[mode]+i)*width:], own[i*cols:][lo:hi])
	}
	d.addRows(all, err, mode)
	d.own.Upload(d.whole[key], all)
	return d.whole[key]
}

// scatter is the reverse, into the columns of a from lo on.
func (d *device[T]) scatter(a, whole ops.Matrix, lo int) {
	rows, _ := a.Dims()
	length, width := whole.Dims()
	both := d.staging(rows + length*width)
	column, all := both[:rows], both[rows:]
	_ = d.own.Download(all, whole) // a failure lasts, and the next sum reports it
	own := d.ownRows(all, a, width)
	for j := range width {
		for i := range column {
			column[i] = own[i*width+j]
		}
		d.own.SetColumn(a, lo+j, column)
	}
}
