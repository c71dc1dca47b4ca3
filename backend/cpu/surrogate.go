package cpu

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// A surrogate is an ops.Surrogate, cut into tiles of rows that are taken side by side.
type surrogate[T tensor.Float] struct {
	k            kernels.Set[T]
	m, centre, h kernels.Matrix[T]
	g            []float64
	stiffness    float64
	penalty      ops.Penalty
	rank         int
	rows         cut
}

func (d *device[T]) newSurrogate(s ops.Surrogate) surrogate[T] {
	m := d.read(s.M)
	own := surrogate[T]{k: d.k, m: m, centre: d.read(s.Centre), g: values(s.G), stiffness: s.Stiffness, penalty: s.Penalty, rank: m.Rows}
	if s.H != nil {
		own.h = d.read(s.H)
	}
	own.rows = newCut(m.Cols, min(max(32, 16*rowBytes/ops.Bytes[T]()/ops.PairCount(m.Rows)), 256), 16)
	return own
}

// own returns entry (j, k) of Hᵢ for the rows from lo on, or nil if that is zero in all.
func (s *surrogate[T]) own(j, k, lo int) []T {
	switch {
	case s.h.Rows > s.rank:
		return s.h.Row(ops.PairCount(max(j, k)) + min(j, k))[lo:]
	case s.h.Rows > 0 && j == k:
		return s.h.Row(j)[lo:]
	}
	return nil
}

// entry returns that of Gᵢ.
func (s *surrogate[T]) entry(i, j, k int) float64 {
	if h := s.own(j, k, i); h != nil {
		return s.g[j*s.rank+k] + s.stiffness*float64(h[0])
	}
	return s.g[j*s.rank+k]
}

// diagonal sets dst to entry (j, j) of times·Gᵢ + plus, for the rows from lo on.
func (s *surrogate[T]) diagonal(dst []T, j, lo int, times, plus float64) {
	h := s.own(j, j, lo)
	if h == nil {
		clear(dst)
		h = dst
	}
	s.k.Fill(dst, h, h, times*s.stiffness, times*s.g[j*(s.rank+1)]+plus)
}

// shifts carves δ, for a tile of a's rows from lo on.
func (s *surrogate[T]) shifts(scratch []T, a kernels.Matrix[T], lo, hi int) (delta kernels.Matrix[T], rest []T) {
	delta, rest = carve(scratch, s.rank, hi-lo)
	for j := range s.rank {
		s.k.Combine(delta.Row(j), a.Row(j)[lo:], s.centre.Row(j)[lo:], 1, -1, 0, 0)
	}
	return delta, rest
}

// descent sets dst to column j of mᵢ − δGᵢ, for that tile.
func (s *surrogate[T]) descent(dst []T, delta kernels.Matrix[T], j, lo int) {
	clear(dst)
	for k := range s.rank {
		if h := s.own(j, k, lo); h != nil {
			s.k.Deduct(dst, h, delta.Row(k))
		}
	}
	s.k.Combine(dst, dst, s.m.Row(j)[lo:], s.stiffness, 1, 0, 0)
	for k, g := range s.g[j*s.rank:][:s.rank] {
		if g != 0 {
			s.k.Combine(dst, dst, delta.Row(k), 1, -g, 0, 0)
		}
	}
}

// step sets dst, which may be a, to prox(a + descent/curvature).
func (s *surrogate[T]) step(dst, a, descent, curvature []T) {
	r, negligible := newShrinkage(s.penalty, 1), T(ops.Negligible[T]())
	for i, g := range curvature[:len(dst)] {
		if dst[i] = a[i]; g > negligible {
			pull := a[i]*g + descent[i]
			dst[i] = (pull - min(max(pull, T(r.lo)), T(r.hi))) / g
		} else if s.penalty.L1 > 0 {
			dst[i] = 0
		}
	}
	if s.penalty.Bounded {
		s.k.Clamp(dst, r.least, r.most)
	}
}

type diagonals[T tensor.Float] struct {
	surrogate[T]
	dst         kernels.Matrix[T]
	times, plus float64
}

func (d *device[T]) Diagonals(dst ops.Matrix, s ops.Surrogate, times, plus float64) {
	d.diagonals = diagonals[T]{d.newSurrogate(s), d.write(dst), times, plus}
	d.pool.run(&d.diagonals, d.diagonals.rank, 0)
}

func (s *diagonals[T]) run(j int, _ []T) { s.diagonal(s.dst.Row(j), j, 0, s.times, s.plus) }

type rowDescent[T tensor.Float] struct {
	surrogate[T]
	a                  kernels.Matrix[T]
	first, end, passes int
}

func (d *device[T]) DescendRows(a ops.Matrix, s ops.Surrogate, lo, hi, passes int) {
	r := &d.rowDescent
	*r = rowDescent[T]{d.newSurrogate(s), d.write(a), lo, hi, passes}
	d.pool.run(r, r.rows.count, (r.rank+2)*stride[T](r.rows.size))
}

func (s *rowDescent[T]) run(piece int, scratch []T) {
	lo, hi := s.rows.run(piece)
	delta, scratch := s.shifts(scratch, s.a, lo, hi)
	room, _ := carve(scratch, 2, hi-lo)
	for range s.passes {
		for j := s.first; j < s.end; j++ {
			column := s.a.Row(j)[lo:hi]
			s.descent(room.Row(0), delta, j, lo)
			s.diagonal(room.Row(1), j, lo, 1, 0)
			s.step(column, column, room.Row(0), room.Row(1))
			s.k.Combine(delta.Row(j), column, s.centre.Row(j)[lo:], 1, -1, 0, 0)
		}
	}
}

type rowStep[T tensor.Float] struct {
	surrogate[T]
	dst, a, metric kernels.Matrix[T]
}

func (d *device[T]) StepRows(dst, a ops.Matrix, s ops.Surrogate, metric ops.Matrix) {
	r := &d.rowStep
	*r = rowStep[T]{d.newSurrogate(s), d.write(dst), d.read(a), d.read(metric)}
	d.pool.run(r, r.rows.count, (r.rank+1)*stride[T](r.rows.size))
}

func (s *rowStep[T]) run(piece int, scratch []T) {
	lo, hi := s.rows.run(piece)
	delta, scratch := s.shifts(scratch, s.a, lo, hi)
	for j := range s.rank {
		s.descent(scratch[:hi-lo], delta, j, lo)
		s.step(s.dst.Row(j)[lo:hi], s.a.Row(j)[lo:], scratch, s.metric.Row(j)[lo:])
	}
}

type rowScaling[T tensor.Float] struct {
	dst, a  kernels.Matrix[T]
	weights []T
	rows    cut
}

func (d *device[T]) ScaleRows(dst, factor, weights ops.Matrix) {
	a := d.read(factor)
	d.rowScaling = rowScaling[T]{d.write(dst), a, d.read(weights).Row(0), newCut(a.Cols, grain/16/a.Rows, 16)}
	d.pool.run(&d.rowScaling, d.rowScaling.rows.count, d.rowScaling.rows.size)
}

func (s *rowScaling[T]) run(piece int, roots []T) {
	lo, hi := s.rows.run(piece)
	for i, w := range s.weights[lo:hi] {
		roots[i] = T(math.Sqrt(max(0, float64(w))))
	}
	for j := range s.a.Rows {
		dst := s.dst.Row(j)[lo:hi]
		for i, v := range s.a.Row(j)[lo:hi] {
			dst[i] = v * roots[i]
		}
	}
}
