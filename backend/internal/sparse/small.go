package sparse

import (
	"github.com/ntf-gpu/ntf/internal/ops"
)

// A small is workspace whose size depends on the ranks alone.
type small struct {
	ops.Matrix
	from ops.Provenance
}

// The uses of a small. Those that there is one of for each mode take its number too.
const (
	forProduct = iota
	forCore
	forCross
	forGram
	forIdentity
	forSquares
	forTotal
)

type smallKey struct{ use, mode, rows, cols int }

// small returns the same for the same arguments.
func (x *listed[T, A]) small(use, mode, rows, cols int) *small {
	key := smallKey{use, mode, rows, cols}
	if x.smalls[key] == nil {
		x.smalls[key] = &small{Matrix: x.d.NewMatrix(rows, cols)}
		if use == forIdentity {
			identity := make([]float64, rows*cols)
			for j := range rows {
				identity[j*(cols+1)] = 1
			}
			x.d.Upload(x.smalls[key].Matrix, identity)
		}
	}
	return x.smalls[key]
}

// sums does likewise, and reports whether they are new.
func (x *listed[T, A]) sums(use, length int) (s ops.Sums, fresh bool) {
	key := smallKey{use: use, rows: length}
	if s = x.moments[key]; s.Len == 0 {
		x.moments[key], fresh = x.d.NewSums(length), true
	}
	return x.moments[key], fresh
}

// cross returns FₙᵀA, for the background's factor Fₙ.
func (x *listed[T, A]) cross(n int, a ops.Matrix) ops.Matrix {
	f, u := x.d.Operand(x.background.Factors[n]), x.d.Operand(a)
	s := x.small(forCross, n, f.Cols, u.Cols)
	if stamps := [...]ops.Stamp{f.Stamp, u.Stamp}; s.from.Renew(0, stamps[:]) {
		x.d.Cross(s.Matrix, x.background.Factors[n], a)
	}
	return s.Matrix
}

// crosses returns the entrywise product of those of all modes but one.
func (x *listed[T, A]) crosses(factors []ops.Matrix, skip int) (product ops.Matrix) {
	for n, a := range factors {
		if n == skip {
			continue
		}
		next := x.cross(n, a)
		if product != nil {
			rows, cols := next.Dims()
			dst := x.small(forProduct, 0, rows, cols).Matrix
			x.d.Times(dst, product, next)
			next = dst
		}
		product = next
	}
	return product
}

// transformed returns a core times x.matrices.
func (x *listed[T, A]) transformed(c ops.Core) ops.Matrix {
	h := x.small(forCore, 0, ops.Product(c.Shape), 1).Matrix
	x.d.Transform(ops.Core{Matrix: h, Shape: c.Shape}, c, x.matrices)
	return h
}

// squaredNorm returns Σ m² over all of a model.
func (x *listed[T, A]) squaredNorm(model ops.Model) Moment {
	d, order := x.d, len(model.Factors)
	if model.Core.Matrix == nil {
		_, rank := model.Factors[0].Dims()
		grams, _ := x.sums(forSquares, order*rank*rank)
		for n, a := range model.Factors {
			d.Gram(grams.Slice(n*rank*rank, rank*rank), a)
		}
		return Moment{grams, order, rank * rank}
	}
	for n, a := range model.Factors { // by way of float64, since the columns are long
		_, rank := a.Dims()
		gram, _ := x.sums(forGram, rank*rank)
		d.Gram(gram, a)
		x.matrices[n] = x.small(forGram, n, rank, rank).Matrix
		d.Product(x.matrices[n], x.small(forIdentity, 0, rank, rank).Matrix, gram)
	}
	// With a G of zero, Quadratic is minus a dot product.
	dot, fresh := x.sums(forCore, 3)
	if fresh {
		d.Store(dot, []float64{0, -1, 0})
	}
	d.Quadratic(dot.Slice(0, 1), model.Core.Matrix, ops.Block{G: dot.Slice(2, 1), M: x.transformed(model.Core)})
	return Moment{dot.Slice(0, 2), 2, 1}
}

// total returns Σ m over all of a nonnegative CP model.
func (x *listed[T, A]) total(factors []ops.Matrix) Moment {
	_, rank := factors[0].Dims()
	norms, _ := x.sums(forTotal, len(factors)*2*rank)
	for n, a := range factors {
		x.d.ColumnNorms(norms.Slice(n*2*rank, 2*rank), a)
	}
	return Moment{norms, len(factors), rank}
}
