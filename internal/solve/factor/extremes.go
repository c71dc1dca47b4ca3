package factor

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// Vanishes returns a test of whether every component of a model is zero at an index, whatever the factors
// of some free modes may be. It returns nil if one of them is nowhere zero.
func Vanishes(m *tensor.CP, free ...int) func(index []int) bool {
	var modes, live []int
	for n := range m.Factors {
		if !slices.Contains(free, n) {
			modes = append(modes, n)
		}
	}
	for j := range m.Rank() {
		if m.Weights != nil && m.Weights[j] == 0 {
			continue
		} else if !slices.ContainsFunc(modes, func(n int) bool { return slices.Contains(mat.Col(nil, j, m.Factors[n]), 0) }) {
			return nil
		}
		live = append(live, j)
	}
	return func(index []int) bool {
	components:
		for _, j := range live {
			for _, n := range modes {
				if m.Factors[n].At(index[n], j) == 0 {
					continue components
				}
			}
			return false
		}
		return true
	}
}

// Peak returns an index at which a model's magnitude is about its largest, and the value there. It looks
// only in rows that hold some column's largest: where those of a component meet, and then along each mode.
func Peak(m tensor.Model) (index []int, value float64, err error) {
	if cp, ok := m.(*tensor.CP); ok {
		m = cp.WithoutOffsets()
	}
	var tops [][]int
	rank := 0
	for _, a := range slab.Factors(m) {
		top := make([]int, a.RawMatrix().Cols)
		for i := range a.RawMatrix().Rows {
			for j, v := range a.RawRowView(i) {
				if math.Abs(v) > math.Abs(a.At(top[j], j)) {
					top[j] = i
				}
			}
		}
		tops, rank = append(tops, top), max(rank, len(top))
	}
	points := make([][]int, rank)
	for j := range points {
		for _, top := range tops {
			points[j] = append(points[j], top[j%len(top)])
		}
	}
	for step := 0; ; step++ {
		values, err := tensor.Predict(m, points)
		if err != nil {
			return nil, 0, err
		}
		best := floats.MaxIdx(values)
		if least := floats.MinIdx(values); -values[least] > values[best] {
			best = least
		}
		if index, value = points[best], values[best]; step == 2*len(tops) {
			return index, value, nil
		}
		n := step % len(tops)
		points = points[:0]
		for _, i := range tops[n] {
			points = append(points, slices.Replace(slices.Clone(index), n, n+1, i))
		}
	}
}
