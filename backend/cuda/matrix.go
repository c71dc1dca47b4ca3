//go:build cuda

package cuda

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// A matrix is column-major with no padding, so threads that take one row each
// read neighbouring addresses.
type matrix struct {
	at         address
	rows, cols int
	stamp      ops.Stamp
}

func (m *matrix) Dims() (rows, cols int) { return m.rows, m.cols }
func (m *matrix) size() int              { return m.rows * m.cols }

// read returns the matrix behind an input.
func read(a ops.Matrix) *matrix { return a.(*matrix) }

// written returns the matrix behind an output, and marks it as changed.
func (d *device[T]) written(a ops.Matrix) *matrix {
	m := read(a)
	d.stamp++
	m.stamp = d.stamp
	return m
}

// sumsAt returns the address of the first number of s.
func sumsAt(s ops.Sums) address { return s.Buffer.(address) + 8*s.Offset }

func (d *device[T]) NewMatrix(rows, cols int) ops.Matrix {
	return d.written(&matrix{at: d.zeros(rows * cols * d.width), rows: rows, cols: cols})
}

func (d *device[T]) NewSums(n int) ops.Sums { return ops.Sums{Buffer: d.zeros(8 * n), Len: n} }

func (d *device[T]) staging(n int) []T {
	d.host = slices.Grow(d.host[:0], n)[:n]
	return d.host
}

func (d *device[T]) Upload(dst ops.Matrix, src []float64) {
	m := d.written(dst)
	host := d.staging(m.size())
	for i := range m.rows {
		for j, v := range src[i*m.cols:][:m.cols] {
			host[j*m.rows+i] = T(v)
		}
	}
	d.send(m.at, hostmem.Bytes(host))
}

func (d *device[T]) SetColumn(dst ops.Matrix, j int, src []float64) {
	m := d.written(dst)
	host := d.staging(m.rows)
	for i := range host {
		host[i] = T(src[i])
	}
	d.put(m.at+j*m.rows*d.width, hostmem.Bytes(host))
}

func (d *device[T]) Download(dst []float64, src ops.Matrix) error {
	m := read(src)
	host := d.staging(m.size())
	if err := d.receive(hostmem.Bytes(host), m.at); err != nil {
		return err
	}
	for i := range m.rows {
		for j := range m.cols {
			dst[i*m.cols+j] = float64(host[j*m.rows+i])
		}
	}
	return nil
}

func (d *device[T]) Store(dst ops.Sums, src []float64) {
	d.put(sumsAt(dst), hostmem.Bytes(src[:min(len(src), dst.Len)]))
}

func (d *device[T]) Fetch(dst []float64, src ops.Sums) error {
	return d.receive(hostmem.Bytes(dst[:min(len(dst), src.Len)]), sumsAt(src))
}

func (d *device[T]) CopyColumns(dst ops.Matrix, j int, a ops.Matrix, k, count int) {
	to := d.written(dst)
	d.launch("copy", tiles(count*to.rows, threads), d.Advance(to.at, j*to.rows), d.Advance(read(a).at, k*to.rows), count*to.rows)
}

func (d *device[T]) Copy(dst, a ops.Matrix) {
	if to, from := d.written(dst), read(a); to != from {
		d.launch("copy", tiles(to.size(), threads), to.at, from.at, to.size())
	}
}
