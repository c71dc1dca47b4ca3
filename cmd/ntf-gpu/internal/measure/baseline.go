package measure

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A baseline does each operation as one would with gonum, in float64. Its results
// are also the reference.
type baseline struct {
	unfoldings []*mat.Dense            // made beforehand, and not timed
	sparse     *tensor.Sparse[float64] // in their place
	factors    []*mat.Dense
}

func newBaseline(x tensor.Tensor[float64], factors []*mat.Dense) *baseline {
	b := &baseline{factors: factors}
	b.sparse, _ = x.(*tensor.Sparse[float64])
	for n := 0; n < len(factors) && b.sparse == nil; n++ {
		b.unfoldings = append(b.unfoldings, unfold(x.Shape(), x.(*tensor.Dense[float64]).Data(), n))
	}
	return b
}

// byEntries is the MTTKRP of sparse data, for which gonum has only its operations on vectors.
func (b *baseline) byEntries(factors []*mat.Dense, mode int) *mat.Dense {
	rows, rank := factors[mode].Dims()
	m, z, indices := mat.NewDense(rows, rank, nil), make([]float64, rank), b.sparse.Indices()
	for k, v := range b.sparse.Values() {
		for j := range z {
			z[j] = v
		}
		for n, a := range factors {
			if n != mode {
				floats.Mul(z, a.RawRowView(int(indices[n][k])))
			}
		}
		floats.Add(m.RawRowView(int(indices[mode][k])), z)
	}
	return m
}

func unfold(shape []int, data []float64, mode int) *mat.Dense {
	before, after := ops.Around(shape, mode)
	length := shape[mode]
	unfolding := mat.NewDense(length, before*after, nil)
	for run := range before * length {
		copy(unfolding.RawRowView(run % length)[run/length*after:], data[run*after:][:after])
	}
	return unfolding
}

// timesMatrix returns the product's unfolding along the mode.
func (b *baseline) timesMatrix(mode int) *mat.Dense {
	var product mat.Dense
	product.Mul(b.factors[mode].T(), b.unfoldings[mode])
	return &product
}

func (b *baseline) mttkrp(factors []*mat.Dense, mode int) *mat.Dense {
	if b.sparse != nil {
		return b.byEntries(factors, mode)
	}
	_, rank := factors[0].Dims()
	product := slices.Repeat([]float64{1}, rank)
	for n, a := range factors {
		if n == mode {
			continue
		}
		next := make([]float64, 0, len(product)*a.RawMatrix().Rows)
		for above := range slices.Chunk(product, rank) {
			for row := range slices.Chunk(a.RawMatrix().Data, rank) {
				for r, v := range row {
					next = append(next, above[r]*v)
				}
			}
		}
		product = next
	}
	var m mat.Dense
	m.Mul(b.unfoldings[mode], mat.NewDense(len(product)/rank, rank, product))
	return &m
}

func hadamard(factors []*mat.Dense, skip int) *mat.Dense {
	var g *mat.Dense
	for n, a := range factors {
		if n == skip {
			continue
		}
		var gram mat.Dense
		if gram.Mul(a.T(), a); g != nil {
			gram.MulElem(&gram, g)
		}
		g = &gram
	}
	return g
}

func shrink(a *mat.Dense, name string) *mat.Dense {
	var dst mat.Dense
	dst.Apply(func(_, _ int, v float64) float64 {
		if name == SoftThreshold {
			return math.Copysign(max(0, math.Abs(v)-threshold), v)
		}
		return max(0, v)
	}, a)
	return &dst
}

// sweep is one of HALS. It returns the last factor.
func (b *baseline) sweep() *mat.Dense {
	factors := slices.Clone(b.factors)
	for n := range factors {
		m, g, a := b.mttkrp(factors, n), hadamard(factors, n), mat.DenseCopyOf(factors[n])
		rows, rank := a.Dims()
		pull := mat.NewVecDense(rows, nil)
		for step := range passes * rank {
			j := step % rank
			pull.CopyVec(m.ColView(j))
			blas64.Gemv('N', -1, a.RawMatrix(), blas64.Vector{N: rank, Data: g.RawRowView(j), Inc: 1}, 1, pull.RawVector())
			for i := 0; i < rows && g.At(j, j) > 0; i++ {
				a.Set(i, j, max(0, a.At(i, j)+pull.AtVec(i)/g.At(j, j)))
			}
		}
		factors[n] = a
	}
	return factors[len(factors)-1]
}
