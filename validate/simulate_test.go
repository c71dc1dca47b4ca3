package validate

import (
	"flag"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

var trials = flag.Int("trials", 0, "how many data sets each simulation draws, in place of a few")

func trialsOr(few int) int {
	if *trials > 0 {
		return *trials
	}
	return few
}

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

func processor() backend.Backend[float64] { return must(cpu.New[float64]("", 1)) }

const trueRank = 3

// A scene is a kind of data, whose samples run along mode 0.
type scene struct {
	name   string
	shape  []int
	sizes  float64 // the ratio of the largest sample's scale to the smallest's, or 0
	spread float64 // or else the standard deviation of the logarithm of that scale
	growth float64 // the power of a sample's size that its noise follows
	counts float64 // the mean of an entry, for Poisson noise under KL, or 0
	holes  float64
}

var (
	cube       = scene{name: "tensor", shape: []int{30, 20, 15}}
	table      = scene{name: "matrix", shape: []int{30, 100}}
	holed      = scene{name: "tensor with holes", shape: []int{30, 20, 15}, holes: 0.2}
	uneven     = scene{name: "sizes, even noise", shape: []int{30, 20, 15}, sizes: 100}
	growing    = scene{name: "sizes, noise in proportion", shape: []int{30, 20, 15}, sizes: 100, growth: 1}
	skewed     = scene{name: "lognormal sizes", shape: []int{30, 20, 15}, spread: 1, growth: 0.5}
	counted    = scene{name: "counts", shape: []int{30, 12, 10}, counts: 20}
	signatures = scene{name: "counts in a matrix, sizes", shape: []int{30, 96}, sizes: 100, counts: 20}
)

func (s scene) options() core.Options {
	if s.counts > 0 {
		return core.Options{Loss: core.KL}
	}
	return core.Options{}
}

// truth has half of each factor's entries zero, which makes even a matrix's components unique. No sample is empty.
func (s scene) truth(rng *rand.Rand) *tensor.CP {
	m := &tensor.CP{}
	for _, length := range s.shape {
		m.Factors = append(m.Factors, synth.Factor(rng, length, trueRank, synth.HalfGaussian))
	}
	for i := range s.shape[0] {
		row := m.Factors[0].RawRowView(i)
		row[i%trueRank] += 0.5
		floats.Scale(math.Pow(max(1, s.sizes), rng.Float64())*math.Exp(s.spread*rng.NormFloat64()), row)
	}
	return m
}

// A fault changes one sample: its signal, in place, given the usual size of an entry. It returns the factor by which its noise is greater.
type fault func(signal []float64, usual float64) (noisier float64)

// draw returns data with 5% noise, or counts, and with faults in some samples.
func (s scene) draw(rng *rand.Rand, truth *tensor.CP, faults map[int]fault) *tensor.Dense[float64] {
	x := must(tensor.Reconstruct[float64](truth))
	all, each := x.Data(), len(x.Data())/s.shape[0]
	if s.counts > 0 {
		floats.Scale(s.counts*float64(len(all))/floats.Sum(all), all)
	}
	usual := rms(all)
	for i := range s.shape[0] {
		sample, noisier := all[i*each:][:each], 1.0
		sigma := 0.05 * usual * math.Pow(rms(sample)/usual, s.growth)
		if faults[i] != nil {
			noisier = faults[i](sample, usual)
		}
		for k, m := range sample {
			if s.counts == 0 {
				sample[k] += noisier * sigma * rng.NormFloat64()
			} else if spread := noisier * noisier; m > 0 {
				sample[k] = spread * distuv.Poisson{Lambda: m / spread, Src: rng}.Rand()
			}
			if rng.Float64() < s.holes {
				sample[k] = math.NaN()
			}
		}
	}
	return x
}

func rms(v []float64) float64 { return floats.Norm(v, 2) / math.Sqrt(float64(len(v))) }

// foreign adds one component that the model lacks, at some multiple of a sample's size, to each sample that it is given.
func (s scene) foreign(rng *rand.Rand, strength float64) fault {
	m := &tensor.CP{Factors: []*mat.Dense{mat.NewDense(1, 1, []float64{1})}}
	for _, length := range s.shape[1:] {
		m.Factors = append(m.Factors, synth.Factor(rng, length, 1, synth.HalfGaussian))
	}
	pattern := must(tensor.Reconstruct[float64](m)).Data()
	return func(signal []float64, _ float64) float64 {
		floats.AddScaled(signal, strength*rms(signal)/rms(pattern), pattern)
		return 1
	}
}

// fitAndCheck does what a user would.
func fitAndCheck(t *testing.T, x tensor.Tensor[float64], rank int, o Options) (*tensor.CP, *Result) {
	t.Helper()
	fit := o.Fit
	fit.Starts = 3
	r, err := core.CP(t.Context(), processor(), x, rank, fit)
	if err != nil {
		t.Fatal(err)
	}
	o.Fit = o.Fit.With(r.Chosen)
	checked, err := Check(t.Context(), processor(), r.Model, x, o)
	if err != nil {
		t.Fatal(err)
	}
	return r.Model, checked
}
