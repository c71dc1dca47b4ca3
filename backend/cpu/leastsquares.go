package cpu

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// leastSquares solves each row exactly, in float64, by a primal active set method.
// An entry is either held at a corner of its penalty or free between two. A pass of
// coordinate descent frees every entry that would gain by it; Newton's step then
// solves for the free ones, stopping at the first corner and going on without that
// entry. The objective falls throughout, so no set recurs.
type leastSquares[T tensor.Float] struct {
	dst, a, m kernels.Matrix[T]
	rows      cut
	solvers   []rowSolver // one for each piece
}

// solverPieces bounds the memory of the solvers, which is R² each.
const solverPieces = 64

func (d *device[T]) LeastSquares(dst, factor ops.Matrix, b ops.Block) {
	a, t := d.read(factor), &d.leastSquares
	rank := a.Rows
	t.dst, t.a, t.m = d.write(dst), a, d.read(b.M)
	t.rows = newCut(a.Cols, max(grain/(8*rank*rank), a.Cols/solverPieces), 16)
	for len(t.solvers) < t.rows.count {
		t.solvers = append(t.solvers, rowSolver{})
	}
	for i := range t.rows.count {
		t.solvers[i].reset(values(b.G), rank, b.Penalty, ops.Epsilon[T](), ops.Negligible[T]())
	}
	d.pool.run(t, t.rows.count, 0)
}

func (t *leastSquares[T]) run(piece int, _ []T) {
	s := &t.solvers[piece]
	for i, end := t.rows.run(piece); i < end; i++ {
		for j := range s.a {
			s.a[j], s.m[j] = float64(t.a.Row(j)[i]), float64(t.m.Row(j)[i])
		}
		s.solve()
		for j, v := range s.a {
			t.dst.Row(j)[i] = T(v)
		}
	}
}

type rowSolver struct {
	g []float64
	shrinkage
	l1, epsilon, negligible float64 // the last two are those of the data

	a, m, step []float64
	free       []int
	cholesky   []float64 // of G on the free entries; row k depends on free[:k+1] alone
	factored   int       // how many of its rows hold
}

func (s *rowSolver) reset(g []float64, rank int, r ops.Penalty, epsilon, negligible float64) {
	if len(s.a) != rank {
		s.a, s.m, s.step = make([]float64, rank), make([]float64, rank), make([]float64, rank)
		s.free, s.cholesky = make([]int, rank), make([]float64, rank*rank)
	}
	s.g, s.shrinkage, s.l1, s.epsilon, s.negligible, s.factored = g, newShrinkage(r, 1), r.L1, epsilon, negligible, 0
}

func (s *rowSolver) row(j int) []float64 { return s.g[j*len(s.a):][:len(s.a)] }

// segment returns the corners on either side of v. They are equal if v is at one.
func (s *rowSolver) segment(v float64) (lo, hi float64) {
	lo, hi = s.least, s.most
	if kinked := s.lo != s.hi; kinked && v >= 0 {
		lo = max(lo, 0)
	} else if kinked {
		hi = min(hi, 0)
	}
	if v <= lo || v >= hi {
		return v, v
	}
	return lo, hi
}

func (s *rowSolver) solve() {
	for round := 0; round < 10+3*len(s.a) && (s.release() || round == 0); round++ {
		for s.newton() {
		}
	}
}

// release is a pass of coordinate descent. It reports whether it freed an entry.
func (s *rowSolver) release() (freed bool) {
	for j, old := range s.a {
		row := s.row(j)
		s.a[j] = min(max(old, s.least), s.most)
		if row[j] <= s.negligible {
			continue
		}
		s.a[j] = 0
		pull := s.m[j] - floats.Dot(row, s.a)
		v := min(max((pull-min(max(pull, s.lo), s.hi))/row[j], s.least), s.most)
		if lo, hi := s.segment(old); lo == hi && v != old {
			if math.Abs(v-old)*row[j] <= 0x1p-46*(math.Abs(s.m[j])+math.Abs(pull)) { // mere rounding
				v = min(max(old, s.least), s.most)
			} else {
				freed = true
			}
		}
		s.a[j] = v
	}
	return freed
}

// newton steps towards the minimum over the free entries, and reports whether a
// corner stopped it.
func (s *rowSolver) newton() (stopped bool) {
	rank, n := len(s.a), 0
	for j, v := range s.a {
		if lo, hi := s.segment(v); lo == hi || s.row(j)[j] <= s.negligible {
			continue
		}
		if n >= s.factored || s.free[n] != j {
			s.free[n], s.factored = j, n+1
			s.factor(n)
		}
		l := s.cholesky[n*rank:]
		s.step[n] = (s.m[j] - floats.Dot(s.row(j), s.a) - math.Copysign(s.l1, v) - floats.Dot(l[:n], s.step[:n])) / l[n]
		n++
	}
	length, blocker, corner := 1.0, -1, 0.0
	for k := n - 1; k >= 0; k-- {
		l, v := s.cholesky[k*rank:], s.a[s.free[k]]
		s.step[k] /= l[k]
		floats.AddScaled(s.step[:k], -s.step[k], l[:k])
		lo, hi := s.segment(v)
		if end := min(max(v+s.step[k], lo), hi); end != v+s.step[k] && (end-v)/s.step[k] <= length {
			length, blocker, corner = (end-v)/s.step[k], s.free[k], end
		}
	}
	for k, j := range s.free[:n] {
		lo, hi := s.segment(s.a[j])
		s.a[j] = min(max(s.a[j]+length*s.step[k], lo), hi)
	}
	if blocker >= 0 {
		s.a[blocker] = corner
	}
	return blocker >= 0
}

// factor forms row n of the Cholesky factor. An entry that depends on the earlier
// ones gets a pivot so large that noise in M hardly moves it. Where the rounding of G has
// outgrown even that, it would feed on itself from row to row: an infinite pivot holds the entry.
func (s *rowSolver) factor(n int) {
	rank, g := len(s.a), s.row(s.free[n])
	l := s.cholesky[n*rank:]
	for k, j := range s.free[:n] {
		other := s.cholesky[k*rank:]
		l[k] = (g[j] - floats.Dot(l[:k], other[:k])) / other[k]
	}
	diagonal := g[s.free[n]]
	pivot := diagonal - floats.Dot(l[:n], l[:n])
	if large := math.Sqrt(s.epsilon) * diagonal; !(pivot > -large) {
		clear(l[:n])
		pivot = math.Inf(1)
	} else if pivot <= 64*s.epsilon*diagonal {
		pivot = large
	}
	l[n] = math.Sqrt(pivot)
}
