package core

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func offBy(got, want *tensor.Dense[float64]) float64 {
	return floats.Distance(got.Data(), want.Data(), 2) / floats.Norm(want.Data(), 2)
}

func mapped(x *tensor.Dense[float64], f func(v float64) float64) *tensor.Dense[float64] {
	y := convert[float64](x, 1)
	for i, v := range y.Data() {
		y.Data()[i] = f(v)
	}
	return y
}

// angles returns, for each true column, that to the nearest found, in degrees.
func angles(truth, found *mat.Dense) (degrees []float64) {
	for j := range truth.RawMatrix().Cols {
		cosine := 0.0
		for k := range found.RawMatrix().Cols {
			a, b := truth.ColView(j), found.ColView(k)
			cosine = max(cosine, mat.Dot(a, b)/mat.Norm(a, 2)/mat.Norm(b, 2))
		}
		degrees = append(degrees, math.Acos(min(1, cosine))*180/math.Pi)
	}
	return degrees
}

func TestWeightsOfZeroAndOneAreAMaskAndConstantOnesAreNone(t *testing.T) {
	be, x := must(cpu.New[float64]("", 1)), positive(3, 9, 10, 8)
	holed := sampled(x, 0.7, 1)
	mask := mapped(holed, func(v float64) float64 { return map[bool]float64{false: 1}[math.IsNaN(v)] })
	constant := mapped(x, func(float64) float64 { return 7 })
	for _, c := range []solverCase{{kind: kindCP}, {kind: kindTucker}, {kind: kindCP, o: Options{Loss: KL}}, {kind: kindCP, o: Options{Loss: Huber(0.05)}}} {
		for want, weights := range map[*tensor.Dense[float64]]*tensor.Dense[float64]{holed: mask, x: constant} {
			plain, got := must(c.run(t.Context(), be, want, 30, nil)), must(c.run(t.Context(), be, x, 30, func(o *Options) { o.Weights = weights }))
			if sameToRounding(t, c.String(), got, plain); math.Abs(got.Objective/plain.Objective/floats.Max(weights.Data())-1) > 1e-9 {
				t.Errorf("%v: the objective is %v, and %v without weights", c, got.Objective, plain.Objective)
			}
		}
	}
}

func TestAFitDoesNotDependOnTheUnits(t *testing.T) {
	be, x := must(cpu.New[float64]("", 1)), positive(3, 9, 10, 8)
	for _, o := range []Options{
		{Loss: Beta(0.5)}, {Loss: Beta(1.5)}, {Loss: Huber(0)}, {Sigma: perEntry}, {Loss: Huber(1), Sigma: perEntry}, {Weights: perEntry, Loss: KL}, {Offsets: true},
		{Constraints: []Constraint{Unimodal}}, {Constraints: []Constraint{Top(2)}}, {MinVolume: &MinVolume{Mode: 1}}, {Known: []Known{{Mode: 1}}},
	} {
		c := solverCase{o: o}
		fit := func(scale float64) *tensor.Dense[float64] {
			o := c.options(x.Shape())
			if o.Tol = new(1e-10); o.Sigma != nil {
				o.Sigma = convert[float64](uneven(x.Shape(), 1), scale/20)
			}
			return convert[float64](full(must(CP(t.Context(), be, convert[float64](x, scale), 3, o)).Model), 1/scale)
		}
		// What a fit chooses for itself has three digits.
		for want, scale := fit(1), 1e-12; scale < 1e20; scale *= 1e21 {
			if off := offBy(fit(scale), want); off > 1e-4 {
				t.Errorf("%v: times %g, the model is off by %.2g", c, scale, off)
			}
		}
	}
}

func TestHuberSeesPastSpikes(t *testing.T) {
	clean, rng := exact(4, 30, 25, 20), rand.New(rand.NewPCG(1, 2))
	sigma := stat.StdDev(clean.Data(), nil)
	x := mapped(clean, func(v float64) float64 {
		if rng.Float64() < 0.03 {
			return 30 * sigma
		}
		return v + 0.05*sigma*rng.NormFloat64()
	})
	robust, plain := fitAny(t, x, 4, Options{Loss: Huber(0)}), fitAny(t, x, 4, Options{})
	if got := offBy(full(robust.Model), clean); got > 0.02 || offBy(full(plain.Model), clean) < 0.2 {
		t.Errorf("%s is off by %.3g, and least squares by %.3g", robust.Chosen.Loss, got, offBy(full(plain.Model), clean))
	}
}

