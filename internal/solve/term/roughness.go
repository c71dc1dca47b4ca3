package term

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Roughness is (V/2)‖DA‖², where each row of the sparse D is a difference between a few rows of A.
type Roughness struct {
	name    string
	v       float64
	rows    int
	indices [2][]int32
	values  []float64
}

// add appends a row to D.
func (r *Roughness) add(at []int, weights ...float64) {
	for k, i := range at {
		r.indices[0], r.indices[1], r.values = append(r.indices[0], int32(r.rows)), append(r.indices[1], int32(i)), append(r.values, weights[k])
	}
	r.rows++
}

// Empty reports whether D has no rows, and so is no term.
func (r *Roughness) Empty() bool { return r.rows == 0 }

// Cost returns the penalty of one column.
func (r *Roughness) Cost(column []float64) float64 {
	differences := make([]float64, r.rows)
	for k, v := range r.values {
		differences[r.indices[0][k]] += v * column[r.indices[1][k]]
	}
	return r.v / 2 * floats.Dot(differences, differences)
}

// Traits is that of Term.
func (r *Roughness) Traits() Traits {
	return Traits{Name: r.name, Ties: Neighbours, Shrinks: 2, Room: r.rows}
}

// Join is that of Term. D's entries are brought near 1 like the data's.
func (r *Roughness) Join(s *Sum, at Site) {
	largest := floats.Norm(r.values, math.Inf(1))
	values := floats.ScaleTo(make([]float64, len(r.values)), 1/largest, r.values)
	d, _ := tensor.NewSparse([]int{r.rows, at.Rows}, r.indices[:], values, tensor.UnlistedZero) // add has kept it valid

	// By Gershgorin's theorem, the largest row sum of |D|ᵀ|D| is above ‖DᵀD‖.
	reach, sums := make([]float64, r.rows), make([]float64, at.Rows)
	for k, v := range values {
		reach[r.indices[0][k]] += math.Abs(v)
	}
	for k, v := range values {
		sums[r.indices[1][k]] += math.Abs(v) * reach[r.indices[0][k]]
	}
	weight := at.Weight(r.v*largest*largest, 2)
	s.Smooth = append(s.Smooth, &rough{
		d: at.D, matrix: at.Data.LoadAlong(at.D, d, at.Mode), weight: weight, stiffness: weight * floats.Max(sums),
		differences: at.D.NewMatrix(r.rows, at.Cols), gradient: at.NewMatrix(), norms: at.D.NewSums(2 * at.Cols), fetched: make([]float64, 2*at.Cols),
	})
}

// rough is its Stiff term.
type rough struct {
	d                     ops.Ops
	matrix                ops.Tensor
	weight, stiffness     float64
	differences, gradient ops.Matrix
	pair                  [2]ops.Matrix
	norms                 ops.Sums
	fetched               []float64
}

func (r *rough) differ(a ops.Matrix) {
	r.pair = [2]ops.Matrix{r.differences, a}
	r.d.MTTKRP(r.differences, r.matrix, r.pair[:], 0)
}

func (r *rough) Measure(a ops.Matrix, costs []float64) float64 {
	r.differ(a)
	r.d.ColumnNorms(r.norms, r.differences)
	_ = r.d.Fetch(r.fetched, r.norms)
	floats.AddScaled(costs, r.weight/2, r.fetched[len(costs):])
	return 0
}

func (r *rough) Descend(m, a ops.Matrix) {
	r.differ(a)
	r.d.MTTKRP(r.gradient, r.matrix, r.pair[:], 1)
	r.d.Combine(m, 1, m, -r.weight, r.gradient, ops.Linear)
}

func (r *rough) Bend(g []float64, cols int) { addToDiagonal(g, cols, r.stiffness) }

func (r *rough) Stiffness() float64 { return r.stiffness }

func addToDiagonal(g []float64, cols int, v float64) {
	for j := range cols {
		g[j*(cols+1)] += v
	}
}
