package factor

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A Rooter takes square roots of many small positive semidefinite matrices of one size, without allocating. It uses
// Jacobi's rotations, which at these sizes take a fraction of the time of LAPACK's routine.
type Rooter struct {
	n       int
	epsilon float64
	vectors []float64 // as rows
}

// NewRooter is for n×n matrices that are known to a relative precision.
func NewRooter(epsilon float64, n int) *Rooter { return &Rooter{n, epsilon, make([]float64, n*n)} }

// Root sets dst to the root of g or, with invert, to the pseudo-inverse of that. It spoils g.
func (r *Rooter) Root(dst, g []float64, invert bool) {
	n, largest := r.n, 0.0
	r.diagonalise(g)
	for i := range n {
		largest = max(largest, g[i*n+i])
	}
	clear(dst)
	for i := range n {
		if g[i*n+i] <= 4*r.epsilon*largest {
			continue
		}
		root, v := math.Sqrt(g[i*n+i]), r.vectors[i*n:][:n]
		if invert {
			root = 1 / root
		}
		for j := range n {
			floats.AddScaled(dst[j*n:][:n], root*v[j], v)
		}
	}
}

func (r *Rooter) diagonalise(g []float64) {
	const mostSweeps = 30
	n := r.n
	clear(r.vectors)
	for i := range n {
		r.vectors[i*n+i] = 1
	}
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
				rotate(r.vectors[p*n:][:n], r.vectors[q*n:][:n], c, t*c)
				g[p*n+p], g[q*n+q], g[p*n+q], g[q*n+p], rotated = a-t*off, b+t*off, 0, 0, true
				for i := range n {
					g[i*n+p], g[i*n+q] = g[p*n+i], g[q*n+i]
				}
			}
		}
	}
}

func rotate(u, v []float64, c, s float64) {
	for i, x := range u {
		u[i], v[i] = c*x-s*v[i], s*x+c*v[i]
	}
}
