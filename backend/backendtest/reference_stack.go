package backendtest

import (
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// stacked returns views of the matrices of a stack. Without cuts, that is one.
func stacked(a ops.Matrix, cuts ops.Sums) (matrices []*mat.Dense) {
	if cuts.Len == 0 {
		return []*mat.Dense{dense(a)}
	}
	_, rank := a.Dims()
	for k, hi := range values(cuts)[1:] {
		matrices = append(matrices, dense(a).Slice(int(values(cuts)[k]), int(hi), 0, rank).(*mat.Dense))
	}
	return matrices
}

func (reference[T]) StackGrams(dst ops.Sums, a ops.Matrix, cuts ops.Sums) {
	_, rank := a.Dims()
	for k, m := range stacked(a, cuts) {
		for entry := range rank * rank {
			values(dst)[k*rank*rank+entry] = mat.Dot(m.ColView(entry/rank), m.ColView(entry%rank))
		}
	}
}

func (reference[T]) StackProducts(dst, a ops.Matrix, gs, cuts ops.Sums) {
	_, rank := a.Dims()
	for k, m := range stacked(a, cuts) {
		stacked(dst, cuts)[k].Mul(m, mat.NewDense(rank, rank, values(gs.Slice(k*rank*rank, rank*rank))))
	}
}
