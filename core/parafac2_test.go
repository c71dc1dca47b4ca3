package core

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// shiftedPeaks has overlapping peaks that drift together, in slices of 50 to 59 rows.
func shiftedPeaks(seed uint64, count, rank int, noise, holes float64) (*tensor.Dense[float64], *tensor.PARAFAC2) {
	rng := rand.New(rand.NewPCG(seed, 2))
	truth := &tensor.PARAFAC2{
		A: synth.Factor(rng, count, rank, func(rng *rand.Rand) float64 { return 0.1 + rng.Float64() }),
		C: synth.Factor(rng, 25, rank, synth.HalfGaussian),
	}
	for k := range count {
		b, shift := mat.NewDense(50+k%10, rank, nil), 12*rng.Float64()
		b.Apply(func(i, j int, _ float64) float64 {
			return math.Exp(-math.Pow((float64(i)-10-shift-18*float64(j)/float64(rank))/2.5, 2) / 2)
		}, b)
		truth.Slices = append(truth.Slices, b)
	}
	x := must(tensor.Reconstruct[float64](truth))
	s := x.Summary()
	for i := range x.Data() {
		if x.Data()[i] += noise * s.Norm / math.Sqrt(float64(len(x.Data())-s.Missing)) * rng.NormFloat64(); rng.Float64() < holes {
			x.Data()[i] = math.NaN()
		}
	}
	return x, truth
}

func tryPARAFAC2[T tensor.Float](t *testing.T, x tensor.Tensor[T], rank int, o Options) (*Result[*tensor.PARAFAC2], error) {
	return PARAFAC2(t.Context(), must(cpu.New[T]("", 0)), x, rank, o)
}

func sliceMatch(a, b *tensor.PARAFAC2) float64 {
	first, _ := a.Stacked()
	second, _ := b.Stacked()
	first.Factors, second.Factors = append(first.Factors, a.A), append(second.Factors, b.A)
	return match.Score(first, second)
}

// errorOver is by the formula, entry by entry.
func errorOver(x *tensor.Dense[float64], m *tensor.PARAFAC2) float64 {
	var misfit, energy float64
	shape := x.Shape()
	for at, v := range x.Data() {
		if k, j, i := at/shape[2]/shape[1], at/shape[2]%shape[1], at%shape[2]; !math.IsNaN(v) {
			energy += v * v
			for r := range m.Rank() {
				v -= m.A.At(k, r) * m.Slices[k].At(j, r) * m.C.At(i, r)
			}
			misfit += v * v
		}
	}
	return math.Sqrt(misfit / energy)
}

// overlapGap is the largest difference between the BₖᵀBₖ and the first.
func overlapGap(m *tensor.PARAFAC2) (gap float64) {
	var first, g mat.Dense
	first.Mul(m.Slices[0].T(), m.Slices[0])
	for _, b := range m.Slices {
		g.Mul(b.T(), b)
		gap = max(gap, floats.Distance(g.RawMatrix().Data, first.RawMatrix().Data, math.Inf(1)))
	}
	return gap
}

func TestPARAFAC2RecoversShiftedPeaks(t *testing.T) {
	for _, c := range []struct {
		constraints  []Constraint
		noise, holes float64
	}{
		{nil, 0, 0},
		{nil, 0.1, 0},
		{nil, 0.05, 0.2},
		{[]Constraint{Unconstrained}, 0.05, 0},
		{[]Constraint{Nonnegative, Unconstrained, Nonnegative}, 0.05, 0.1},
		{[]Constraint{Nonnegative, Unimodal, Nonnegative}, 0.2, 0},
		{[]Constraint{Nonnegative, Nonnegative, "colsimplex"}, 0.05, 0},
	} {
		for seed := range uint64(5) {
			x, truth := shiftedPeaks(seed, 15, 4, c.noise, c.holes)
			r := must(tryPARAFAC2(t, x, 4, Options{Constraints: c.constraints, Seed: seed}))
			name, m := fmt.Sprint(c, seed), r.Model
			if score := sliceMatch(m, truth); score < 0.99 || r.Status != Converged || r.RelativeError > max(1e-4, errorOver(x, truth)) {
				t.Errorf("%s: a match of %v and an error of %v, %s", name, score, r.RelativeError, r.Status)
			}
			if math.Abs(r.RelativeError-errorOver(x, m)) > 1e-9 || overlapGap(m) > 0.005 || r.Stationarity > 0.005 {
				t.Errorf("%s: the error is %v, not %v; or the overlaps differ by %v, or the stationarity is %v", name, errorOver(x, m), r.RelativeError, overlapGap(m), r.Stationarity)
			}
			constraint := must(term.Parse(string(append(c.constraints, Nonnegative, Nonnegative)[min(1, len(c.constraints)/2)])))
			for k, b := range m.Slices {
				if why := constraint.Violation(b); why != "" || b.RawMatrix().Rows != 50+k%10 {
					t.Errorf("%s: slice %d has %d rows, and %s", name, k, b.RawMatrix().Rows, why)
				}
			}
		}
	}
}

