package validate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

// A sample is what a model makes of one. The sums are over its observed entries.
type sample struct {
	count, nonzero float64
	weight         float64
	deviance       float64
	exact          float64 // the deviance if the model were out by no more than a solver's tolerance
	size           float64 // the norm of its part of the model
}

// exactError is the relative error that is put down to that tolerance.
const exactError = 1e-3

// residual is the root of the mean deviance, and NaN if nothing is observed.
func (s sample) residual() float64 { return math.Sqrt(max(0, s.deviance) / s.count) }

// measure holds each sample against a model.
func (s *study[T]) measure(model *tensor.CP) ([]sample, error) {
	plain := s.fitted(model.WithoutOffsets())
	scores := plain.Factors[s.Mode]
	samples, x := make([]sample, scores.RawMatrix().Rows), s.x
	gram, sums := slicesOf(plain, s.Mode)
	for i := range samples {
		samples[i].size = math.Sqrt(max(0, mat.Inner(scores.RowView(i), gram, scores.RowView(i))))
	}

	// Two losses have a sum over a slice of zeros that follows from the factors. Each listed entry then takes a zero's place.
	_, sparse := s.zerosUnlisted()
	replaces := sparse && s.weights == nil && (s.traits.Quadratic || s.traits.SteadyPush)
	for i := 0; replaces && i < len(samples); i++ {
		own := &samples[i]
		if own.count, own.weight, own.deviance = s.sliceEntries(), s.sliceEntries(), own.size*own.size; !s.traits.Quadratic {
			own.deviance = 2 * floats.Dot(scores.RawRowView(i), sums)
		}
	}
	if !replaces {
		var err error
		if x, err = s.spelt(); err != nil {
			return nil, err
		}
	}
	return samples, s.eachEntry(x, model, func(e entry) {
		if !s.counts(e.point) {
			return
		}
		own := &samples[e.point[s.Mode]]
		if own.deviance += s.deviance(e); e.x != 0 && !s.traits.Odds {
			own.exact += s.deviance(entry{x: e.x, m: e.x * (1 + exactError), w: e.w})
		}
		if e.x != 0 {
			own.nonzero++
		}
		if replaces {
			own.deviance -= s.deviance(entry{m: e.m, w: 1})
		} else {
			own.count, own.weight = own.count+1, own.weight+e.w
		}
	})
}

// slicesOf returns the G and the v with which the slice of a mode that has the scores a has the squared norm aᵀGa, and the sum aᵀv.
func slicesOf(m *tensor.CP, mode int) (g *mat.Dense, v []float64) {
	v = slices.Repeat([]float64{1}, m.Rank())
	copy(v, m.Weights)
	g = &mat.Dense{}
	g.Outer(1, mat.NewVecDense(len(v), v), mat.NewVecDense(len(v), v))
	for n, a := range m.Factors {
		if n != mode {
			var gram mat.Dense
			gram.Mul(a.T(), a)
			g.MulElem(g, &gram)
			floats.Mul(v, factor.ColumnSums(a))
		}
	}
	return g, v
}

// sideLengths returns how many indices the fit had in each of the other modes.
func (s *study[T]) sideLengths() (lengths []float64) {
	for n, excluded := range s.excluded {
		if n != s.Mode {
			lengths = append(lengths, float64(len(slices.DeleteFunc(slices.Clone(excluded), func(gone bool) bool { return gone }))))
		}
	}
	return lengths
}

func (s *study[T]) sliceEntries() float64 { return floats.Prod(s.sideLengths()) }

// leverages returns aᵢᵀ(BᵀB)⁺aᵢ for each row of a, where B is some of its rows. For one of those it is from 0 to 1.
func leverages(a *mat.Dense, among []int) []float64 {
	rows, cols := a.Dims()
	a, b, h := mat.DenseCopyOf(a), mat.NewDense(max(1, len(among)), cols, nil), make([]float64, rows)
	for k, i := range among {
		b.SetRow(k, a.RawRowView(i))
	}
	scales := factor.Normalise(b) // so that a small component counts like any other
	for j, norm := range scales {
		if scales[j] = 0; norm > 0 {
			scales[j] = 1 / norm
		}
	}
	factor.ScaleColumns(a, scales)
	var svd mat.SVD
	if !svd.Factorize(b, mat.SVDThinV) {
		return h
	}
	var v, rotated mat.Dense
	svd.VTo(&v)
	rotated.Mul(a, &v)
	for j, value := range svd.Values(nil)[:svd.Rank(1e-10)] {
		for i := range h {
			h[i] += math.Pow(rotated.At(i, j)/value, 2)
		}
	}
	return h
}
