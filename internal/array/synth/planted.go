package synth

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
)

// PlantedSparse draws the data of Xu 2015, §5.5, and its model: 50×50×50, a
// Gaussian core of 3×3×3 of which 60% is zero, and noise 60 dB below. The unit
// columns of each factor are Gaussian on thirds of the rows that do not overlap.
func PlantedSparse(rng *rand.Rand) (*tensor.Dense[float64], *tensor.Tucker) {
	const length, rank, zeros = 50, 3, 16
	truth, core := &tensor.Tucker{}, make([]float64, rank*rank*rank)
	for _, i := range rng.Perm(len(core))[zeros:] {
		core[i] = rng.NormFloat64()
	}
	truth.Core, _ = tensor.NewDense([]int{rank, rank, rank}, core)
	for range rank {
		columns := mat.NewDense(rank, length, nil)
		for i := range length {
			columns.Set(i*rank/length, i, rng.NormFloat64())
		}
		truth.Factors = append(truth.Factors, mat.DenseCopyOf(unitRows(columns).T()))
	}
	x, _ := tensor.Reconstruct[float64](truth)
	sigma := 1e-3 * floats.Norm(x.Data(), 2) / math.Sqrt(float64(len(x.Data())))
	for i := range x.Data() {
		x.Data()[i] += sigma * rng.NormFloat64()
	}
	return x, truth
}

// ComparePlanted matches each true column with the nearest that was found. It
// returns the share of the factors' entries that are zero in just one of the two,
// and the largest ‖AᵀA − I‖/‖I‖ of the factors found, with unit columns.
func ComparePlanted(truth, found *tensor.Tucker) (wrong, skew float64) {
	total := 0.0
	for n, a := range truth.Factors {
		want, got := mat.DenseCopyOf(a.T()), unitRows(mat.DenseCopyOf(found.Factors[n].T()))
		rank, length := want.Dims()
		var cosines, gram mat.Dense
		cosines.Mul(want, got.T())
		cosines.MulElem(&cosines, &cosines)
		gram.Mul(got, got.T())
		for j := range rank {
			gram.Set(j, j, gram.At(j, j)-1)
			for i, v := range got.RawRowView(floats.MaxIdx(cosines.RawRowView(j))) {
				if (v == 0) != (want.At(j, i) == 0) {
					wrong++
				}
			}
		}
		total, skew = total+float64(rank*length), max(skew, mat.Norm(&gram, 2)/math.Sqrt(float64(rank)))
	}
	return wrong / total, skew
}

func unitRows(a *mat.Dense) *mat.Dense {
	for j := range a.RawMatrix().Rows {
		if norm := floats.Norm(a.RawRowView(j), 2); norm > 0 {
			floats.Scale(1/norm, a.RawRowView(j))
		}
	}
	return a
}

// PerturbedRankOne draws the data of Li, Uschmajew and Zhang 2015, §5.1: a rank-one
// tensor of norm 1, plus an orthogonal part that has this share of the whole's norm.
func PerturbedRankOne(rng *rand.Rand, shape []int, share float64) *tensor.Dense[float64] {
	model := &tensor.CP{}
	for _, rows := range shape {
		model.Factors = append(model.Factors, Gaussian(rng, rows, 1))
	}
	x, _ := tensor.Reconstruct[float64](model)
	floats.Scale(1/floats.Norm(x.Data(), 2), x.Data())
	e := Gaussian(rng, len(x.Data()), 1).RawMatrix().Data
	floats.AddScaled(e, -floats.Dot(e, x.Data()), x.Data())
	floats.AddScaled(x.Data(), share/math.Sqrt(1-share*share)/floats.Norm(e, 2), e)
	return x
}