// One more step of Kiers, ten Berge and Bro's, written with an SVD, gains nothing.
func TestPARAFAC2EndsWhereDirectFittingWould(t *testing.T) {
	x, _ := shiftedPeaks(1, 10, 3, 0.3, 0)
	m := must(tryPARAFAC2(t, x, 3, Options{Constraints: []Constraint{Unconstrained}, Tol: new(1e-13)})).Model
	var phi mat.SymDense
	var root mat.Cholesky
	phi.SymOuterK(1, m.Slices[0].T())
	if !root.Factorize(&phi) {
		t.Fatal("the profiles are dependent")
	}
	shape, slope := x.Shape(), mat.NewDense(25, 3, nil)
	for k, b := range m.Slices {
		rows := b.RawMatrix().Rows
		slice, a := mat.NewDense(rows, shape[2], x.Data()[k*shape[1]*shape[2]:][:rows*shape[2]]), mat.NewDiagDense(3, m.A.RawRowView(k))
		var pull, u, v, best, residual, own, share mat.Dense
		var svd mat.SVD
		pull.Product(slice, m.C, a, root.RawU().T())
		svd.Factorize(&pull, mat.SVDThin)
		svd.UTo(&u)
		svd.VTo(&v)
		best.Product(&u, v.T(), root.RawU())
		residual.Product(b, a, m.C.T())
		residual.Sub(slice, &residual)
		own.Product(b.T(), &residual, m.C)
		share.Product(residual.T(), b, a)
		if slope.Add(slope, &share); !mat.EqualApprox(&best, b, 1e-5) || mat.Norm(own.DiagView(), 1) > 1e-5 {
			t.Errorf("slice %d has better profiles or amounts", k)
		}
	}
	if mat.Norm(slope, 2) > 1e-3 {
		t.Errorf("the gradient in C is %v", mat.Norm(slope, 2))
	}
}

func TestPARAFAC2FindsAnAbsentComponentAbsentAndShapesTheAmounts(t *testing.T) {
	_, truth := shiftedPeaks(3, 12, 3, 0, 0)
	for k := range 12 {
		truth.A.SetRow(k, []float64{max(0, float64(k-2)), math.Exp(-math.Pow(float64(k-6)/3, 2)) * 9, max(0, float64(9-k))})
	}
	x := must(tensor.Reconstruct[float64](truth))
	for _, amounts := range []Constraint{Nonnegative, Unimodal} {
		r := must(tryPARAFAC2(t, x, 3, Options{Constraints: []Constraint{amounts, Nonnegative, Nonnegative}}))
		if why := must(term.Parse(string(amounts))).Violation(r.Model.A); why != "" || sliceMatch(r.Model, truth) < 0.9999 || r.Warnings != nil || errorOver(x, r.Model) > 1e-4 {
			t.Errorf("%s: a match of %v, %s %q", amounts, sliceMatch(r.Model, truth), why, r.Warnings)
		}
	}
}

func TestJoinedModelsWarnOfAComponentOfOneSample(t *testing.T) {
	_, truth := shiftedPeaks(3, 20, 3, 0, 0)
	truth.A.SetCol(1, append(make([]float64, 19), 3))
	if r := must(tryPARAFAC2(t, full(truth), 3, Options{})); !warns(r, "rests on one sample, index 19 of mode 0") {
		t.Error(r.Warnings)
	}
	inputs := []Input[float64]{
		{X: full(&tensor.CP{Factors: []*mat.Dense{truth.A, truth.C, truth.Slices[0]}})},
		{X: full(&tensor.CP{Factors: []*mat.Dense{truth.A, truth.C}})},
	}
	if r := must(tryCoupled(t, inputs, 3, Options{})); !warns(r, "rests on one sample, index 19 of mode 0") {
		t.Error(r.Warnings)
	}
}

