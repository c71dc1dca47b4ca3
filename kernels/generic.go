package kernels

import (
	"math"
	"runtime"
)

// generic is the tier in plain Go. Its products keep a 2×4 tile in registers.
type generic[T Float] struct{}

func (generic[T]) sealed() {}

func (generic[T]) Outer(c, a, b Matrix[T], flags Flags) {
	if flags&Add == 0 {
		for i := range c.Rows {
			clear(c.Row(i))
		}
	}
	rowStep, colStep := a.steps(flags)
	for i := 0; i < c.Rows; i += 2 {
		// A last odd row is paired with itself, at weight zero.
		i1 := min(i+1, c.Rows-1)
		c0, c1, second := c.Row(i), c.Row(i1), T(i1-i)
		u, v := a.Data[i*rowStep:], a.Data[i1*rowStep:]
		k := 0
		for ; k+4 <= b.Rows; k += 4 {
			u0, u1, u2, u3 := u[k*colStep], u[(k+1)*colStep], u[(k+2)*colStep], u[(k+3)*colStep]
			v0, v1, v2, v3 := second*v[k*colStep], second*v[(k+1)*colStep], second*v[(k+2)*colStep], second*v[(k+3)*colStep]
			n := len(c0)
			b0, b1, b2, b3, c1 := b.Row(k)[:n], b.Row(k + 1)[:n], b.Row(k + 2)[:n], b.Row(k + 3)[:n], c1[:n]
			for j := range c0 {
				x0, x1, x2, x3 := b0[j], b1[j], b2[j], b3[j]
				c0[j] += u0*x0 + u1*x1 + u2*x2 + u3*x3
				c1[j] += v0*x0 + v1*x1 + v2*x2 + v3*x3
			}
		}
		for ; k < b.Rows; k++ {
			u0, v0 := u[k*colStep], second*v[k*colStep]
			for j, x := range b.Row(k) {
				c0[j] += u0 * x
				c1[j] += v0 * x
			}
		}
	}
}

func (generic[T]) Inner(c, a, b Matrix[T]) {
	for j := 0; j < c.Cols; j += 4 {
		// At the edges a row stands in for those beyond it, whose sums are dropped.
		last := c.Cols - 1
		for i := 0; i < c.Rows; i += 2 {
			sums := dots(a.Row(i), a.Row(min(i+1, c.Rows-1)),
				b.Row(j), b.Row(min(j+1, last)), b.Row(min(j+2, last)), b.Row(min(j+3, last)))
			for p := range min(2, c.Rows-i) {
				for q := range min(4, c.Cols-j) {
					c.Row(i + p)[j+q] += sums[p][q]
				}
			}
		}
	}
}

func dots[T Float](u, v, b0, b1, b2, b3 []T) [2][4]T {
	var s0, s1, s2, s3, t0, t1, t2, t3 T
	v, b0, b1, b2, b3 = v[:len(u)], b0[:len(u)], b1[:len(u)], b2[:len(u)], b3[:len(u)]
	for k, x := range u {
		y := v[k]
		s0, t0 = s0+x*b0[k], t0+y*b0[k]
		s1, t1 = s1+x*b1[k], t1+y*b1[k]
		s2, t2 = s2+x*b2[k], t2+y*b2[k]
		s3, t3 = s3+x*b3[k], t3+y*b3[k]
	}
	return [2][4]T{{s0, s1, s2, s3}, {t0, t1, t2, t3}}
}

func (generic[T]) TileWidth() int { return 8 }

func (g generic[T]) HALS(a, m Matrix[T], table []T, least, most float64) {
	bounded := !math.IsInf(least, -1) || !math.IsInf(most, 1)
	for j := range a.Rows {
		row := table[j*(a.Rows+3):][:a.Rows+3]
		s, lo, hi, x := row[0], row[1], row[2], (*[8]T)(m.Row(j))
		v0, v1, v2, v3, v4, v5, v6, v7 := s*x[0], s*x[1], s*x[2], s*x[3], s*x[4], s*x[5], s*x[6], s*x[7]
		for k, h := range row[3:] {
			x := (*[8]T)(a.Data[k*a.Stride:])
			v0, v1, v2, v3 = v0+h*x[0], v1+h*x[1], v2+h*x[2], v3+h*x[3]
			v4, v5, v6, v7 = v4+h*x[4], v5+h*x[5], v6+h*x[6], v7+h*x[7]
		}
		dst := a.Row(j)
		for i, v := range [8]T{v0, v1, v2, v3, v4, v5, v6, v7} {
			dst[i] = shrink(v, lo, hi)
		}
		if bounded {
			g.Clamp(dst, least, most)
		}
	}
}

