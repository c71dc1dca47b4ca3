package regress

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/core/bcd"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

// problem has columns of all sizes and offsets.
func problem(n, p int) (*mat.Dense, []float64) {
	rng := rand.New(rand.NewPCG(1, 2))
	x := synth.Gaussian(rng, n, p)
	y := synth.SparseResponse(rng, x, 6)
	floats.AddConst(3, y)
	x.Apply(func(_, j int, v float64) float64 { return math.Pow(10, float64(j%5-2)) * (v + float64(j%3)) }, x)
	return x, y
}

// naiveData is (39), and also returns each column's scale.
func naiveData(x *mat.Dense, y []float64) (*mat.Dense, *mat.VecDense, []float64) {
	n, p := x.Dims()
	z, scales, centred := mat.NewDense(n, p, nil), make([]float64, p), slices.Clone(y)
	for j := range p {
		column := mat.Col(nil, j, x)
		mean, scale := stat.PopMeanStdDev(column, nil)
		floats.AddConst(-mean, column)
		floats.Scale(1/scale, column)
		z.SetCol(j, column)
		scales[j] = scale
	}
	floats.AddConst(-stat.Mean(y, nil), centred)
	return z, mat.NewVecDense(n, centred), scales
}

// naivePenalty is (40) and (41) as they are printed.
func naivePenalty(kind Penalty, l, g, beta float64) float64 {
	switch b := math.Abs(beta); {
	case kind == MCP && b <= g*l:
		return l*b - b*b/(2*g)
	case kind == MCP:
		return g * l * l / 2
	case kind == Lasso || b <= l:
		return l * b
	case b <= g*l:
		return (2*g*l*b - (b*b + l*l)) / (2 * (g - 1))
	}
	return l * l * (g*g - 1) / (2 * (g - 1))
}

func naiveObjective(z *mat.Dense, y *mat.VecDense, beta []float64, kind Penalty, l, g float64) float64 {
	var r mat.VecDense
	r.MulVec(z, mat.NewVecDense(len(beta), beta))
	r.SubVec(&r, y)
	f := mat.Dot(&r, &r) / float64(2*y.Len())
	for _, b := range beta {
		f += naivePenalty(kind, l, g, b)
	}
	return f
}

// Each coordinate is minimised by ternary search on the whole objective.
func TestCDFollowsEquation42(t *testing.T) {
	x, y := problem(15, 20)
	z, centred, scales := naiveData(x, y)
	for kind, gamma := range map[Penalty]float64{Lasso: 0, MCP: 2.5, SCAD: 3.1} {
		beta := make([]float64, 20)
		for sweep := 1; sweep <= 3; sweep++ {
			for j := range beta {
				at := func(v float64) float64 {
					beta[j] = v
					return naiveObjective(z, centred, beta, kind, 0.2, gamma)
				}
				lo, hi := -10.0, 10.0
				for hi-lo > 1e-9 {
					if third := (hi - lo) / 3; at(lo+third) < at(hi-third) {
						hi -= third
					} else {
						lo += third
					}
				}
			}
			fit := must(Solve(t.Context(), x, y, []float64{0.2}, Options{Penalty: kind, Gamma: gamma, Method: CD, MaxIter: &sweep})).Fits[0]
			floats.Mul(fit.Coefficients, scales)
			want := naiveObjective(z, centred, fit.Coefficients, kind, 0.2, gamma)
			if !floats.EqualApprox(fit.Coefficients, beta, 1e-5) || !scalar.EqualWithinRel(fit.Objective, want, 1e-12) {
				t.Fatalf("%s, sweep %d: got %v at %v, want %v at %v", kind, sweep, fit.Coefficients, fit.Objective, beta, want)
			}
		}
	}
}