func TestSmoothProfilesAreNearerTheTruth(t *testing.T) {
	const weight = 2
	x, truth := shiftedPeaks(1, 10, 3, 0.5, 0)
	for profiles, gain := range map[Constraint]float64{Nonnegative: 1.5, Unconstrained: 1.5, Unimodal: 1.1} { // a single peak leaves little noise to smooth
		o := Options{Constraints: []Constraint{"", profiles, ""}}
		plain := must(tryPARAFAC2(t, x, 3, o))
		o.Smooth, o.Tol = []float64{weight}, new(1e-8)
		r := must(tryPARAFAC2(t, x, 3, o))
		want := math.Pow(errorOver(x, r.Model)*x.Summary().Norm, 2) / 2
		for k, b := range r.Model.Slices {
			for at := range (b.RawMatrix().Rows - 2) * 3 {
				i, j := at/3, at%3
				want += weight / 2 * math.Pow(r.Model.A.At(k, j)*(b.At(i, j)-2*b.At(i+1, j)+b.At(i+2, j)), 2)
			}
		}
		if math.Abs(r.Objective/want-1) > 1e-6 || r.Stationarity > 1e-3 || overlapGap(r.Model) > 1e-3 || 1-sliceMatch(r.Model, truth) > (1-sliceMatch(plain.Model, truth))/gain {
			t.Errorf("%s: the objective is %v, want %v; stationarity %v, gap %v; the match is %v, and was %v",
				profiles, r.Objective, want, r.Stationarity, overlapGap(r.Model), sliceMatch(r.Model, truth), sliceMatch(plain.Model, truth))
		}
		if again := must(Transform(t.Context(), must(cpu.New[float64]("", 0)), r.Model, x, 0, o)); !mat.EqualApprox(again.Model.A, r.Model.A, 2e-3) {
			t.Errorf("%s: the same slices get other amounts", profiles)
		}
	}
}

func TestPARAFAC2BearsSpareComponents(t *testing.T) {
	for _, c := range []struct {
		seed  uint64
		rank  int
		holes float64
	}{{3, 6, 0}, {6, 6, 0}, {7, 6, 0}, {8, 6, 0}, {24, 4, 0}, {32, 4, 0}, {6, 4, 0.3}, {44, 4, 0.3}} {
		x, truth := shiftedPeaks(c.seed, 10, 3, 0.03, c.holes)
		r := must(tryPARAFAC2(t, x, c.rank, Options{Seed: c.seed}))
		if r.Status != Converged || r.RelativeError > errorOver(x, truth) || warns(r, "not yet") {
			t.Errorf("%v: %s at %v, %q", c, r.Status, r.RelativeError, r.Warnings)
		}
	}
}

func TestPARAFAC2IsTheSameHoweverItIsRun(t *testing.T) {
	x, truth := shiftedPeaks(4, 8, 3, 0.1, 0.05)
	for _, profiles := range []Constraint{Nonnegative, Unconstrained, Unimodal} {
		o := Options{Constraints: []Constraint{Nonnegative, profiles, Nonnegative}, MaxIter: new(12), Tol: new(0.0)}
		want := must(tryPARAFAC2(t, x, 3, o))
		if got := must(PARAFAC2(t.Context(), must(cpu.New[float64]("", 1)), x, 3, o)); !reflect.DeepEqual(got.Model, want.Model) {
			t.Errorf("%s: one thread gives other bits", profiles)
		}
		saved := o
		saved.Checkpoint, saved.MaxIter = filepath.Join(t.TempDir(), "state"), new(5)
		must(tryPARAFAC2(t, x, 3, saved))
		saved.Resume, saved.MaxIter = saved.Checkpoint, o.MaxIter
		if got := must(tryPARAFAC2(t, x, 3, saved)); !reflect.DeepEqual(got.Model, want.Model) || got.Stationarity != want.Stationarity {
			t.Errorf("%s: resuming gives other bits", profiles)
		}
		scaled, narrow, indices := slices.Clone(x.Data()), make([]float32, len(x.Data())), make([][]int32, 3)
		var listed []float64
		for i, v := range scaled {
			if scaled[i], narrow[i] = 1e9*v, float32(v); !math.IsNaN(v) {
				listed = append(listed, v)
				for n, at := range []int{i / 25 / x.Shape()[1], i / 25 % x.Shape()[1], i % 25} {
					indices[n] = append(indices[n], int32(at))
				}
			}
		}
		for name, got := range map[string]*Result[*tensor.PARAFAC2]{
			"other units": must(tryPARAFAC2(t, must(tensor.NewDense(x.Shape(), scaled)), 3, o)),
			"float32":     must(tryPARAFAC2(t, must(tensor.NewDense(x.Shape(), narrow)), 3, o)),
			"a list":      must(tryPARAFAC2(t, must(tensor.NewSparse(x.Shape(), indices, listed, tensor.UnlistedMissing)), 3, o)),
		} {
			if math.Abs(got.RelativeError/want.RelativeError-1) > 1e-4 {
				t.Errorf("%s, %s: the error is %v, want %v", profiles, name, got.RelativeError, want.RelativeError)
			}
		}
	}
	if r := must(tryPARAFAC2(t, x, 3, Options{Start: truth, MaxIter: new(0)})); math.Abs(r.RelativeError-errorOver(x, truth)) > 1e-12 {
		t.Errorf("the start has the error %v, not %v", errorOver(x, truth), r.RelativeError)
	}
}

