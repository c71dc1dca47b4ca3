package core

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/tensor"
)

// thinned returns noisy positive data, of which only a share is not zero.
func thinned(share float64, shape ...int) *tensor.Dense[float64] {
	x, rng := noisy(3, shape...), rand.New(rand.NewPCG(4, 5))
	for i, v := range x.Data() {
		if x.Data()[i] = math.Abs(v); rng.Float64() > share {
			x.Data()[i] = 0
		}
	}
	return x
}

// solve runs the solver of a kind at a rank of 3.
func solveKind[T tensor.Float](t *testing.T, k kind, x tensor.Tensor[T], threads int, o Options) (tensor.Model, Report) {
	be := must(cpu.New[T]("", threads))
	switch k {
	case kindTucker, kindHOPCA:
		fit := map[kind]func() (*tuckerResult, error){
			kindTucker: func() (*tuckerResult, error) { return Tucker(t.Context(), be, x, []int{3}, o) },
			kindHOPCA:  func() (*tuckerResult, error) { return HOPCA(t.Context(), be, x, []int{3}, o) },
		}[k]
		r := must(fit())
		return r.Model, r.Report
	case kindRank1:
		r := must(Rank1(t.Context(), be, x, o))
		return r.Model, r.Report
	}
	r := must(CP(t.Context(), be, x, 3, o))
	return r.Model, r.Report
}

func TestSparseGivesTheAnswerOfItsDenseTwin(t *testing.T) {
	type job struct {
		kind
		Options
	}
	var jobs []job
	for _, k := range []kind{kindCP, kindTucker, kindHOPCA, kindRank1} {
		for _, method := range k.methods() {
			jobs = append(jobs, job{k, Options{Method: method}})
		}
		jobs = append(jobs, job{k, Options{Init: InitSVD}}, job{k, Options{Order: Greedy}}, job{k, Options{Order: Shuffle}})
	}
	jobs = append(jobs, job{kindCP, Options{Loss: KL}}, job{kindCP, Options{Loss: KL, Method: MU}}, job{kindCP, Options{Loss: KL, L1: []float64{0.1}}},
		job{kindCP, Options{L2: []float64{0.1}}}, job{kindCP, Options{Constraints: []Constraint{Unconstrained}}}, job{kindTucker, Options{L1Core: 0.1}})
	for _, shape := range [][]int{{31, 17}, {9, 14, 11}, {5, 6, 4, 7}} {
		for name, c := range map[string]struct {
			x        *tensor.Dense[float64]
			unlisted tensor.Unlisted
		}{
			"zeros": {thinned(0.3, shape...), tensor.UnlistedZero}, "zeros and holes": {sampled(thinned(0.3, shape...), 0.9, 1), tensor.UnlistedZero},
			"missing": {sampled(thinned(0.9, shape...), 0.4, 1), tensor.UnlistedMissing}, "all listed": {sampled(positive(2, shape...), 0.5, 1), tensor.UnlistedZero},
		} {
			for _, j := range jobs {
				if j.MaxIter = new(10); j.Method == RRI && len(shape) > 2 {
					continue
				}
				want, wantReport := solveKind(t, j.kind, c.x, 1, j.Options)
				got, report := solveKind(t, j.kind, must(c.x.Sparse(c.unlisted)), 1, j.Options)
				off := distance(full(got).Data(), full(want).Data()) / floats.Norm(full(want).Data(), 2)
				for _, pair := range [][2]float64{{report.Objective, wantReport.Objective}, {report.RelativeError, wantReport.RelativeError}} {
					off = max(off, math.Abs(pair[0]/pair[1]-1))
				}
				if !(off < 1e-8) || math.Abs(report.Stationarity-wantReport.Stationarity) > 1e-8 || !slices.Equal(report.Warnings, wantReport.Warnings) {
					t.Errorf("%v with %s, %s %+v: off by %.3g, with warnings %q", shape, name, j.kind, j.Options, off, report.Warnings)
				}
			}
		}
	}
}

