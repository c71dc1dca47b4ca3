package tensor

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// CP is a sum of R rank-one tensors:
//
//	model[i, j, …] = Σᵣ Weights[r] · Factors[0][i, r] · Factors[1][j, r] · …
//
// With two factors it is the matrix factorization W·diag(Weights)·Hᵀ. A model
// is held in float64 whatever precision it was fitted in.
type CP struct {
	Weights []float64    // R numbers; nil means ones
	Factors []*mat.Dense // Iₙ×R, one per mode

	// A model with Offsets, one for each index of each mode, adds Mean + Offsets[0][i] + Offsets[1][j] + … to that.
	// Without them Mean is zero.
	Mean    float64
	Offsets [][]float64
}

// Rank returns the number of components.
func (m *CP) Rank() int {
	_, r := m.Factors[0].Dims()
	return r
}

// Shape returns the shape of the tensor that the model describes.
func (m *CP) Shape() []int { return rowCounts(m.Factors) }

// Validate reports a model whose parts do not fit together or are not finite.
func (m *CP) Validate() error {
	if m == nil || len(m.Factors) < 2 {
		return errors.New("a CP model needs at least two factors")
	}
	for n, a := range m.Factors {
		if err := checkFactor(a, n); err != nil {
			return err
		}
		if _, cols := a.Dims(); cols != m.Rank() {
			return fmt.Errorf("the factor of mode %d has %d columns, but that of mode 0 has %d", n, cols, m.Rank())
		}
	}
	if m.Weights != nil && len(m.Weights) != m.Rank() {
		return fmt.Errorf("there are %d weights for %d components", len(m.Weights), m.Rank())
	}
	if j := slices.IndexFunc(m.Weights, notFinite); j >= 0 {
		return fmt.Errorf("weight %d is %v", j, m.Weights[j])
	}
	return m.checkOffsets()
}

func (m *CP) checkOffsets() error {
	switch {
	case notFinite(m.Mean) || m.Offsets == nil && m.Mean != 0:
		return fmt.Errorf("the mean is %v, and must be finite and go with offsets", m.Mean)
	case m.Offsets != nil && len(m.Offsets) != len(m.Factors):
		return fmt.Errorf("there are offsets for %d modes of %d", len(m.Offsets), len(m.Factors))
	}
	for n, offsets := range m.Offsets {
		if rows, _ := m.Factors[n].Dims(); len(offsets) != rows {
			return fmt.Errorf("there are %d offsets for the %d indices of mode %d", len(offsets), rows, n)
		} else if i := slices.IndexFunc(offsets, notFinite); i >= 0 {
			return fmt.Errorf("offset %d of mode %d is %v", i, n, offsets[i])
		}
	}
	return nil
}

// WithoutOffsets returns a model of the same values, which has one more component for each mode's offsets, or
// else m itself.
func (m *CP) WithoutOffsets() *CP {
	if m.Offsets == nil {
		return m
	}
	rank, order := m.Rank(), len(m.Factors)
	plain := &CP{Weights: slices.Repeat([]float64{1}, rank+order)}
	copy(plain.Weights, m.Weights)
	for n, a := range m.Factors {
		wide := mat.NewDense(len(m.Offsets[n]), rank+order, slices.Repeat([]float64{1}, len(m.Offsets[n])*(rank+order)))
		wide.Copy(a)
		for i, offset := range m.Offsets[n] {
			if n == 0 {
				offset += m.Mean
			}
			wide.Set(i, rank+n, offset)
		}
		plain.Factors = append(plain.Factors, wide)
	}
	return plain
}

func (m *CP) path() path {
	m = m.WithoutOffsets()
	p := path{factors: m.Factors, choose: func(next, state, row []float64) { floats.MulTo(next, state, row) }}
	for range m.Factors {
		p.states = append(p.states, slices.Repeat([]float64{1}, m.Rank()))
	}
	copy(p.states[0], m.Weights)
	return p
}