func TestTheNegativeBinomialFindsItsTheta(t *testing.T) {
	for _, theta := range []float64{0.7, 5, 20} {
		rng := rand.NewPCG(3, 4)
		x := mapped(exact(3, 30, 25, 20), func(m float64) float64 {
			return distuv.Poisson{Lambda: 1e-9 + 40*m*distuv.Gamma{Alpha: theta, Beta: theta, Src: rng}.Rand(), Src: rng}.Rand()
		})
		var found float64
		if must(fmt.Sscanf(string(fitAny(t, x, 3, Options{Loss: NegativeBinomial(0)}).Chosen.Loss), "nb:%g", &found)); math.Abs(found/theta-1) > 0.15 {
			t.Errorf("θ is %v, not %v", found, theta)
		}
	}
}

func TestKnownSignaturesStayAndTheOthersAreFound(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	gamma := func(shape, scale float64) func(*rand.Rand) float64 {
		return func(rng *rand.Rand) float64 { return scale * distuv.Gamma{Alpha: shape, Beta: 1, Src: rng}.Rand() }
	}
	signatures, exposures := synth.Factor(rng, 96, 5, gamma(0.3, 1.0/29)), synth.Factor(rng, 120, 5, gamma(0.6, 2000))
	x := mapped(full(&tensor.CP{Factors: []*mat.Dense{signatures, exposures}}), func(m float64) float64 { return distuv.Poisson{Lambda: m, Src: rng}.Rand() })
	known := mat.DenseCopyOf(signatures.Slice(0, 96, 0, 3))
	for _, l := range []Loss{KL, LeastSquares} {
		o := Options{Loss: l, Known: []Known{{0, known}}}
		for name, r := range map[string]*cpResult{"float64": fitAny(t, x, 5, o), "float32": fitAny(t, convert[float32](x, 1), 5, o)} {
			if a := r.Model.Factors[0]; !mat.Equal(a.Slice(0, 96, 0, 3), known) || math.Cos(floats.Max(angles(signatures, a))*math.Pi/180) < 0.99 {
				t.Errorf("%s in %s: the known columns have moved, or the angles are %.1f", l, name, angles(signatures, a))
			}
		}
	}
}

func TestMinimumVolumeUnmixesWithoutPurePixels(t *testing.T) {
	for seed, noise := range []float64{0, 0.003, 0.02} {
		rng := rand.New(rand.NewPCG(uint64(seed), 8))
		pure, shares := synth.Factor(rng, 60, 3, func(rng *rand.Rand) float64 { return 0.2 + rng.Float64() }), mat.NewDense(1500, 3, nil)
		for i := range 1500 {
			for row := shares.RawRowView(i); floats.Max(row) == 0 || floats.Max(row) > 0.8; floats.Scale(1/floats.Sum(row), row) {
				copy(row, []float64{rng.ExpFloat64(), rng.ExpFloat64(), rng.ExpFloat64()})
			}
		}
		x := mapped(full(&tensor.CP{Factors: []*mat.Dense{shares, pure}}), func(v float64) float64 { return v + 0.7*noise*rng.NormFloat64() })
		if got := stat.Mean(angles(pure, fitAny(t, x, 3, Options{MinVolume: &MinVolume{Mode: 1}}).Model.Factors[1]), nil); got > 1.5 {
			t.Errorf("with noise of %v the spectra are %.2f° off", noise, got)
		}
		if r := fitAny(t, x, 3, Options{Starts: 4}); noise > 0 && !warns(r, "`Options.MinVolume`") {
			t.Errorf("with noise of %v, four plain starts warn of %q", noise, r.Warnings)
		}
	}
}

func TestMinimumVolumeFindsSamsonsEndmembers(t *testing.T) {
	x, published := sharedData(t, "samson", true), sharedData(t, "samson_truth_endmembers", false)
	truth := mat.NewDense(published.Shape()[0], published.Shape()[1], published.Data())
	if published.Shape()[0] == 3 {
		truth = mat.DenseCopyOf(truth.T())
	}
	for seed := range uint64(10) {
		if got := angles(truth, fitAny(t, x, 3, Options{MinVolume: &MinVolume{Mode: 1}, Seed: seed}).Model.Factors[1]); stat.Mean(got, nil) > 3 {
			t.Errorf("seed %d: the angles are %.2f", seed, got)
		}
	}
}

