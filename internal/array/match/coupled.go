package match

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
)

// flat returns a matrix model that stands for a coupled one in a [Score]. One factor is the shared one. The other has all the
// rest, one below another and each by its component's share of that part, so that where a component is absent its columns count for nothing.
func flat(m *tensor.Coupled) *tensor.CP {
	common := m.Parts[0].Factors[m.Shared[0]]
	_, rank := common.Dims()
	var others []float64
	for k, part := range m.Parts {
		sizes, lengths := make([]float64, rank), make([][]float64, len(part.Factors))
		if floats.AddConst(1, sizes); part.Weights != nil {
			copy(sizes, part.Weights)
		}
		for n, a := range part.Factors {
			for j := range rank {
				lengths[n] = append(lengths[n], max(mat.Norm(a.ColView(j), 2), 1e-300))
			}
			floats.Mul(sizes, lengths[n])
		}
		floats.Scale(1/max(floats.Norm(sizes, 2), 1e-300), sizes)
		for n, a := range part.Factors {
			for i := 0; n != m.Shared[k] && i < a.RawMatrix().Rows; i++ {
				for j, v := range a.RawRowView(i) {
					others = append(others, v/lengths[n][j]*sizes[j])
				}
			}
		}
	}
	return &tensor.CP{Factors: []*mat.Dense{common, mat.NewDense(len(others)/rank, rank, others)}}
}
