package tensor

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// PARAFAC2 is a model of matrices whose rows may shift, and differ in number:
//
//	model[k, j, i] = Σᵣ A[k, r] · Slices[k][j, r] · C[i, r]
//
// As a tensor it has as many rows as its longest slice, and is NaN below the others.
type PARAFAC2 struct {
	A      *mat.Dense   // K×R: each component's amount in each slice
	Slices []*mat.Dense // Jₖ×R: their profiles there
	C      *mat.Dense   // I×R
}

// Rank returns the number of components.
func (m *PARAFAC2) Rank() int { return m.C.RawMatrix().Cols }

// Shape returns the shape of the tensor that the model describes.
func (m *PARAFAC2) Shape() []int {
	return []int{len(m.Slices), slices.Max(rowCounts(m.Slices)), m.C.RawMatrix().Rows}
}

// Validate reports a model whose parts do not fit together or are not finite.
func (m *PARAFAC2) Validate() error {
	if m == nil || len(m.Slices) == 0 {
		return errors.New("a PARAFAC2 model needs at least one slice")
	} else if err := errors.Join(checkFactor(m.A, 0), checkFactor(m.C, 2)); err != nil {
		return err
	} else if rows, cols := m.A.Dims(); rows != len(m.Slices) || cols != m.Rank() {
		return fmt.Errorf("the factor of mode 0 is %d×%d, but there are %d slices and %d components", rows, cols, len(m.Slices), m.Rank())
	}
	for k, b := range m.Slices {
		if err := checkFactor(b, 1); err != nil {
			return fmt.Errorf("slice %d: %w", k, err)
		} else if _, cols := b.Dims(); cols != m.Rank() {
			return fmt.Errorf("slice %d has %d columns, but there are %d components", k, cols, m.Rank())
		}
	}
	return nil
}

// Stacked returns the model of the matrix that has the slices one below another, and the rows of each. It shares C.
func (m *PARAFAC2) Stacked() (model *CP, rows []int) {
	var entries []float64
	for k, b := range m.Slices {
		for j := range b.RawMatrix().Rows {
			for r, v := range b.RawRowView(j) {
				entries = append(entries, v*m.A.At(k, r))
			}
		}
	}
	return &CP{Factors: []*mat.Dense{mat.NewDense(len(entries)/m.Rank(), m.Rank(), entries), m.C}}, rowCounts(m.Slices)
}

func (m *PARAFAC2) path() path {
	p, longest := (&CP{Factors: []*mat.Dense{m.A, m.Slices[0], m.C}}).path(), m.Shape()[1]
	for _, b := range m.Slices {
		padded := mat.NewDense(longest, m.Rank(), slices.Repeat([]float64{math.NaN()}, longest*m.Rank()))
		padded.Copy(b)
		p.seconds = append(p.seconds, padded)
	}
	return p
}