// heldOutErrors returns the root mean square error, on a fifth of some ratings, of offsets alone at their best penalty, and
// of a fit that chooses its own.
func heldOutErrors(t *testing.T, x *tensor.Sparse[float64], rank int) (alone, fitted float64) {
	var points [2][][]int
	var values [2][]float64
	indices, rng := make([][]int32, len(x.Shape())), rand.New(rand.NewPCG(9, 9))
	for k, v := range x.Values() {
		side, point := rng.IntN(5)/4, make([]int, len(indices))
		for n := range point {
			if point[n] = int(x.Indices()[n][k]); side == 0 {
				indices[n] = append(indices[n], int32(point[n]))
			}
		}
		points[side], values[side] = append(points[side], point), append(values[side], v)
	}
	score := func(m *tensor.CP) float64 {
		return floats.Distance(must(tensor.Predict(m, points[1])), values[1], 2) / math.Sqrt(float64(len(values[1])))
	}
	alone = math.Inf(1)
	for _, penalty := range []float64{1, 3, 10, 30} {
		m := synth.CP(x.Shape(), 1, 1)
		m.Weights, m.Mean = []float64{0}, stat.Mean(values[0], nil)
		for _, length := range x.Shape() {
			m.Offsets = append(m.Offsets, make([]float64, length))
		}
		for step := range 10 * len(indices) {
			n, predicted := step%len(indices), must(tensor.Predict(m, points[0]))
			sums, counts := make([]float64, x.Shape()[n]), slices.Repeat([]float64{penalty}, x.Shape()[n])
			for k, point := range points[0] {
				sums[point[n]] += values[0][k] - predicted[k] + m.Offsets[n][point[n]]
				counts[point[n]]++
			}
			floats.DivTo(m.Offsets[n], sums, counts)
		}
		alone = min(alone, score(m))
	}
	seen := must(tensor.NewSparse(x.Shape(), indices, values[0], tensor.UnlistedMissing))
	return alone, score(must(CP(t.Context(), must(cpu.New[float64]("", 0)), seen, rank, Options{Offsets: true, L2: []float64{AutoPenalty}})).Model)
}

func TestOffsetsAndAChosenPenaltyPredictRatings(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 3))
	taste := full(&tensor.CP{Factors: []*mat.Dense{synth.Factor(rng, 300, 3, (*rand.Rand).Float64), synth.Factor(rng, 120, 3, (*rand.Rand).Float64)}})
	x := mapped(taste, func(v float64) float64 { return min(5, max(1, math.Round(3*v+1+0.4*rng.NormFloat64()))) })
	if alone, fitted := heldOutErrors(t, must(sampled(x, 0.25, 1).Sparse(tensor.UnlistedMissing)), 6); fitted > 0.95*alone {
		t.Errorf("the error is %.4f, and %.4f with offsets alone", fitted, alone)
	}
	if os.Getenv("NTF_DATA") == "" {
		t.Skip("NTF_DATA is not set")
	}
	listed := must(tensorio.Read[float64](filepath.Join(os.Getenv("NTF_DATA"), "data", "ratings.tns"), tensorio.Unlisted(tensor.UnlistedMissing)))
	if alone, fitted := heldOutErrors(t, listed.(*tensor.Sparse[float64]), 3); fitted > alone {
		t.Errorf("ratings.tns: the error is %.4f, and %.4f with offsets alone", fitted, alone)
	}
}

func TestOffsetsNeverCostFit(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	for _, shape := range [][]int{{30, 40}, {6, 40, 30}} {
		truth := &tensor.CP{}
		for _, rows := range shape {
			truth.Factors = append(truth.Factors, synth.Factor(rng, rows, 5, func(rng *rand.Rand) float64 { return math.Pow(rng.Float64(), 6) }))
		}
		x := withNoise(full(truth))
		plain, r := fitAny(t, x, 3, Options{}), fitAny(t, x, 3, Options{Offsets: true})
		if r.RelativeError > plain.RelativeError || r.Iterations > 200 {
			t.Errorf("%v: the error is %v after %d sweeps, and %v without offsets", shape, r.RelativeError, r.Iterations, plain.RelativeError)
		}
	}
}

// Once some entries are zero, those that met the data only through them have no curvature left.
func TestAnOverwhelmingL1LeavesNothingOfThinData(t *testing.T) {
	x := must(sampled(positive(2, 40, 50, 60), 0.001, 1).Sparse(tensor.UnlistedMissing))
	for _, o := range []Options{{}, {Offsets: true}, {Loss: Huber(1)}} {
		o.L1 = []float64{1e6}
		if r := fitAny(t, x, 2, o); r.Objective > math.Pow(x.Summary().Norm, 2)/2*(1+1e-9) {
			t.Errorf("%v: the objective is %v", solverCase{o: o}, r.Objective)
		}
	}
}

func TestExcludedSlicesDoNotShapeTheModelAndAreScoredByIt(t *testing.T) {
	clean := exact(3, 12, 9, 8)
	x := convert[float64](clean, 1)
	copy(x.Data()[2*72:], uneven([]int{72}, 1).Data())
	r := fitAny(t, x, 3, Options{Exclude: []Slices{{0, []int{2, 7}}}, Tol: new(1e-12)})
	got := full(r.Model)
	if copy(got.Data()[2*72:3*72], clean.Data()[2*72:]); offBy(got, clean) > 1e-5 || r.RelativeError > 1e-5 {
		t.Errorf("the other slices are off by %.2g, with an error of %.2g", offBy(got, clean), r.RelativeError)
	}
}

