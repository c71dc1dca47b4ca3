package factor

import "math"

// A Rooter takes square roots of many small positive semidefinite matrices of one size, without allocating. It uses
// Jacobi's rotations, which at these sizes take a fraction of the time of LAPACK's routine, and can begin at a guess.
type Rooter struct {
	n       int
	epsilon float64
	work    []float64
}

// NewRooter is for n×n matrices that are known to a relative precision.
func NewRooter(epsilon float64, n int) *Rooter { return &Rooter{n, epsilon, make([]float64, n*n)} }

// Identities returns so many of n×n, one after another.
func Identities(n, count int) []float64 {
	all := make([]float64, count*n*n)
	for i := range count * n {
		all[i*n+i%n] = 1
	}
	return all
}

// Root sets dst to the root of g or, with invert, to the pseudo-inverse of that. It spoils g. The rows of vectors are
// orthonormal, and become g's eigenvectors: the nearer they were to those, the sooner.
func (r *Rooter) Root(dst, g, vectors []float64, invert bool) {
	n, largest := r.n, 0.0
	TimesTransposed(r.work, vectors, g, n)
	TimesTransposed(g, r.work, vectors, n)
	diagonalise(g, vectors, n)
	for i := range n {
		largest = max(largest, g[i*n+i])
	}
	for i := range n {
		root := 0.0
		if g[i*n+i] > 4*r.epsilon*largest {
			if root = math.Sqrt(g[i*n+i]); invert {
				root = 1 / root
			}
		}
		for j, v := range vectors[i*n:][:n] {
			r.work[i*n+j] = root * v
		}
	}
	TransposedTimes(dst, vectors, r.work, n)
}

func diagonalise(g, vectors []float64, n int) {
	const mostSweeps = 30
	for sweep, rotated := 0, true; rotated && sweep < mostSweeps; sweep++ {
		rotated = false
		for p := range n {
			for q := p + 1; q < n; q++ {
				a, b, off := g[p*n+p], g[q*n+q], g[p*n+q]
				if !(off*off > 1e-20*math.Abs(a*b)) {
					continue
				}
				half := (b - a) / 2
				t := off / (half + math.Copysign(math.Sqrt(half*half+off*off), half))
				c := 1 / math.Sqrt(1+t*t)
				rotate(g[p*n:][:n], g[q*n:][:n], c, t*c)
				rotate(vectors[p*n:][:n], vectors[q*n:][:n], c, t*c)
				g[p*n+p], g[q*n+q], g[p*n+q], g[q*n+p], rotated = a-t*off, b+t*off, 0, 0, true
				for i := range n {
					g[i*n+p], g[i*n+q] = g[p*n+i], g[q*n+i]
				}
			}
		}
	}
}

func rotate(u, v []float64, c, s float64) {
	v = v[:len(u)]
	for i, x := range u {
		u[i], v[i] = c*x-s*v[i], s*x+c*v[i]
	}
}

// The next two are for n×n matrices that are too small to repay a call of the BLAS.

// TimesTransposed sets dst to ABᵀ.
func TimesTransposed(dst, a, b []float64, n int) {
	for i := range n {
		for j := range n {
			sum, row := 0.0, b[j*n:][:n]
			for k, v := range a[i*n:][:n] {
				sum += v * row[k]
			}
			dst[i*n+j] = sum
		}
	}
}

// TransposedTimes sets dst to AᵀB.
func TransposedTimes(dst, a, b []float64, n int) {
	for i := range n {
		for j := range n {
			sum := 0.0
			for k := range n {
				sum += a[k*n+i] * b[k*n+j]
			}
			dst[i*n+j] = sum
		}
	}
}
