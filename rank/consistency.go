package rank

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// largestCore is how many entries the diagnostic's core may have.
const largestCore = 1 << 22

// coreConsistency is the diagnostic of Bro and Kiers, "A new efficient method for determining
// the number of components in PARAFAC models" (2003). With the CP factors held, the best
// Tucker core is G = X ×₀ A₀⁺ ×₁ A₁⁺ …, and it compares that with the identity tensor I:
//
//	100·(1 − ‖G − I‖²/R)
//
// Each mode has an equal share of a component's size, and holes take the model's values.
func coreConsistency[T tensor.Float](be backend.Backend[T], x tensor.Tensor[T], model *tensor.CP, memory int64) (float64, error) {
	shape, rank, summary := x.Shape(), model.Rank(), x.Summary()
	ranks := slices.Repeat([]int{rank}, len(shape))
	if len(shape) < 3 || rank > slices.Min(shape) || slab.Size(ranks) > largestCore {
		return math.NaN(), nil
	}
	_, exponent := math.Frexp(max(summary.Max, -summary.Min))
	factors, inverses := balanced(model, math.Ldexp(1, -exponent)), make([]*mat.Dense, len(shape))
	for n, a := range factors {
		if inverses[n] = inverse(a, math.Sqrt(ops.Epsilon[T]())); inverses[n] == nil {
			return math.NaN(), nil
		}
	}
	identity, g := make([]float64, ops.Product(ranks)), make([]float64, ops.Product(ranks))
	for j := range rank {
		identity[j*((len(g)-1)/max(1, rank-1))] = 1
	}

	_, sparse := x.(*tensor.Sparse[T])
	job := ops.Job{Ranks: ranks, Sparse: sparse, Memory: float64(memory), Workspace: 16 * float64(len(g))}
	err := be.Run(job, func(d ops.Device[T]) error {
		upload := func(host []*mat.Dense) (matrices []ops.Matrix) {
			for n, a := range host {
				matrices = append(matrices, d.NewMatrix(shape[n], rank))
				d.Upload(matrices[n], a.RawMatrix().Data)
			}
			return matrices
		}
		loaded := d.Load(x, ops.Input{Scale: math.Ldexp(1, -exponent), Holes: summary.Missing > 0, Tucker: true})
		core := ops.Core{Matrix: d.NewMatrix(len(g), 1), Shape: ranks}
		if d.Upload(core.Matrix, identity); summary.Missing > 0 {
			d.Refill(d.NewSums(2), loaded, ops.Model{Factors: upload(factors), Core: core})
		}
		d.ProjectCore(core, loaded, upload(inverses), 0)
		return d.Download(g, core.Matrix)
	})
	squares := 0.0
	for i, v := range g {
		squares += (v - identity[i]) * (v - identity[i])
	}
	return 100 * (1 - squares/float64(rank)), err
}

// balanced returns the factors of a multiple of the model, with the same column norms in every mode.
func balanced(model *tensor.CP, scale float64) (factors []*mat.Dense) {
	norms, sizes := make([][]float64, len(model.Factors)), slices.Clone(model.Weights)
	for n, a := range model.Factors {
		for j := range sizes {
			norms[n] = append(norms[n], mat.Norm(a.ColView(j), 2))
			sizes[j] *= norms[n][j]
		}
	}
	for n, a := range model.Factors {
		var b mat.Dense
		b.Apply(func(_, j int, v float64) float64 {
			if sizes[j] == 0 {
				return 0
			}
			return v / norms[n][j] * math.Pow(scale*sizes[j], 1/float64(len(norms)))
		}, a)
		factors = append(factors, &b)
	}
	return factors
}

// inverse returns the transposed pseudo-inverse, or nil if the columns are that near to dependent.
func inverse(a *mat.Dense, least float64) *mat.Dense {
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDThin) {
		return nil
	}
	values := svd.Values(nil)
	if !(values[len(values)-1] > least*values[0]) {
		return nil
	}
	var u, v, result mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	u.Apply(func(_, j int, entry float64) float64 { return entry / values[j] }, &u)
	result.Mul(&u, v.T())
	return &result
}
