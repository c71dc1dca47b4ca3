package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

// kronecker is the problem.Quadratic of the core. Its block's own G stays zero.
type kronecker struct{ f *TuckerFormer }

func (k kronecker) block() *problem.Block { return k.f.t.Blocks[k.f.Core] }

func (k kronecker) Lipschitz() (float64, error) {
	l := 1.0
	for _, b := range k.f.t.Blocks[:k.f.Core] {
		l *= b.GramNorm()
	}
	return max(l, k.block().Floor), nil
}

// Step is equations (12), (14) and (26) of Xu 2015.
func (k kronecker) Step(dst, a, previous ops.Matrix, omega, l float64) {
	d, b, hat, h := k.f.p.D, k.block(), k.f.Spare, k.f.H
	d.Combine(hat.Matrix, 1+omega, a, -omega, previous, ops.Linear)
	d.Transform(h, hat, k.f.Grams)
	d.Combine(h.Matrix, 1, b.M, -1, h.Matrix, ops.Linear)
	r := b.Terms.Fused
	r.L1 /= l
	d.Combine(dst, 1, hat.Matrix, 1/l, h.Matrix, r)
}

// Value is −⟨C, M − HC/2⟩.
func (k kronecker) Value(dst ops.Sums, a ops.Matrix) {
	d, b, h := k.f.p.D, k.block(), k.f.H.Matrix
	k.Product(h, a)
	d.Combine(h, 1, b.M, -0.5, h, ops.Linear)
	d.Quadratic(dst, a, ops.Block{G: b.G, M: h})
}

func (k kronecker) Product(dst, a ops.Matrix) {
	k.f.p.D.Transform(k.f.AsCore(dst), k.f.AsCore(a), k.f.Grams)
}

// Assemble is that of problem.Model. Where it can, it moves all scale into the core.
func (Tucker) Assemble(s *problem.Spec, values []*mat.Dense) tensor.Model {
	model := &tensor.Tucker{Factors: values[:len(values)-1]}
	var shape []int
	for _, a := range model.Factors {
		shape = append(shape, a.RawMatrix().Cols)
	}
	if model.Core, _ = tensor.NewDense(shape, factor.Entries(values[len(shape)])); s.Standard() {
		standardise(model)
	}
	return model
}

// standardise moves all scale into the core and sorts its slices by their
// norms. A column whose slice is zero becomes zero too.
func standardise(model *tensor.Tucker) {
	for n, a := range model.Factors {
		norms := factor.Normalise(a)
		eachSlab(model.Core, n, func(slab *mat.Dense) {
			for j, norm := range norms {
				floats.Scale(norm, slab.RawRowView(j))
			}
		})
	}
	for n, a := range model.Factors {
		squares := make([]float64, model.Core.Shape()[n])
		eachSlab(model.Core, n, func(slab *mat.Dense) {
			for j := range squares {
				squares[j] += floats.Dot(slab.RawRowView(j), slab.RawRowView(j))
			}
		})
		order := factor.SortColumns(squares, a)
		var old mat.Dense
		eachSlab(model.Core, n, func(slab *mat.Dense) {
			old.CloneFrom(slab)
			for j, from := range order {
				slab.SetRow(j, old.RawRowView(from))
			}
		})
	}
}

// HigherOrderSVD gives some modes orthonormal factors, along which the core's slices are orthogonal, largest first.
func HigherOrderSVD(model *tensor.Tucker, modes []int) {
	var product mat.Dense
	turn := func(n int, by mat.Matrix) {
		eachSlab(model.Core, n, func(slab *mat.Dense) {
			product.Reset()
			product.Mul(by, slab)
			slab.Copy(&product)
		})
	}
	for _, n := range modes {
		turn(n, factor.Orthonormalise(model.Factors[n]))
	}
	for _, n := range modes {
		gram := mat.NewSymDense(model.Core.Shape()[n], nil)
		eachSlab(model.Core, n, func(slab *mat.Dense) { gram.SymRankK(gram, 1, slab) })
		rotation := mat.DenseCopyOf(gram)
		factor.Orthonormalise(rotation) // to its singular vectors
		turn(n, rotation.T())
		product.Reset()
		product.Mul(model.Factors[n], rotation)
		model.Factors[n].Copy(&product)
	}
}

// eachSlab visits a core in matrices whose row j is part of slice j along a mode.
func eachSlab(core *tensor.Dense[float64], mode int, visit func(*mat.Dense)) {
	shape := core.Shape()
	_, after := ops.Around(shape, mode)
	for slab := range slices.Chunk(core.Data(), shape[mode]*after) {
		visit(mat.NewDense(shape[mode], after, slab))
	}
}
