//go:build (amd64 || arm64) && !purego

package kernels

import (
	"math"
	"unsafe"
)

// The shapes of the micro-kernels' tiles, which _gen fixes.
const (
	outerVectors = 3
	innerRows    = 3
	halsVectors  = 8
)

// sumRun numbers are summed in working precision.
const sumRun = 2048

type (
	// An outerKernel takes an *outerStrip.
	outerKernel func(strip *byte)
	// An innerKernel takes an *innerStrip.
	innerKernel func(strip *byte)
)

// An innerStrip is the argument of an inner kernel, which multiplies some tiles of
// A by a few rows of B, and moves a and c past them. Strides are in bytes.
type innerStrip struct {
	c, a, b                 uintptr
	ldc, lda, ldb, k, tiles int
	// Each tile prefetches its share of the next rows of B, from ahead bytes past b
	// on and step apart, so that between them they fetch those at an even rate.
	ahead, step, share int
}

// microKernels is the assembly for one instruction set and precision.
type microKernels struct {
	lanes, innerCols, spinFMAs int

	outer [][4]outerKernel         // by height − 1, then 0 or the vectors of an edge tile
	inner [innerRows][]innerKernel // by height − 1, then width/4

	hals, boundedHALS func(a, m, table *byte, ld, rank int, least, most float64)

	gather, dots [gatherVectors]gatherKernel // by vectors − 1
	products     func(dst, a, i, b, j *byte, stride, n, lead int)

	combine  func(dst, a, b *byte, n int, alpha, beta, lo, hi float64)
	clamp    func(v *byte, n int, least, most float64)
	fill     func(dst, a, b *byte, n int, alpha, beta float64)
	divide   func(dst, a, b *byte, n int, alpha, least float64)
	share    func(dst, a, b *byte, n int, alpha, floor, steep, cut float64)
	stretch  func(dst, a, b *byte, n int, p, q, least float64)
	deduct   func(dst, a, b *byte, n int)
	log, exp func(v, table *byte, n int)
	dot      func(a, b *byte, n int) float64
	sumAbs   func(a *byte, n int) float64
	spin     func(rounds int)
}

// simd is the loops around the micro-kernels.
type simd[T Float] struct{ microKernels }

func (*simd[T]) sealed() {}

func sizeOf[T Float]() int { return int(unsafe.Sizeof(T(0))) }

func address[T Float](s []T, i int) *byte { return (*byte)(unsafe.Pointer(&s[i])) }

// mustHold is the bounds check that assembly lacks.
func (m Matrix[T]) mustHold(rows, cols int) { _ = m.Data[(rows-1)*m.Stride+cols-1] }

// heights cuts rows into the fewest tiles of at most limit. The first taller
// ones have one row more than height: even tiles keep every one efficient.
func heights(rows, limit int) (tiles, height, taller int) {
	tiles = (rows + limit - 1) / limit
	return tiles, rows / tiles, rows % tiles
}

func (s *simd[T]) Inner(c, a, b Matrix[T]) {
	a.mustHold(c.Rows, b.Cols)
	b.mustHold(c.Cols, b.Cols)
	c.mustHold(c.Rows, c.Cols)

	size := sizeOf[T]()
	tiles, height, taller := heights(c.Rows, innerRows)
	p := innerStrip{
		ldc: c.Stride * size, lda: a.Stride * size, ldb: b.Stride * size, k: b.Cols,
		step: (cacheLine + tiles - 1) / tiles, share: b.Cols * size / tiles,
	}
	strip := hidden(unsafe.Pointer(&p))
	for j := 0; j < c.Cols; {
		variant := min(c.Cols-j, s.innerCols) / 4
		width := max(1, 4*variant)
		p.c, p.a, p.b, p.ahead = number(c.Data, j), number(a.Data, 0), number(b.Data, j*b.Stride), width*p.ldb
		if p.tiles = taller; taller > 0 {
			s.inner[height][variant](strip)
		}
		p.tiles = tiles - taller
		s.inner[height-1][variant](strip)
		j += width
	}
}

func (s *simd[T]) TileWidth() int { return halsVectors * s.lanes }

func (s *simd[T]) HALS(a, m Matrix[T], table []T, least, most float64) {
	last := (a.Rows-1)*a.Stride + s.TileWidth() - 1
	_, _, _ = a.Data[last], m.Data[last], table[a.Rows*(a.Rows+3)-1]
	kernel := s.boundedHALS
	if math.IsInf(least, -1) && math.IsInf(most, 1) {
		kernel = s.hals
	}
	kernel(address(a.Data, 0), address(m.Data, 0), address(table, 0), a.Stride*sizeOf[T](), a.Rows, least, most)
}

func (s *simd[T]) Combine(dst, a, b []T, alpha, beta, lo, hi float64) {
	_, _ = a[len(dst)-1], b[len(dst)-1]
	s.combine(address(dst, 0), address(a, 0), address(b, 0), len(dst), alpha, beta, lo, hi)
}

func (s *simd[T]) Clamp(v []T, least, most float64) { s.clamp(address(v, 0), len(v), least, most) }

func (s *simd[T]) Fill(dst, a, b []T, alpha, beta float64) {
	_, _ = a[len(dst)-1], b[len(dst)-1]
	s.fill(address(dst, 0), address(a, 0), address(b, 0), len(dst), alpha, beta)
}

func (s *simd[T]) Dot(a, b []T) (sum float64) {
	b = b[:len(a)]
	for i := 0; i < len(a); i += sumRun {
		sum += s.dot(address(a, i), address(b, i), min(sumRun, len(a)-i))
	}
	return sum
}

func (s *simd[T]) SumAbs(a []T) (sum float64) {
	for i := 0; i < len(a); i += sumRun {
		sum += s.sumAbs(address(a, i), min(sumRun, len(a)-i))
	}
	return sum
}

func (s *simd[T]) Spin(rounds int) float64 {
	s.spin(rounds)
	return 2 * float64(rounds) * float64(s.spinFMAs*s.lanes)
}