func shrink[T Float](v, lo, hi T) T { return v - min(max(v, lo), hi) }

func (generic[T]) Combine(dst, a, b []T, alpha, beta, lo, hi float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	p, q, l, h := T(alpha), T(beta), T(lo), T(hi)
	for i := range dst {
		// The conversion rounds the sum once, so that shrink can cancel it exactly.
		dst[i] = shrink(T(p*a[i]+q*b[i]), l, h)
	}
}

func (generic[T]) Clamp(v []T, least, most float64) {
	for i := range v {
		v[i] = min(max(v[i], T(least)), T(most))
	}
}

func (generic[T]) Fill(dst, a, b []T, alpha, beta float64) {
	for i, v := range a[:len(dst)] {
		if math.IsNaN(float64(v)) {
			dst[i] = b[i]
		} else {
			dst[i] = T(alpha)*v + T(beta)
		}
	}
}

func (generic[T]) Deduct(dst, a, b []T) {
	for i, v := range a[:len(dst)] {
		dst[i] -= v * b[i]
	}
}

func (generic[T]) Divide(dst, a, b []T, alpha, least float64) {
	for i, v := range a[:len(dst)] {
		if dst[i] = T(alpha) * v / max(b[i], T(least)); math.IsNaN(float64(v)) {
			dst[i] = 0
		}
	}
}

func (generic[T]) Share(dst, a, b []T, alpha, floor, steep, cut float64) {
	for i, v := range a[:len(dst)] {
		dst[i] = max(0, T(alpha)*max(v*b[i], min(T(floor), T(steep)*b[i]))-T(cut))
	}
}

func (generic[T]) Stretch(dst, a, b []T, p, q, least float64) {
	for i, v := range a[:len(dst)] {
		dst[i] = v * ((T(p)*v + T(q)*b[i]) / max(T(q)*v+T(p)*b[i], T(least)))
	}
}

func (generic[T]) Log(v []T) {
	for i, x := range v {
		v[i] = T(math.Log(max(float64(x), 0x1p-1022)))
	}
}

func (generic[T]) Exp(v []T) {
	for i, x := range v {
		v[i] = T(math.Exp(float64(x)))
	}
}

func (generic[T]) Dot(a, b []T) (sum float64) {
	for i, v := range b[:len(a)] {
		sum += float64(a[i]) * float64(v)
	}
	return sum
}

func (generic[T]) SumAbs(a []T) (sum float64) {
	for _, v := range a {
		sum += math.Abs(float64(v))
	}
	return sum
}

func (generic[T]) Lanes() int { return 4 }

func (generic[T]) Gather(dst []T, table Matrix[T], index []int32, weights []T) {
	for j := 0; j < table.Cols; j += 4 {
		var s0, s1, s2, s3 T
		for k, i := range index {
			w, x := weights[k], (*[4]T)(table.Data[int(i)*table.Stride+j:])
			s0, s1, s2, s3 = s0+w*x[0], s1+w*x[1], s2+w*x[2], s3+w*x[3]
		}
		y := (*[4]T)(dst[j:])
		y[0], y[1], y[2], y[3] = y[0]+s0, y[1]+s1, y[2]+s2, y[3]+s3
	}
}

func (generic[T]) Dots(dst, row []T, table Matrix[T], index []int32) {
	for k, i := range index {
		var sum T
		for j, v := range table.Row(int(i)) {
			sum += v * row[j]
		}
		dst[k] += sum
	}
}

func (generic[T]) Products(dst []T, a Matrix[T], i []int32, b Matrix[T], j []int32) {
	for k := range i {
		product, other := dst[k*a.Cols:][:a.Cols], b.Row(int(j[k]))
		for c, v := range a.Row(int(i[k])) {
			product[c] = v * other[c]
		}
	}
}

func (generic[T]) Spin(rounds int) float64 {
	var s0, s1, s2, s3, s4, s5, s6, s7, s8, s9 T
	x := 1 / T(rounds+1)
	for range rounds {
		s0, s1, s2, s3, s4 = s0*x+x, s1*x+x, s2*x+x, s3*x+x, s4*x+x
		s5, s6, s7, s8, s9 = s5*x+x, s6*x+x, s7*x+x, s8*x+x, s9*x+x
	}
	runtime.KeepAlive([]T{s0, s1, s2, s3, s4, s5, s6, s7, s8, s9})
	return 20 * float64(rounds)
}