func TestFISTAsFollowSection31(t *testing.T) {
	const lambda, sweeps = 0.1, 60
	x, y := problem(30, 20)
	z, centred, _ := naiveData(x, y)
	var svd mat.SVD
	svd.Factorize(z, mat.SVDNone)
	l := math.Pow(svd.Values(nil)[0], 2) / 30
	f := func(beta []float64) float64 { return naiveObjective(z, centred, beta, Lasso, lambda, 0) }
	for _, method := range []Method{FISTA, Restart, Backtrack} {
		got := must(Solve(t.Context(), x, y, []float64{lambda}, Options{Method: method, Tol: new(0.0), MaxIter: new(sweeps)})).Fits[0]
		beta, old, tk, rises := make([]float64, 20), make([]float64, 20), 1.0, 0
		step := func(omega float64) []float64 {
			hat := floats.AddScaledTo(make([]float64, 20), beta, omega, floats.SubTo(make([]float64, 20), beta, old))
			var r, g mat.VecDense
			r.MulVec(z, mat.NewVecDense(20, hat))
			r.SubVec(&r, centred)
			g.MulVec(z.T(), &r)
			for j := range hat {
				v := hat[j] - g.AtVec(j)/30/l
				hat[j] = math.Copysign(max(0, math.Abs(v)-lambda/l), v)
			}
			return hat
		}
		for k := range sweeps {
			next := (1 + math.Sqrt(1+4*tk*tk)) / 2
			omega := (tk - 1) / next
			if f(step(omega)) > f(beta) {
				if rises++; method == Restart {
					omega, next = 0, (1+math.Sqrt(5))/2
				}
			}
			for method == Backtrack && omega > 0 && f(step(omega)) > f(beta) {
				if omega /= 2; omega < 1e-2 {
					omega = 0
				}
			}
			if beta, old, tk = step(omega), beta, next; !scalar.EqualWithinRel(got.History[k+1].Objective, f(beta), 1e-10) {
				t.Fatalf("%s: the objective after sweep %d is %v, want %v", method, k+1, got.History[k+1].Objective, f(beta))
			}
		}
		if rises == 0 {
			t.Errorf("%s never met a rise", method)
		}
	}
}

func TestEveryWayEndsAtTheSameModel(t *testing.T) {
	x, y := problem(200, 40)
	for _, kind := range []Penalty{Lasso, MCP, SCAD} {
		want := must(Solve(t.Context(), x, y, []float64{0.05}, Options{Penalty: kind})).Fits[0]
		var predicted mat.VecDense
		predicted.MulVec(x, mat.NewVecDense(40, want.Coefficients))
		floats.AddConst(want.Intercept, predicted.RawVector().Data)
		if e := floats.Distance(predicted.RawVector().Data, y, 2) / floats.Norm(y, 2); !scalar.EqualWithinRel(e, want.RelativeError, 1e-10) {
			t.Errorf("%s: the error is %v, not %v", kind, e, want.RelativeError)
		}
		ways := []Options{{Method: CD}, {Method: CD, Order: bcd.Shuffle}, {Order: bcd.Shuffle}}
		if kind == Lasso {
			ways = append(ways, Options{Method: FISTA}, Options{Method: Restart}, Options{Method: Backtrack})
		}
		for _, o := range ways {
			o.Penalty = kind
			got := must(Solve(t.Context(), x, y, []float64{0.05, 1, 0.3}, o)).Fits[2]
			if !floats.EqualApprox(got.Coefficients, want.Coefficients, 1e-3) || got.Status != bcd.Converged || got.Stationarity > 1e-5 {
				t.Errorf("%+v: %s at %v, want %v", o, got.Status, got.Objective, want.Objective)
			}
			for k, step := range got.History[1:] {
				if o.Method != FISTA && o.Method != "" && step.Objective > got.History[k].Objective*(1+1e-14) {
					t.Errorf("%+v: the objective rises at sweep %d", o, k+1)
				}
			}
		}
	}
}

