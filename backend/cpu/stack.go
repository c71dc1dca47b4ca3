package cpu

import (
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// A stack shares out whole matrices.
type stack[T tensor.Float] struct {
	k             kernels.Set[T]
	a             kernels.Matrix[T]
	cuts, squares []float64
	matrices      cut
}

func (d *device[T]) newStack(factor ops.Matrix, squares, cuts ops.Sums) stack[T] {
	a, count := d.read(factor), cuts.Len-1
	return stack[T]{d.k, a, values(cuts), values(squares), newCut(count, grain/(a.Rows*a.Rows*(a.Cols/count)), 1)}
}

// matrix returns where number k lies, and its square.
func (s *stack[T]) matrix(k int) (lo, hi int, square []float64) {
	size := s.a.Rows * s.a.Rows
	return int(s.cuts[k]), int(s.cuts[k+1]), s.squares[k*size:][:size]
}

type stackGrams[T tensor.Float] struct{ stack[T] }

func (d *device[T]) StackGrams(dst ops.Sums, a ops.Matrix, cuts ops.Sums) {
	s := &d.stackGrams
	s.stack = d.newStack(a, dst, cuts)
	d.pool.run(s, s.matrices.count, s.a.Rows*stride[T](s.a.Rows))
}

func (s *stackGrams[T]) run(piece int, scratch []T) {
	for k, end := s.matrices.run(piece); k < end; k++ {
		lo, hi, g := s.matrix(k)
		upperGram(s.k, g, s.a.Columns(lo, hi), scratch)
		mirror(g, s.a.Rows)
	}
}

type stackProducts[T tensor.Float] struct {
	stack[T]
	dst kernels.Matrix[T]
}

func (d *device[T]) StackProducts(dst, a ops.Matrix, gs, cuts ops.Sums) {
	s := &d.stackProducts
	s.stack, s.dst = d.newStack(a, gs, cuts), d.write(dst)
	d.pool.run(s, s.matrices.count, s.a.Rows*s.a.Rows)
}

func (s *stackProducts[T]) run(piece int, scratch []T) {
	rank := s.a.Rows
	for k, end := s.matrices.run(piece); k < end; k++ {
		lo, hi, g := s.matrix(k)
		for i, v := range g {
			scratch[i] = T(v)
		}
		s.k.Outer(s.dst.Columns(lo, hi), kernels.Matrix[T]{Data: scratch, Rows: rank, Cols: rank, Stride: rank}, s.a.Columns(lo, hi), kernels.TransposeA)
	}
}
