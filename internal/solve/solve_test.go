package solve_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/stage"
	"github.com/ntf-gpu/ntf/internal/solve/start"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// These tests state problems that package core has no function for, and hold each against one that it has.

const rank = 3

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

func uniform(seed uint64, rows, cols int, scale float64) *mat.Dense {
	a := synth.Factor(rand.New(rand.NewPCG(seed, 0)), rows, cols, (*rand.Rand).Float64)
	a.Scale(scale, a)
	return a
}

func times(c float64, a mat.Matrix) *mat.Dense {
	var product mat.Dense
	product.Scale(c, a)
	return &product
}

// given is a start.Maker for any variables.
type given struct {
	start.CP
	values []*mat.Dense
}

func (g given) Make(*problem.Problem, start.Options, []ops.Matrix) (values []*mat.Dense, _ error) {
	for _, a := range g.values {
		values = append(values, mat.DenseCopyOf(a))
	}
	return values, nil
}

// request has a nonnegative variable for each value, and no data yet.
func request(method string, sweeps int, values ...*mat.Dense) solve.Request {
	q := solve.Request{Spec: &problem.Spec{}, Plan: stage.Plan{
		Settings: rule.Settings{Method: method, Order: engine.Cyclic}, Maker: given{values: values}, Limits: engine.Limits{MaxIter: sweeps}, Starts: 1,
	}}
	for n, a := range values {
		q.Spec.Vars = append(q.Spec.Vars, problem.Variable{Mode: min(n, 1), Rows: a.RawMatrix().Rows, Cols: rank, Constraint: term.Nonnegative})
	}
	return q
}

func observe(q solve.Request, x *mat.Dense, weight float64, l loss.Loss, vars ...int) {
	data := observed.Of(must(tensor.FromMatrix[float64](x)))
	data.Weight = weight
	q.Spec.Data = append(q.Spec.Data, problem.DataTerm{Data: data, Loss: l, Model: model.CP{}, Vars: vars})
}

func run(t *testing.T, q solve.Request) (_ *solve.Result, err error) {
	if q.Plan.Rule, q.Plan.Settings.Method, err = rule.Choose(q.Spec, q.Plan.Settings); err != nil {
		return nil, err
	}
	return solve.Run(t.Context(), must(cpu.New[float64]("", 1)), q)
}

func product(m tensor.Model) *mat.Dense {
	return mat.NewDense(m.Shape()[0], m.Shape()[1], must(tensor.Reconstruct[float64](m)).Data())
}

// Two matrices that share their rows' factor, with the weights 1 and w, are the one matrix [X √w·Y].
func TestCoupledMatricesAreTheirConcatenation(t *testing.T) {
	const weight = 1.0 / 900
	for _, holes := range []bool{false, true} {
		x, y := uniform(1, 9, 7, 1), uniform(2, 9, 5, 50)
		if holes {
			x.Set(2, 3, math.NaN())
			y.SetRow(4, slices.Repeat([]float64{math.NaN()}, 5))
		}
		a, b, c := uniform(3, 9, rank, 1), uniform(4, 7, rank, 1), uniform(5, 5, rank, 30)
		var both, stacked mat.Dense
		both.Augment(x, times(math.Sqrt(weight), y))
		stacked.Stack(b, times(math.Sqrt(weight), c))

		for _, method := range []core.Method{core.HALS, core.ALS, core.MU} {
			want := must(core.CP(t.Context(), must(cpu.New[float64]("", 1)), must(tensor.FromMatrix[float64](&both)), rank, core.Options{
				Method: method, Start: &tensor.CP{Factors: []*mat.Dense{a, &stacked}}, MaxIter: new(6), Tol: new(0.0), L2: []float64{0.1, 0},
			}))
			state := filepath.Join(t.TempDir(), "state")
			coupled := func(sweeps int) *solve.Result {
				q := request(string(method), sweeps, a, b, c)
				q.Spec.Vars[0].Terms, q.Journal = []term.Term{term.L2(0.1)}, &checkpoint.Journal{Path: state, Resume: state}
				observe(q, x, 1, must(loss.Parse("ls")), 0, 1)
				observe(q, y, weight, must(loss.Parse("ls")), 0, 2)
				return must(run(t, q))
			}
			coupled(2)
			got := coupled(6)
			var joined mat.Dense
			joined.Augment(product(got.Models[0]), times(math.Sqrt(weight), product(got.Models[1])))
			if !mat.EqualApprox(&joined, product(want.Model), 1e-10) || math.Abs(got.Objective/want.Objective-1) > 1e-12 {
				t.Errorf("%s, holes %v: the objective is %v, want %v; or the models differ", method, holes, got.Objective, want.Objective)
			}
			if strings.Contains(fmt.Sprint(got.Warnings), "nothing is observed") {
				t.Error("a row that the other matrix has:", got.Warnings)
			}
		}
	}
}

func TestARuleRefusesWhatItDoesNotKnow(t *testing.T) {
	q := request("mu", 1, uniform(1, 4, rank, 1), uniform(2, 5, rank, 1), uniform(3, 5, rank, 1))
	observe(q, uniform(4, 4, 5, 1), 1, must(loss.Parse("ls")), 0, 1)
	observe(q, uniform(5, 4, 5, 1), 1, must(loss.Parse("kl")), 0, 2)
	if _, err := run(t, q); fmt.Sprint(err) != "the method mu cannot take the loss kl: use auto" {
		t.Error(err)
	}
}

// unscaled is a loss that does not say how it scales.
type unscaled struct{ loss.Loss }

func (u unscaled) Traits() loss.Traits {
	traits := u.Loss.Traits()
	traits.Homogeneous = false
	return traits
}

func TestALossThatIsNotHomogeneousSeesTheDataAsItIs(t *testing.T) {
	x, kl := uniform(1, 9, 7, 300), must(loss.Parse("kl"))
	for _, method := range []string{rule.Auto, "mu"} {
		fit := func(l loss.Loss) (*solve.Result, *observed.Data) {
			q := request(method, 9, uniform(2, 9, rank, 10), uniform(3, 7, rank, 10))
			q.Spec.Vars[1].Terms = []term.Term{term.L1(0.5), term.L2(0.1)}
			observe(q, x, 1, l, 0, 1)
			return must(run(t, q)), q.Spec.Data[0].Data
		}
		want, _ := fit(kl)
		got, data := fit(unscaled{kl})
		if data.Exponent != 0 || data.Largest != mat.Max(x) || math.Abs(got.Objective/want.Objective-1) > 1e-12 || math.Abs(got.RelativeError/want.RelativeError-1) > 1e-10 {
			t.Errorf("%s: the objective is %v in units of 2^%d, want %v", method, got.Objective, data.Exponent, want.Objective)
		}
	}
}
