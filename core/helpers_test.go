package core

import (
	"cmp"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type (
	cpResult     = Result[*tensor.CP]
	tuckerResult = Result[*tensor.Tucker]
)

var methods = []Method{Auto, APG, HALS}

// TestMain seeds the property tests; -rapid.seed=0 draws new cases.
func TestMain(m *testing.M) {
	must(0, flag.Set("rapid.seed", "1"))
	m.Run()
}

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

func tryCP[T tensor.Float](tb testing.TB, x *tensor.Dense[T], rank int, o Options) (*cpResult, error) {
	return CP(tb.Context(), must(cpu.New[T]("", 0)), x, rank, o)
}

func fitCP[T tensor.Float](tb testing.TB, x *tensor.Dense[T], rank int, o Options) *cpResult {
	tb.Helper()
	r, err := tryCP(tb, x, rank, o)
	return checked(tb, x, o, r, err)
}

func tryTucker[T tensor.Float](tb testing.TB, x *tensor.Dense[T], ranks []int, o Options) (*tuckerResult, error) {
	return Tucker(tb.Context(), must(cpu.New[T]("", 0)), x, ranks, o)
}

func tucker[T tensor.Float](tb testing.TB, x *tensor.Dense[T], ranks []int, o Options) *tuckerResult {
	tb.Helper()
	r, err := tryTucker(tb, x, ranks, o)
	return checked(tb, x, o, r, err)
}

// fitHOPCA needs an explicit Mu.
func fitHOPCA[T tensor.Float](tb testing.TB, x *tensor.Dense[T], ranks []int, o Options) *tuckerResult {
	tb.Helper()
	r, err := HOPCA(tb.Context(), must(cpu.New[T]("", 0)), x, ranks, o)
	return checked(tb, x, o, r, err)
}

// checked tests what must hold of every result.
func checked[T tensor.Float, M tensor.Model](tb testing.TB, x *tensor.Dense[T], o Options, r *Result[M], err error) *Result[M] {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
	if err := r.Model.Validate(); err != nil {
		tb.Fatal(err)
	}
	if len(r.History) != r.Iterations+1 || r.History[r.Iterations].Objective != r.Objective {
		tb.Errorf("the history does not end in the result after %d sweeps", r.Iterations)
	}
	if !(r.Stationarity >= 0) || math.IsInf(r.Stationarity, 0) {
		tb.Errorf("stationarity is %v", r.Stationarity)
	}
	slack := 1e-13
	if _, single := any(T(0)).(float32); single {
		slack = 1e-6
	}
	x64 := convert[float64](x, 1)
	if norm := distance(x64.Data(), make([]float64, len(x64.Data()))); norm > 0 {
		want := distance(x64.Data(), full(r.Model).Data()) / norm
		if math.Abs(r.RelativeError-want) > slack*max(1, want) {
			tb.Errorf("the reported error is %v, but the model's is %v", r.RelativeError, want)
		}
		if want := objective(x64, r.Model, o); math.Abs(r.Objective-want) > 4*slack*(want+norm*math.Sqrt(want)+slack*norm*norm) {
			tb.Errorf("the reported objective is %v, but the model's is %v", r.Objective, want)
		}
	}
	return r
}

// distance leaves out what is NaN in a. It sums with compensation: a plain sum of millions of squares is less
// accurate than the solvers'.
func distance(a, b []float64) float64 {
	squares := floats.SubTo(make([]float64, len(a)), a, b)
	for i, v := range squares {
		if squares[i] = v * v; math.IsNaN(a[i]) {
			squares[i] = 0
		}
	}
	return math.Sqrt(floats.SumCompensated(squares))
}

func full(m tensor.Model) *tensor.Dense[float64] { return must(tensor.Reconstruct[float64](m)) }

func at(list []float64, n int) float64 {
	if len(list) == 0 {
		return 0
	}
	return list[n%len(list)]
}

func objective(x *tensor.Dense[float64], m tensor.Model, o Options) float64 {
	if cmp.Or(o.Loss, LeastSquares) != LeastSquares {
		return writtenObjective(x, m, o)
	}
	return math.Pow(distance(x.Data(), full(m).Data()), 2)/2 + penalties(m, o)
}

func penalties(m tensor.Model, o Options) (f float64) {
	for n, a := range factorsOf(m) {
		f += at(o.L1, n)*floats.Norm(entries(a), 1) + at(o.L2, n)*floats.Dot(entries(a), entries(a))/2
		if o.Mu != nil {
			f += *o.Mu / 2 * math.Pow(mat.Norm(offDiagonal(a), 2), 2)
		}
	}
	if m, ok := m.(*tensor.Tucker); ok {
		f += o.L1Core * floats.Norm(m.Core.Data(), 1)
	}
	return f
}

// offDiagonal returns AᵀA without its diagonal.
func offDiagonal(a *mat.Dense) *mat.Dense {
	var g mat.Dense
	g.Mul(a.T(), a)
	for j := range g.RawMatrix().Rows {
		g.Set(j, j, 0)
	}
	return &g
}

func exact(rank int, shape ...int) *tensor.Dense[float64] { return full(synth.CP(shape, rank, 1)) }

// noisy is exact plus noise of a tenth of its norm.
func noisy(rank int, shape ...int) *tensor.Dense[float64] { return withNoise(exact(rank, shape...)) }

// positive is noisy data that every loss takes.
func positive(rank int, shape ...int) *tensor.Dense[float64] {
	x := noisy(rank, shape...)
	for i, v := range x.Data() {
		x.Data()[i] = math.Abs(v) + 0.01
	}
	return x
}

func withNoise(x *tensor.Dense[float64]) *tensor.Dense[float64] {
	rng := rand.New(rand.NewPCG(1, 2))
	sigma := 0.1 * floats.Norm(x.Data(), 2) / math.Sqrt(float64(len(x.Data())))
	for i := range x.Data() {
		x.Data()[i] += sigma * rng.NormFloat64()
	}
	return x
}

// sampled returns a copy in which about this share of the entries is observed.
func sampled(x *tensor.Dense[float64], share float64, seed uint64) *tensor.Dense[float64] {
	y := convert[float64](x, 1)
	noise.Hide(y, 1-share, seed)
	return y
}

func convert[To, From tensor.Float](x *tensor.Dense[From], scale float64) *tensor.Dense[To] {
	y := must(tensor.NewDense[To](x.Shape(), nil))
	for i, v := range x.Data() {
		y.Data()[i] = To(scale * float64(v))
	}
	return y
}

func cloneModel(m *tensor.CP) *tensor.CP {
	c := &tensor.CP{Weights: slices.Clone(m.Weights)}
	for _, a := range m.Factors {
		c.Factors = append(c.Factors, mat.DenseCopyOf(a))
	}
	return c
}

func sameModel(a, b *tensor.CP) bool {
	return slices.Equal(a.Weights, b.Weights) &&
		slices.EqualFunc(a.Factors, b.Factors, func(p, q *mat.Dense) bool { return mat.Equal(p, q) })
}

func warns[M tensor.Model](r *Result[M], words string) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, words) })
}

