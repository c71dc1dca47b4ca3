package backend

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

type buffer interface {
	// owner returns the Device that made it, or nil.
	owner() any
}

// A Matrix is a factor, or anything like one, in a Device's memory and precision.
type Matrix struct {
	device     any
	own        ops.Matrix
	rows, cols int
}

// A Gram is a small symmetric matrix in a Device's memory. It is float64 in either precision.
type Gram struct {
	device any
	own    ops.Sums
	size   int
}

// A Tensor is data that a Device has loaded, or room in its memory for a product.
type Tensor struct {
	device any
	shape  []int
	data   any // a tensor.Tensor, or nil for room

	// Each operation lays data out in its own way, when it first meets it.
	loaded ops.Tensor
	core   ops.Core
}

func (a *Matrix) owner() any {
	if a == nil {
		return nil
	}
	return a.device
}

func (g *Gram) owner() any {
	if g == nil {
		return nil
	}
	return g.device
}

func (x *Tensor) owner() any {
	if x == nil {
		return nil
	}
	return x.device
}

// room reports whether there is memory for an array.
func (d *Device[T]) room(operation string, shape ...int) bool {
	const padding = 256 // rows that a backend may add
	if !d.working() {
		return false
	} else if len(shape) == 0 || slices.Min(shape) < 1 {
		return d.fail(operation, "the lengths must be 1 or more, not %v", shape)
	} else if err := hostmem.Check(8 * (slab.Size(shape) + padding*float64(shape[len(shape)-1]))); err != nil {
		return d.fail(operation, "%s %w", words.Shape(shape), err)
	}
	return true
}

// NewMatrix returns one of zeros. Like every buffer it lasts until [Use] returns, so make it outside a loop.
func (d *Device[T]) NewMatrix(rows, cols int) *Matrix {
	if !d.room("NewMatrix", rows, cols) {
		return nil
	}
	return &Matrix{d, d.own.NewMatrix(rows, cols), rows, cols}
}

// NewGram returns one of zeros, of size×size.
func (d *Device[T]) NewGram(size int) *Gram {
	if !d.room("NewGram", size, size) {
		return nil
	} else if size > d.zeros.Len {
		d.zeros = d.own.NewSums(size)
	}
	return &Gram{d, d.own.NewSums(size * size), size}
}

// NewTensor returns a dense one of zeros, for the result of [Device.TimesMatrix].
func (d *Device[T]) NewTensor(shape ...int) *Tensor {
	if shape = slices.Clone(shape); !d.room("NewTensor", shape...) {
		return nil
	}
	return &Tensor{device: d, shape: shape, core: ops.Core{Matrix: d.own.NewMatrix(ops.Product(shape), 1), Shape: shape}}
}

// Load makes x available to the operations. It is dense or sparse, and has no entry that is missing or infinite.
// A CPU reads a dense one in place, so it must not change until [Use] returns.
func (d *Device[T]) Load(x tensor.Tensor[T]) *Tensor {
	switch {
	case !d.working():
	case x == nil || len(x.Shape()) < 2:
		d.fail("Load", "the data is nil, or has fewer than two modes")
	default:
		if s := x.Summary(); s.Missing > 0 || s.Infinite > 0 {
			d.fail("Load", "%d entries are missing and %d infinite; fill them, or fit with package core", s.Missing, s.Infinite)
			return nil
		}
		return &Tensor{device: d, shape: x.Shape(), data: x}
	}
	return nil
}

// Upload copies src into dst, rounded to the Device's precision. Its entries are finite.
func (d *Device[T]) Upload(dst *Matrix, src *mat.Dense) {
	if !d.owns("Upload", dst) {
		return
	} else if src == nil {
		d.fail("Upload", "src is nil")
		return
	} else if rows, cols := src.Dims(); !d.shaped("Upload", "dst", dst, rows, cols) {
		return
	}
	entries := mat.DenseCopyOf(src).RawMatrix().Data
	if i := slices.IndexFunc(entries, func(v float64) bool { return !(math.Abs(float64(T(v))) <= math.MaxFloat64) }); i >= 0 {
		d.fail("Upload", "row %d, column %d holds %v, which is not finite in this precision", i/dst.cols, i%dst.cols, entries[i])
		return
	}
	d.own.Upload(dst.own, entries)
}

// Download returns a copy of a.
func (d *Device[T]) Download(a *Matrix) (*mat.Dense, error) {
	if !d.owns("Download", a) {
		return nil, d.err
	}
	entries := make([]float64, a.rows*a.cols)
	if d.err = d.own.Download(entries, a.own); d.err != nil {
		return nil, d.err
	}
	return mat.NewDense(a.rows, a.cols, entries), nil
}

// DownloadGram returns a copy of g.
func (d *Device[T]) DownloadGram(g *Gram) (*mat.SymDense, error) {
	if !d.owns("DownloadGram", g) {
		return nil, d.err
	}
	entries := make([]float64, g.own.Len)
	if d.err = d.own.Fetch(entries, g.own); d.err != nil {
		return nil, d.err
	}
	return mat.NewSymDense(g.size, entries), nil
}

// DownloadTensor returns a copy of x, as a dense tensor.
func (d *Device[T]) DownloadTensor(x *Tensor) (*tensor.Dense[float64], error) {
	if !d.owns("DownloadTensor", x) || !d.hold("DownloadTensor", x) || !d.room("DownloadTensor", x.shape...) {
		return nil, d.err
	}
	entries := make([]float64, ops.Product(x.shape))
	if d.err = d.own.Download(entries, x.core.Matrix); d.err != nil {
		return nil, d.err
	}
	return tensor.NewDense(x.shape, entries)
}

// hold gives x a core, which has all its entries in C order.
func (d *Device[T]) hold(operation string, x *Tensor) bool {
	if x.core.Matrix == nil {
		dense, err := tensor.AsDense(x.data.(tensor.Tensor[T]))
		if err != nil {
			return d.fail(operation, "%w", err)
		}
		x.core = d.own.Hold(dense)
	}
	return true
}

func (d *Device[T]) shaped(operation, name string, a *Matrix, rows, cols int) bool {
	return a.rows == rows && a.cols == cols || d.fail(operation, "%s is %d×%d, and must be %d×%d", name, a.rows, a.cols, rows, cols)
}

func (d *Device[T]) sized(operation, name string, g *Gram, size int) bool {
	return g.size == size || d.fail(operation, "%s is %d×%d, and must be %d×%d", name, g.size, g.size, size, size)
}
