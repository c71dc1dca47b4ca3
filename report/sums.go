package report

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/tensor"
)

// sums are over the observed entries of slice i of the data's mode n, at [n][i].
type sums struct {
	residual [][]float64 // Σ w(x − model)²
	data     [][]float64 // Σ wx²
	observed [][]float64 // Σ 1
}

// sliceSums is nil without data.
func (s *subject) sliceSums(ctx context.Context) (*sums, error) {
	if s.Data == nil {
		return nil, nil
	}
	var all sums
	for _, length := range s.storedShape() {
		all.residual, all.data = append(all.residual, make([]float64, length)), append(all.data, make([]float64, length))
	}
	if err := s.addSquares(ctx, all); err != nil {
		return nil, err
	}
	for _, counts := range s.Data.Observed() {
		observed := make([]float64, len(counts))
		for i, count := range counts {
			observed[i] = float64(count)
		}
		all.observed = append(all.observed, observed)
	}
	if all.observed == nil {
		return nil, errors.New("the data's holes could not be counted")
	} else if s.slices != nil {
		all = sums{s.bySlice(all.residual), s.bySlice(all.data), s.bySlice(all.observed)}
	}
	return &all, nil
}

// expected returns the data's mean where the model has some value.
func (s *subject) expected(m float64) float64 {
	if s.givesOdds() {
		return m / (1 + m)
	}
	return m
}

func (s *subject) givesOdds() bool { return s.result != nil && s.result.Loss == "bernoulli" }

func (s *subject) addSquares(ctx context.Context, to sums) error {
	x, shape, u, model := s.Data, s.storedShape(), s.Meta.Unfolding, s.model
	if cp, ok := model.(*tensor.CP); ok {
		if cp = cp.WithoutOffsets(); u != nil && len(shape) == 2 {
			cp, u = &tensor.CP{Weights: cp.Weights, Factors: []*mat.Dense{cp.Factors[1-u.Mode], cp.Factors[u.Mode]}}, nil
		}
		model = cp
	}
	weights, err := weigh.New(s.Weights, s.Sigma, shape)
	if err != nil {
		return err
	}
	values := unfold.NewValues[float64](model)
	if sparse, ok := x.(*tensor.Sparse[float64]); ok && u == nil && (weights == nil && !s.givesOdds() || sparse.Unlisted() == tensor.UnlistedMissing) {
		return to.addListed(sparse, model, weights, s.expected)
	} else if ok {
		x, err = slab.SpellOut(sparse, shape, "for these residuals")
	}
	if err == nil && u != nil {
		values, err = unfold.FoldedValues[float64](model, u.Shape, u.Mode)
	}
	size, index := slab.All(shape).Size(), make([]int, len(shape))
	data := make([]float64, min(size, 1<<20))
	fitted, counts := make([]float64, len(data)), make([]float64, len(data))
	for first := 0; first < size && err == nil; first += len(data) {
		data = data[:min(len(data), size-first)]
		if err = cmp.Or(ctx.Err(), slab.ReadFlat(slab.SourceOf(x), data, first), values.Set(fitted[:len(data)], first), weights.ReadFlat(counts[:len(data)], first)); err != nil {
			break
		}
		for k, v := range data {
			residual, carry := v-s.expected(fitted[k]), 1
			for n, i := range slices.Backward(index) {
				if !math.IsNaN(v) && counts[k] > 0 {
					to.residual[n][i] += counts[k] * residual * residual
					to.data[n][i] += counts[k] * v * v
				}
				if index[n] += carry; index[n] < shape[n] {
					carry = 0
				} else {
					index[n] = 0
				}
			}
		}
	}
	return err
}

// addListed takes the unlisted zeros' part as the model's squared norm in a slice, less that at the listed entries.
func (to sums) addListed(x *tensor.Sparse[float64], model tensor.Model, weights *weigh.Weights, expected func(float64) float64) error {
	const batch = 1 << 20
	indices, zeros := x.Indices(), x.Unlisted() == tensor.UnlistedZero
	for n := 0; zeros && n < len(indices); n++ {
		a := slab.Factors(model)[n]
		var weighted mat.Dense
		weighted.Mul(a, sliceGram(model, n))
		for i := range to.residual[n] {
			to.residual[n][i] = floats.Dot(weighted.RawRowView(i), a.RawRowView(i))
		}
	}
	for first := 0; first < len(x.Values()); first += batch {
		values := x.Values()[first:min(first+batch, len(x.Values()))]
		all := make([]int, len(values)*len(indices))
		for k := range all {
			all[k] = int(indices[k%len(indices)][first+k/len(indices)])
		}
		points := slices.Collect(slices.Chunk(all, len(indices)))
		fitted, err := tensor.Predict(model, points)
		if err != nil {
			return err
		}
		for k, m := range fitted {
			change, square := 0.0, 0.0
			if weight, err := weights.At(points[k]); err != nil {
				return err
			} else if residual := values[k] - expected(m); !math.IsNaN(residual) && weight > 0 {
				change, square = weight*residual*residual, weight*values[k]*values[k]
			}
			if zeros {
				change -= m * m
			}
			for n, i := range points[k] {
				to.residual[n][i] += change
				to.data[n][i] += square
			}
		}
	}
	return nil
}

// sliceGram returns the G with which slice i of mode n has the squared norm aᵢᵀGaᵢ.
func sliceGram(model tensor.Model, n int) *mat.Dense {
	factors := slices.Clone(slab.Factors(model))
	for m, a := range factors {
		factors[m] = &mat.Dense{}
		factors[m].Mul(a.T(), a)
	}
	rank, _ := factors[n].Dims()
	g := mat.NewDense(rank, rank, nil)
	tucker, ok := model.(*tensor.Tucker)
	if !ok {
		weights := mat.NewVecDense(rank, slices.Repeat([]float64{1}, rank))
		copy(weights.RawVector().Data, model.(*tensor.CP).Weights)
		g.Outer(1, weights, weights)
		for _, gram := range slices.Delete(factors, n, n+1) {
			g.MulElem(g, gram)
		}
		return g
	}
	factors[n] = mat.DenseCopyOf(mat.NewDiagDense(rank, slices.Repeat([]float64{1}, rank)))
	h, err := tensor.Reconstruct[float64](&tensor.Tucker{Core: tucker.Core, Factors: factors})
	if err != nil { // a Gram has overflowed
		return g
	}
	after := slab.All(tucker.Core.Shape()[n+1:]).Size()
	var term mat.Dense
	for first := 0; first < len(h.Data()); first += rank * after {
		term.Mul(mat.NewDense(rank, after, tucker.Core.Data()[first:][:rank*after]), mat.NewDense(rank, after, h.Data()[first:][:rank*after]).T())
		g.Add(g, &term)
	}
	return g
}
