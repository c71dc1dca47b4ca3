package main

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

// A problem is data that was drawn from a known model. None is dropped for being too hard, so in a few the noise hides a component.
type problem struct {
	x     *tensor.Dense[float64]
	truth *tensor.CP
	loss  core.Loss
}

// families take turns: seed k draws from family k mod their number.
var families = []struct {
	name string
	draw func(dice) problem
}{
	{"noise", noisy}, {"counts", counts}, {"mutations", mutations}, {"holes", holes}, {"alike", alike}, {"small", small},
}

func draw(seed uint64) (family int, p problem) {
	family = int(seed % uint64(len(families)))
	return family, families[family].draw(dice{rand.New(rand.NewPCG(seed, 0x72616e6b))})
}

// noisy has 5% to 50% of noise, which is Gaussian, or grows with the entry, or has the heavy tails of Student's t.
func noisy(d dice) problem {
	model := d.model(d.shape(), d.between(1, 6))
	x, level, kind := values(model), d.scale(0.05, 0.5), d.IntN(3)
	typical := x.Summary().Norm / math.Sqrt(float64(len(x.Data())))
	for i, v := range x.Data() {
		switch kind {
		case 0:
			x.Data()[i] += level * typical * d.NormFloat64()
		case 1:
			x.Data()[i] += level * (v + typical) / 2 * d.NormFloat64()
		default:
			x.Data()[i] += level * typical * distuv.StudentsT{Sigma: math.Sqrt(0.5), Nu: 4, Src: d}.Rand()
		}
	}
	return problem{x, model, core.LeastSquares}
}

// counts are Poisson, with a mean of 0.5 to 30.
func counts(d dice) problem {
	model := d.model(d.shape(), d.between(1, 6))
	means := values(model).Data()
	floats.Scale(d.scale(0.5, 30)*float64(len(means))/floats.Sum(means), model.Weights)
	return problem{d.poisson(values(model)), model, core.KL}
}

// mutations are counts of 96 kinds in 15 to 30 samples, whose totals run from 300 to 30,000. Signatures are from
// peaked to flat, and a sample has little of some. In half of the problems one signature makes nine tenths of the
// largest sample, and in half each mean is off by about 5%.
func mutations(d dice) problem {
	rank, samples := d.between(2, 6), d.between(15, 30)
	signatures, exposures := mat.NewDense(96, rank, nil), mat.NewDense(samples, rank, nil)
	for j := range rank {
		signatures.SetCol(j, d.shares(96, d.scale(0.1, 3), 1))
	}
	for i := range samples {
		exposures.SetRow(i, d.shares(rank, 0.7, 300*math.Pow(100, float64(i)/float64(samples-1))))
	}
	if largest := exposures.RawRowView(samples - 1); d.IntN(2) == 0 {
		floats.Scale(0.1, largest)
		largest[0] += 27_000
	}
	model := &tensor.CP{Factors: []*mat.Dense{signatures, exposures}}
	means, misfit := values(model), 0.05*float64(d.IntN(2))
	for i := range means.Data() {
		means.Data()[i] *= math.Exp(misfit * d.NormFloat64())
	}
	return problem{d.poisson(means), model, core.KL}
}

// holes has 5% to 25% of noise, and lacks 10% to 60% of its entries or, in half of the tensors, 10% to 40% of its fibres.
func holes(d dice) problem {
	rank, shape := d.between(2, 6), d.shape()
	model := d.model(shape, rank)
	x := values(model)
	noise.Add(x, d.scale(0.05, 0.25), d.Uint64())
	if len(shape) == 2 || d.IntN(2) == 0 {
		noise.Hide(x, 0.1+0.5*d.Float64(), d.Uint64())
		return problem{x, model, core.LeastSquares}
	}
	share, length := 0.1+0.3*d.Float64(), shape[len(shape)-1]
	for at := 0; at < len(x.Data()); at += length {
		if d.Float64() < share {
			floats.AddConst(math.NaN(), x.Data()[at:at+length])
		}
	}
	return problem{x, model, core.LeastSquares}
}

// alike has 1% to 10% of noise. In some of its modes, or all, the columns have 40% to 70% in common, for cosines of about 0.75 to 0.95.
func alike(d dice) problem {
	rank, shape := d.between(2, 5), d.shape()
	model, common := d.model(shape, rank), 0.4+0.3*d.Float64()
	for _, n := range d.Perm(len(shape))[:d.between(1, len(shape))] {
		a := model.Factors[n]
		shared := unitColumns(synth.Factor(d.Rand, shape[n], 1, (*rand.Rand).Float64))
		a.Apply(func(i, _ int, v float64) float64 { return (1-common)*v + common*shared.At(i, 0) }, a)
	}
	x := values(model)
	noise.Add(x, d.scale(0.01, 0.1), d.Uint64())
	return problem{x, model, core.LeastSquares}
}

// small has 64 to 512 entries, and 2% to 15% of noise.
func small(d dice) problem {
	rank, shape := d.between(1, 4), []int{d.between(12, 30), d.between(8, 12)}
	if d.IntN(2) == 0 {
		shape = []int{d.between(4, 8), d.between(4, 8), d.between(4, 8)}
	}
	model := d.model(shape, rank)
	x := values(model)
	noise.Add(x, d.scale(0.02, 0.15), d.Uint64())
	return problem{x, model, core.LeastSquares}
}

type dice struct{ *rand.Rand }

func (d dice) between(lo, hi int) int { return lo + d.IntN(hi-lo+1) }

// scale is uniform in its logarithm.
func (d dice) scale(lo, hi float64) float64 { return lo * math.Pow(hi/lo, d.Float64()) }

// shape has two, three or four modes.
func (d dice) shape() []int {
	sides := [][][2]int{{{30, 80}, {20, 50}}, {{8, 25}, {8, 25}, {8, 25}}, {{5, 10}, {15, 40}, {10, 20}}, {{6, 10}, {6, 10}, {6, 10}, {6, 10}}}[d.IntN(4)]
	shape := make([]int, len(sides))
	for n, side := range sides {
		shape[n] = d.between(side[0], side[1])
	}
	return shape
}

// model has unit columns, and weights that differ up to fourfold.
func (d dice) model(shape []int, rank int) *tensor.CP {
	model := synth.CP(shape, rank, d.Uint64())
	for _, a := range model.Factors {
		unitColumns(a)
	}
	for range rank {
		model.Weights = append(model.Weights, d.scale(1, 4))
	}
	return model
}

// shares are Dirichlet, and add up to a total.
func (d dice) shares(count int, concentration, total float64) []float64 {
	shares := make([]float64, count)
	for i := range shares {
		shares[i] = distuv.Gamma{Alpha: concentration, Beta: 1, Src: d}.Rand()
	}
	floats.Scale(total/floats.Sum(shares), shares)
	return shares
}

func (d dice) poisson(x *tensor.Dense[float64]) *tensor.Dense[float64] {
	for i, mean := range x.Data() {
		if mean > 0 {
			x.Data()[i] = distuv.Poisson{Lambda: mean, Src: d}.Rand()
		}
	}
	return x
}

func unitColumns(a *mat.Dense) *mat.Dense {
	for j := range a.RawMatrix().Cols {
		column := a.ColView(j).(*mat.VecDense)
		column.ScaleVec(1/column.Norm(2), column)
	}
	return a
}

func values(model *tensor.CP) *tensor.Dense[float64] {
	x, _ := tensor.Reconstruct[float64](model) // which is small, and well formed
	return x
}
