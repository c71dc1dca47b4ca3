// Package synth makes models with known factors, for tests, benchmarks and demos.
package synth

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

// stream keeps these factors independent of a fit's start with the same seed.
const stream = 0x73796e7468

// CP draws a model as in Xu and Yin 2013, §4: each factor is max(0, randn) but
// the last, which is uniform. No column is zero.
func CP(shape []int, rank int, seed uint64) *tensor.CP {
	rng := rand.New(rand.NewPCG(seed, stream))
	model := &tensor.CP{Factors: make([]*mat.Dense, len(shape))}
	for n, rows := range shape {
		draw := HalfGaussian
		if n == len(shape)-1 {
			draw = (*rand.Rand).Float64
		}
		model.Factors[n] = Factor(rng, rows, rank, draw)
	}
	return model
}

// Scene draws the model of a cube that is a spectral image: each source is a blob in the first
// two modes, and has two bands in the third. No two share a place in any mode.
func Scene(side, rank int, seed uint64) *tensor.CP {
	rng, model := rand.New(rand.NewPCG(seed, stream)), &tensor.CP{}
	for n := range 3 {
		a := mat.NewDense(side, rank, nil)
		bump := func(j int, centre, width, height float64) {
			for i := range side {
				a.Set(i, j, a.At(i, j)+height*math.Exp(-math.Pow((float64(i)/float64(side)-centre)/width, 2)))
			}
		}
		for j, place := range rng.Perm(rank) {
			centre := 0.1 + 0.8*(float64(place)+0.3+0.4*rng.Float64())/float64(rank)
			if n < 2 {
				bump(j, centre, 0.1+0.14*rng.Float64(), 1)
			} else {
				bump(j, centre, 0.03+0.03*rng.Float64(), 1)
				bump(j, math.Mod(centre+0.15+0.2*rng.Float64(), 0.9)+0.05, 0.04+0.05*rng.Float64(), 0.2+0.3*rng.Float64())
			}
		}
		model.Factors = append(model.Factors, a)
	}
	return model
}

// HalfGaussian draws max(0, randn).
func HalfGaussian(rng *rand.Rand) float64 { return max(0, rng.NormFloat64()) }

// Factor draws a matrix in which no column is zero.
func Factor(rng *rand.Rand, rows, cols int, draw func(*rand.Rand) float64) *mat.Dense {
	data := hostmem.Aligned[float64](rows * cols)
	for i := range data {
		data[i] = draw(rng)
	}
	for j := range cols {
		for zeroColumn(data, j, cols) {
			for i := j; i < len(data); i += cols {
				data[i] = draw(rng)
			}
		}
	}
	return mat.NewDense(rows, cols, data)
}

func zeroColumn(data []float64, j, cols int) bool {
	for i := j; i < len(data); i += cols {
		if data[i] != 0 {
			return false
		}
	}
	return true
}

// Tucker draws a model as in Xu 2015, §5.2.1: the core is uniform and each
// factor is max(0, randn). The ranks are valid.
func Tucker(shape, ranks []int, seed uint64) *tensor.Tucker {
	rng := rand.New(rand.NewPCG(seed, stream))
	model, size := &tensor.Tucker{}, 1
	for n, rows := range shape {
		model.Factors = append(model.Factors, Factor(rng, rows, ranks[n], HalfGaussian))
		size *= ranks[n]
	}
	core := Factor(rng, size, 1, (*rand.Rand).Float64)
	model.Core, _ = tensor.NewDense(ranks, core.RawMatrix().Data)
	return model
}