// Slices that are not tied fit better, and must not pass for the model.
func TestPARAFAC2DoesNotReachATargetByStraying(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	loose := &tensor.CP{Factors: []*mat.Dense{synth.Factor(rng, 60, 3, synth.HalfGaussian), synth.Factor(rng, 9, 3, synth.HalfGaussian)}}
	x := must(tensor.NewDense([]int{10, 6, 9}, must(tensor.Reconstruct[float64](loose)).Data()))
	tied := must(tryPARAFAC2(t, x, 3, Options{}))
	if r := must(tryPARAFAC2(t, x, 3, Options{TargetError: 0.9 * tied.RelativeError})); r.Status == TargetReached || tied.RelativeError < 0.05 {
		t.Errorf("%s at %v, where the fit ends at %v", r.Status, r.RelativeError, tied.RelativeError)
	}
	if r := must(tryPARAFAC2(t, x, 3, Options{MaxIter: new(0)})); !strings.Contains(fmt.Sprint(r.Warnings), "not yet a PARAFAC2 model") {
		t.Error(r.Warnings)
	}
}

func TestNewSlicesGetTheirAmounts(t *testing.T) {
	x, _ := shiftedPeaks(5, 12, 3, 0.05, 0)
	m, shape := must(tryPARAFAC2(t, x, 3, Options{Tol: new(1e-10)})).Model, x.Shape()
	for _, count := range []int{1, 5} {
		some := must(tensor.NewDense([]int{count, shape[1], shape[2]}, x.Data()[:count*shape[1]*shape[2]]))
		r := must(Transform(t.Context(), must(cpu.New[float64]("", 0)), m, some, 0, Options{}))
		if !mat.EqualApprox(r.Model.A, m.A.Slice(0, count, 0, 3), 1e-3) || !mat.Equal(r.Model.C, m.C) || !mat.EqualApprox(r.Model.Slices[0], m.Slices[0], 1e-3) {
			t.Errorf("the amounts are\n%v, want\n%v", mat.Formatted(r.Model.A), mat.Formatted(m.A))
		}
	}
}

func TestPARAFAC2SaysWhatItCannotTake(t *testing.T) {
	x, truth := shiftedPeaks(1, 5, 2, 0, 0)
	spoilt := func(from, to int, v float64) *tensor.Dense[float64] {
		data := slices.Clone(x.Data())
		copy(data[from:], slices.Repeat([]float64{v}, to-from))
		return must(tensor.NewDense(x.Shape(), data))
	}
	for want, c := range map[string]struct {
		x    *tensor.Dense[float64]
		rank int
		o    Options
	}{
		"needs three modes":              {must(tensor.NewDense[float64]([]int{4, 4}, nil)), 2, Options{}},
		"slice 0 has 50 rows":            {x, 51, Options{}},
		"rank must be 1 or more":         {x, 0, Options{}},
		"nothing is observed in slice 1": {spoilt(54*25, 108*25, math.NaN()), 2, Options{}},
		"[1 1 2] is infinite":            {spoilt(55*25+2, 55*25+3, math.Inf(1)), 2, Options{}},
		"the loss ls":                    {x, 2, Options{Loss: KL}},
		"hals cannot take parafac2":      {x, 2, Options{Method: HALS}},
		"takes no `Options.Offsets`":     {x, 2, Options{Offsets: true}},
		"simplex in mode 1":              {x, 2, Options{Constraints: []Constraint{Nonnegative, Simplex, Nonnegative}}},
		"differs from the data":          {x, 3, Options{Start: truth}},
		"not a PARAFAC2 model":           {x, 2, Options{Start: &tensor.CP{}}},
	} {
		if _, err := tryPARAFAC2(t, c.x, c.rank, c.o); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
	if _, err := tryCP(t, x, 2, Options{Start: truth}); !strings.Contains(fmt.Sprint(err), "a model of parafac2") {
		t.Error(err)
	}
	if r := must(tryPARAFAC2(t, spoilt(56*25, 57*25, math.NaN()), 2, Options{})); !strings.Contains(fmt.Sprint(r.Warnings), "row 2 of slice 1") {
		t.Error(r.Warnings)
	}
	if r := must(tryPARAFAC2(t, spoilt(56*25, 57*25-3, math.NaN()), 2, Options{})); !warns(r, "so little is observed in 1 row") {
		t.Error(r.Warnings)
	}
}
