package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Smoothness returns (V/2) times the squared second differences of each column. Rows lie at some positions, in
// any order, or else one apart. Uneven ones take the second derivative of the parabola through each three.
func Smoothness(v float64, rows int, positions []float64) (*Roughness, error) {
	if positions == nil {
		for i := range rows {
			positions = append(positions, float64(i))
		}
	} else if sum := floats.Sum(positions); len(positions) != rows || math.IsNaN(sum-sum) {
		return nil, fmt.Errorf("it needs a finite position for each of its %d indices", rows)
	}
	r, sorted, order := &Roughness{name: "smoothness", v: v}, slices.Clone(positions), make([]int, rows)
	floats.ArgsortStable(sorted, order)
	for i := 1; i+1 < rows; i++ {
		before, after := sorted[i]-sorted[i-1], sorted[i+1]-sorted[i]
		if math.IsInf(1/(before*after), 0) {
			return nil, fmt.Errorf("two of its indices lie at %v, so there is no spacing to smooth over: merge them, or label them apart", sorted[i])
		}
		r.add(order[i-1:i+2], 2/(before*(before+after)), -2/(before*after), 2/(after*(before+after)))
	}
	return r, nil
}

// SlicesSmoothness is the same within each matrix of a stack, whose rows lie one apart.
func SlicesSmoothness(v float64, rows []int) *Roughness {
	r, first := &Roughness{name: "smoothness", v: v}, 0
	for _, length := range rows {
		for i := first + 1; i+1 < first+length; i++ {
			r.add([]int{i - 1, i, i + 1}, 1, -2, 1)
		}
		first += length
	}
	return r
}
