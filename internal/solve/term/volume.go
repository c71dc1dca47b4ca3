package term

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// Volume is its value times log det(AᵀA + δI), for A's columns scaled to unit norm. Of the cones that hold the data,
// it prefers the narrowest, whose edges are the pure components.
type Volume float64

// delta keeps it finite where columns are dependent.
const delta = 0.1

// Traits is that of Term.
func (Volume) Traits() Traits {
	return Traits{Name: "a minimum volume", Ties: Neighbours, Scalable: true, Rugged: true}
}

// Join is that of Term. What it has with all columns alike is set aside, so that the rest is positive.
func (t Volume) Join(s *Sum, at Site) {
	size, r := at.Cols*at.Cols, float64(at.Cols)
	v := &volume{
		d: at.D, weight: at.Weight(float64(t), 0), least: (r-1)*math.Log(delta) + math.Log(r+delta), negligible: at.Data.Negligible,
		sums: at.D.NewSums(size), gradient: at.NewMatrix(), g: make([]float64, size), bent: make([]float64, size), scales: make([]float64, at.Cols),
	}
	s.Smooth, s.Constant = append(s.Smooth, v), s.Constant+v.weight*v.least
}

// volume is its Smooth term. With N the diagonal of AᵀA, that is log det(AᵀA + δN) − log det N. The first part is concave
// in AᵀA, so its tangent there is a curvature that lies above it.
type volume struct {
	d                         ops.Ops
	weight, least, negligible float64
	sums                      ops.Sums
	gradient                  ops.Matrix
	g, bent                   []float64
	scales                    []float64 // 1/‖aⱼ‖, or 0
}

// factorise returns the Cholesky factor of the matrix of cosines, plus δI.
func (v *volume) factorise(a ops.Matrix) blas64.Triangular {
	n := len(v.scales)
	v.d.Gram(v.sums, a)
	_ = v.d.Fetch(v.g, v.sums)
	for j := range v.scales {
		if v.scales[j] = 0; v.g[j*(n+1)] > v.negligible {
			v.scales[j] = 1 / math.Sqrt(v.g[j*(n+1)])
		}
	}
	for i := range v.g {
		if v.g[i] *= v.scales[i/n] * v.scales[i%n]; i%(n+1) == 0 {
			v.g[i] = 1 + delta
		}
	}
	root, _ := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: v.g})
	return root
}

func (v *volume) Measure(a ops.Matrix, _ []float64) float64 {
	root, sum := v.factorise(a), -v.least
	for j := range root.N {
		sum += 2 * math.Log(root.Data[j*(root.N+1)])
	}
	return v.weight * max(0, sum)
}

func (v *volume) Descend(m, a ops.Matrix) {
	n := len(v.scales)
	lapack64.Potri(v.factorise(a))
	for j := range n {
		for k := j; k < n; k++ {
			s, own := v.g[j*n+k], 0.0
			if j == k {
				s, own = s*(1+delta), 1
			}
			unit := 2 * v.weight * v.scales[j] * v.scales[k]
			v.g[j*n+k], v.g[k*n+j] = unit*(s-own), unit*(s-own)
			v.bent[j*n+k], v.bent[k*n+j] = unit*(s+own), unit*(s+own)
		}
	}
	v.d.Store(v.sums, v.g)
	v.d.Product(v.gradient, a, v.sums)
	v.d.Combine(m, 1, m, -1, v.gradient, ops.Linear)
}

func (v *volume) Bend(g []float64, _ int) {
	for i, bend := range v.bent {
		g[i] += bend
	}
}