// A fitter fits float64 data in one precision with one method.
type fitter func(x *tensor.Dense[float64], rank int, o Options) *cpResult

// everyWay runs a test for each method in each precision.
func everyWay(t *testing.T, test func(t *testing.T, fit fitter)) {
	for _, method := range methods {
		t.Run(string(method)+"/64", func(t *testing.T) { test(t, fitterOf[float64](t, method)) })
		t.Run(string(method)+"/32", func(t *testing.T) { test(t, fitterOf[float32](t, method)) })
	}
}

func fitterOf[T tensor.Float](t *testing.T, method Method) fitter {
	return func(x *tensor.Dense[float64], rank int, o Options) *cpResult {
		t.Helper()
		o.Method = method
		return fitCP(t, convert[T](x, 1), rank, o)
	}
}

// sharedData reads a real data set, as a matrix whose columns are the last mode
// if unfold is set.
func sharedData(tb testing.TB, name string, unfold bool) *tensor.Dense[float64] {
	tb.Helper()
	root := os.Getenv("NTF_DATA")
	if root == "" {
		tb.Skip("NTF_DATA is not set")
	}
	x := must(tensorio.Read[float64](filepath.Join(root, "data", name+".npy"))).(*tensor.Dense[float64])
	if cols := x.Shape()[len(x.Shape())-1]; unfold {
		return must(tensor.NewDense([]int{len(x.Data()) / cols, cols}, x.Data()))
	}
	return x
}

var factorsOf = slab.Factors

var entries = factor.Entries

func parsed(c Constraint) term.Constraint { return must(term.Parse(string(c))) }