func TestPathStartsWhereEveryCoefficientIsZero(t *testing.T) {
	x, y := problem(50, 80)
	lambdas := must(Path(x, y, 30, 0))
	fits := must(Solve(t.Context(), x, y, lambdas, Options{})).Fits
	if floats.Norm(fits[0].Coefficients, 1) != 0 || floats.Norm(fits[1].Coefficients, 1) == 0 || !scalar.EqualWithinRel(lambdas[29], lambdas[0]/100, 1e-12) {
		t.Errorf("λ runs from %v to %v; the first fits are %v and %v", lambdas[0], lambdas[29], fits[0].Coefficients, fits[1].Coefficients)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if fits := must(Solve(ctx, x, y, lambdas, Options{})).Fits; len(fits) != 1 || fits[0].Status != bcd.Interrupted {
		t.Errorf("after cancelling: %+v", fits)
	}
}

func TestAwkwardData(t *testing.T) {
	x := mat.NewDense(4, 3, []float64{0.1, 1, 1, 0.1, 2, 2, 0.1, 3, 3, 0.1, 5, 5}) // a constant and two twins
	for _, method := range []Method{Auto, CD, Restart} {
		for _, scale := range []float64{1, 1e-18, 1e18, 0} {
			r := must(Solve(t.Context(), x, []float64{3 * scale, 5 * scale, 7 * scale, 11 * scale}, []float64{0}, Options{Method: method}))
			c := r.Fits[0].Coefficients
			if c[0] != 0 || math.Abs(c[1]+c[2]-2*scale) > 1e-6*scale || math.Abs(r.Fits[0].Intercept-scale) > 1e-6*scale || len(r.Warnings) != 1 || r.Fits[0].Status != bcd.Converged {
				t.Errorf("%s, times %v: %+v", method, scale, r)
			}
		}
		if fit := must(Solve(t.Context(), mat.NewDense(1, 1, []float64{2}), []float64{7}, []float64{1}, Options{Method: method})).Fits[0]; fit.Intercept != 7 {
			t.Errorf("one sample: %+v", fit)
		}
	}
}

func TestRefusals(t *testing.T) {
	x, y := problem(8, 7)
	holed := mat.DenseCopyOf(x)
	holed.Set(3, 2, math.NaN())
	for _, c := range []struct {
		x      mat.Matrix
		y      []float64
		lambda float64
		o      Options
		want   string
		option bool
	}{
		{holed, y, 1, Options{}, "NaN in row 3, column 2", false},
		{x, append(y[:7:7], math.Inf(1)), 1, Options{}, "+Inf in row 7", false},
		{x.T(), y, 1, Options{}, "7 rows, but y has 8", false},
		{nil, y, 1, Options{}, "empty", false},
		{x, y, -1, Options{}, "lambda", true},
		{x, y, 1, Options{Gamma: 3}, "no gamma", true},
		{x, y, 1, Options{Penalty: SCAD, Gamma: 2}, "must exceed 2", true},
		{x, y, 1, Options{Penalty: MCP, Method: FISTA}, "use auto or cd", true},
		{x, y, 1, Options{Method: FISTA, Order: bcd.Shuffle}, "use auto or cd", true},
		{x, y, 1, Options{Order: bcd.Greedy}, "cyclic, shuffle", true},
	} {
		_, err := Solve(t.Context(), c.x, c.y, []float64{c.lambda}, c.o)
		if _, option := errors.AsType[*OptionError](err); !strings.Contains(fmt.Sprint(err), c.want) || option != c.option {
			t.Errorf("got %v (an option's fault: %v), want %q", err, option, c.want)
		}
	}
}

type answer struct {
	Coefficients       []float64
	Objective, Seconds float64
}

// peer needs a Python with scikit-learn and skglm.
func peer(tb testing.TB, x *mat.Dense, y []float64, kind Penalty, lambda, gamma, tol float64) (a answer) {
	python := os.Getenv("NTF_PYTHON")
	if python == "" {
		tb.Skip("NTF_PYTHON is not set")
	}
	paths := []string{filepath.Join(tb.TempDir(), "x.npy"), filepath.Join(tb.TempDir(), "y.npy")}
	must(0, tensorio.Write(paths[0], must(tensor.FromMatrix[float64](x))))
	must(0, tensorio.Write(paths[1], must(tensor.NewDense([]int{len(y)}, y))))
	cmd := exec.CommandContext(tb.Context(), python, "testdata/peer.py", paths[0], paths[1], string(kind), fmt.Sprint(lambda), fmt.Sprint(gamma), fmt.Sprint(tol))
	cmd.Stderr = os.Stderr
	must(0, json.Unmarshal(must(cmd.Output()), &a))
	return a
}

func TestAgreesWithPeers(t *testing.T) {
	x, y := problem(120, 200)
	for kind, gamma := range map[Penalty]float64{Lasso: 0, MCP: 3, SCAD: 3.7} {
		want := peer(t, x, y, kind, 0.1, gamma, 1e-12)
		got := must(Solve(t.Context(), x, y, []float64{0.1}, Options{Penalty: kind})).Fits[0]
		if !floats.EqualApprox(got.Coefficients, want.Coefficients, 1e-6) || !scalar.EqualWithinRel(got.Objective, want.Objective, 1e-10) {
			t.Errorf("%s: the objective is %v, and the peer's %v", kind, got.Objective, want.Objective)
		}
	}
}

// BenchmarkLasso is the 1000×3000 problem of §3.1, whose λ = 1 is 1/n here. It
// reports our time to scikit-learn's objective, standardising included, over the
// time of its fit alone.
func BenchmarkLasso(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 2))
	x := synth.Gaussian(rng, 1000, 3000)
	y := synth.SparseResponse(rng, x, 50)
	for _, tol := range []float64{1e-4, 1e-8} {
		b.Run(fmt.Sprint("tol", tol), func(b *testing.B) {
			var ours, theirs float64
			for b.Loop() {
				want := peer(b, x, y, Lasso, 1e-3, 0, tol)
				history := must(Solve(b.Context(), x, y, []float64{1e-3}, Options{Tol: new(1e-15)})).Fits[0].History
				i := slices.IndexFunc(history, func(s Step) bool { return s.Objective <= want.Objective*(1+1e-13) })
				if i < 0 {
					b.Fatalf("the objective ends at %v, above %v", history[len(history)-1].Objective, want.Objective)
				}
				ours, theirs = ours+history[i].Elapsed.Seconds(), theirs+want.Seconds
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(ours/float64(b.N), "s")
			b.ReportMetric(ours/theirs, "×scikit-learn")
		})
	}
}