func TestEachUnitKeepsTheModel(t *testing.T) {
	x := positive(3, 9, 10, 8)
	want := full(fitAny(t, x, 3, Options{}).Model)
	for unit, power := range map[Unit]float64{UnitNorm: 2, UnitSum: 1, UnitMax: math.Inf(1)} {
		m := fitAny(t, x, 3, Options{Unit: unit}).Model
		for n, a := range m.Factors {
			if size := floats.Norm(mat.Col(nil, n, a), power); math.Abs(size-1) > 1e-12 || offBy(full(m), want) > 1e-12 {
				t.Errorf("%s: a column has the size %v, and the model is off by %.2g", unit, size, offBy(full(m), want))
			}
		}
	}
}

func TestSuccessiveProjectionsStartAtThePureRows(t *testing.T) {
	truth := synth.CP([]int{40, 25}, 4, 1)
	for j := range 4 {
		truth.Factors[0].SetRow(5+9*j, mat.Col(nil, j, mat.NewDiagDense(4, []float64{3, 3, 3, 3})))
	}
	if got := angles(truth.Factors[1], fitAny(t, full(truth), 4, Options{Init: InitSPA, MaxIter: new(0)}).Model.Factors[1]); floats.Max(got) > 1e-4 {
		t.Errorf("the angles are %.2g", got)
	}
}

func TestBadKnowledgeIsRefusedWithItsPlace(t *testing.T) {
	x := mapped(uneven([]int{4, 5}, 1), func(v float64) float64 { return math.Floor(v / 1.5) })
	with := func(x *tensor.Dense[float64], v float64) *tensor.Dense[float64] {
		y := convert[float64](x, 1)
		y.Data()[13] = v
		return y
	}
	w := uneven(x.Shape(), 1)
	for _, c := range []struct {
		x    *tensor.Dense[float64]
		o    Options
		want string
	}{
		{x, Options{Weights: with(w, -1)}, "[2 3]"}, {x, Options{Weights: with(w, math.Inf(1))}, "[2 3]"}, {x, Options{Sigma: with(w, 0)}, "[2 3]"},
		{x, Options{Sigma: w, Weights: w}, "give one"}, {x, Options{Weights: uneven([]int{3}, 1)}, "4×5"},
		{with(x, 2), Options{Loss: Bernoulli}, "[2 3]"}, {with(x, 0.5), Options{Loss: Bernoulli}, "[2 3]"}, {with(w, 0), Options{Loss: Beta(-1)}, "[2 3]"},
		{with(x, -1), Options{Loss: NegativeBinomial(1)}, "[2 3]"}, {x, Options{Loss: KL, Offsets: true}, "ls"},
		{x, Options{Graphs: []Graph{{0, w, 1}}}, "4×5, and not square"}, {x, Options{Graphs: []Graph{{0, with(ring(4), -1), 1}}}, "row 3, column 1"},
		{x, Options{Known: []Known{{0, mat.NewDense(5, 1, nil)}}}, "5 rows"}, {x, Options{Known: []Known{{2, nil}}}, "mode 2"},
		{x, Options{Exclude: []Slices{{0, []int{4}}}}, "0 to 3"}, {x, Options{Constraints: []Constraint{Unimodal}, Method: MU}, "use auto"},
	} {
		if _, err := tryCP(t, c.x, 2, c.o); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestATransformOfItsOwnDataGivesEachModelBack(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	cases := append(informedCases(), solverCase{kindCP, "matrix", Options{Offsets: true, L2: []float64{100}, OffsetL2: []float64{0}}},
		solverCase{kindCP, "dense", Options{Offsets: true}}, solverCase{kindCP, "dense", Options{Offsets: true, L2: []float64{0.1, 0, 0}}})
	for _, c := range cases {
		if c.kind != kindCP || c.o.Loss == Bernoulli || c.o.Exclude != nil || c.o.Smooth != nil || c.data == "ratings" {
			continue
		}
		t.Run(c.String(), func(t *testing.T) {
			x := c.tensor(13)
			o, mode := c.options(x.Shape()), len(x.Shape())-1
			if o.Tol = new(1e-11); o.Constraints != nil {
				o.Constraints = append(o.Constraints[:2:2], Nonnegative)
			}
			r := must(CP(t.Context(), be, x, 3, o))
			again := must(Transform(t.Context(), be, r.Model, x, mode, o.With(r.Chosen)))
			if off := offBy(full(again.Model), full(r.Model)); off > 1e-3 {
				t.Errorf("it is off by %.2g", off)
			}
		})
	}
}