// A few slices hold most entries, so that long rows are split.
func TestSparseIsTheSameOnAnyNumberOfThreads(t *testing.T) {
	for _, unlisted := range []tensor.Unlisted{tensor.UnlistedZero, tensor.UnlistedMissing} {
		x := scattered(40000, 8, unlisted, 40, 3000, 500)
		for k, o := range map[kind]Options{kindCP: {}, kindTucker: {}, "": {Loss: KL}} {
			o.MaxIter = new(3)
			want, wantReport := solveKind(t, k, x, 1, o)
			for _, threads := range []int{2, 7} {
				got, report := solveKind(t, k, x, threads, o)
				if report.Objective != wantReport.Objective || !slices.EqualFunc(factorsOf(got), factorsOf(want), func(a, b *mat.Dense) bool { return mat.Equal(a, b) }) {
					t.Errorf("%s %s, unlisted %s: %d threads differ from 1", k, o.Loss, unlisted, threads)
				}
			}
		}
	}
}

func TestSparseBeyondTheRangeOfAnInt(t *testing.T) {
	shape := slices.Repeat([]int{7000}, 5)
	for _, unlisted := range []tensor.Unlisted{tensor.UnlistedZero, tensor.UnlistedMissing} {
		x := scattered(300, 30, unlisted, shape...)
		narrow := must(tensor.NewSparse(shape, x.Indices(), slices.Repeat([]float32{2}, len(x.Values())), unlisted))
		for _, j := range []struct {
			kind
			Options
		}{{kindCP, Options{}}, {kindCP, Options{Loss: KL}}, {kindCP, Options{Loss: KL, Method: MU}}, {kindTucker, Options{}}, {kindRank1, Options{}}} {
			j.MaxIter = new(6)
			what := fmt.Sprint(j.kind, j.Loss, j.Method, " with unlisted ", unlisted)
			model, report := solveKind(t, j.kind, x, 0, j.Options)
			if model32, _ := solveKind(t, j.kind, narrow, 0, j.Options); model.Validate() != nil || model32.Validate() != nil {
				t.Fatalf("%s: the model is not finite", what)
			}
			if refills := unlisted == tensor.UnlistedMissing && j.kind != kindCP; !refills && !(report.Objective < report.History[0].Objective) {
				t.Errorf("%s: the objective stays at %v", what, report.Objective)
			}
			for n, a := range factorsOf(model) {
				for i := shape[n] - 50; i < shape[n]; i++ {
					if !slices.Contains(x.Indices()[n], int32(i)) && floats.Norm(a.RawRowView(i), 1) > 0 {
						t.Fatalf("%s: index %d of mode %d never occurs, but its row is %v", what, i, n, a.RawRowView(i))
					}
				}
			}
		}
	}
}

func TestExactSparseFitsEndAndSayWhatTheyCannotResolve(t *testing.T) {
	x := exact(2, 20, 30, 10)
	_, wide := solveKind(t, kindCP, must(x.Sparse("")), 0, Options{TargetError: 1e-12})
	_, narrow := solveKind(t, kindCP, must(convert[float32](x, 1).Sparse("")), 0, Options{})
	for _, r := range []Report{wide, narrow} {
		if r.Status == MaxIter || !warns(&cpResult{Report: r}, "the least that sparse data resolves") {
			t.Errorf("%s after %d sweeps at %g, with warnings %q", r.Status, r.Iterations, r.RelativeError, r.Warnings)
		}
	}
}

func TestSparseSweepsAllocateNothing(t *testing.T) {
	for _, unlisted := range []tensor.Unlisted{tensor.UnlistedZero, tensor.UnlistedMissing} {
		x := scattered(3000, 2, unlisted, 40, 30, 50)
		for k, o := range map[kind]Options{kindCP: {}, kindTucker: {}, "": {Loss: KL}, "apg": {Method: APG}} {
			allocations := func(sweeps int) float64 {
				o.Tol, o.MaxIter = new(0.0), &sweeps
				return testing.AllocsPerRun(3, func() { solveKind(t, k, x, 1, o) })
			}
			if few, many := allocations(10), allocations(60); many > few+5 {
				t.Errorf("%s %s, unlisted %s: %v allocations in 10 sweeps, and %v in 60", k, o.Loss, unlisted, few, many)
			}
		}
	}
}
