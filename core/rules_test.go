package core

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

// A naiveRule returns the successor of a from its G and M, in sweep k = 1, 2, ….
type naiveRule func(a, g, m *mat.Dense, n, k int) *mat.Dense

func replaced(a []*mat.Dense, n int, b *mat.Dense) []*mat.Dense {
	return slices.Replace(slices.Clone(a), n, n+1, b)
}

type judgeFunc func(int) float64

func (f judgeFunc) Gain(n int) (float64, error) { return f(n), nil }

// naiveSweeps takes its order from the engine, whose own tests cover that.
func naiveSweeps(x *tensor.Dense[float64], start *tensor.CP, o Options, sweeps int, rule naiveRule) (iterates []*tensor.CP) {
	a, schedule := start.Factors, engine.NewSchedule(o.Order, len(start.Factors), o.Seed)
	for k := 1; k <= sweeps; k++ {
		after := func(n int) []*mat.Dense {
			g, m := naiveBlock(x, a, n, o)
			for j := range start.Rank() {
				g.Set(j, j, g.At(j, j)+o.Proximal)
			}
			floats.AddScaled(entries(m), o.Proximal, entries(a[n]))
			return replaced(a, n, rule(a[n], g, m, n, k))
		}
		for step := range a {
			a = after(must(schedule.Next(step, judgeFunc(func(n int) float64 { return -objective(x, &tensor.CP{Factors: after(n)}, o) }))))
		}
		iterates = append(iterates, &tensor.CP{Factors: a})
	}
	return iterates
}

// bruteForce minimises each row by trying every way to hold its entries at lo,
// at hi or at zero, or to free them with either sign.
func bruteForce(g, m *mat.Dense, l1, lo, hi float64) *mat.Dense {
	rows, rank := m.Dims()
	best := mat.NewDense(rows, rank, nil)
	for i := range rows {
		least := math.Inf(1)
		for code := range int(math.Pow(5, float64(rank))) {
			system, pull := mat.DenseCopyOf(g), mat.VecDenseCopyOf(m.RowView(i))
			for j := range rank {
				if choice := code / int(math.Pow(5, float64(j))) % 5; choice < 3 {
					clear(system.RawRowView(j))
					system.Set(j, j, 1)
					pull.SetVec(j, []float64{max(lo, -1e9), 0, min(hi, 1e9)}[choice])
				} else {
					pull.SetVec(j, pull.AtVec(j)-float64(2*choice-7)*l1)
				}
			}
			var a mat.VecDense
			_ = a.SolveVec(system, pull)
			f := mat.Inner(&a, g, &a)/2 - mat.Dot(&a, m.RowView(i)) + l1*mat.Norm(&a, 1)
			if mat.Min(&a) >= lo-1e-12 && mat.Max(&a) <= hi+1e-12 && f < least {
				least = f
				best.SetRow(i, a.RawVector().Data)
			}
		}
	}
	return best
}

func naiveMU(a, g, m *mat.Dense, l1, delta, rho float64) *mat.Dense {
	var lifted, next mat.Dense
	lifted.Apply(func(_, _ int, v float64) float64 { return max(v, delta) }, a)
	next.Mul(&lifted, g)
	next.Apply(func(i, j int, product float64) float64 {
		v := lifted.At(i, j)
		pull := m.At(i, j) + rho*v
		if v == 0 {
			return 0
		}
		return v * max(pull, 0) / (product + rho*v + max(-pull, 0) + l1)
	}, &next)
	return &next
}

func TestRulesFollowTheirDefinitionsInEveryOrder(t *testing.T) {
	shape := []int{5, 6, 4}
	x := convert[float64](noisy(3, shape...), 7)
	top := x.Summary().Max
	for _, o := range []Options{
		{Method: PGD}, {Method: PGD, L1: []float64{0.3}, Proximal: 2},
		{Method: ALS, L2: []float64{0.1}}, {Method: ALS, L1: []float64{0.3}, Proximal: 0.5},
		{Method: ALS, Constraints: []Constraint{Unconstrained}}, {Method: ALS, Constraints: []Constraint{Unconstrained}, L1: []float64{0.3}},
		{Method: MU}, {Method: MU, L1: []float64{0.3}, L2: []float64{0.1}}, {Method: MUR},
	} {
		rule := func(a, g, m *mat.Dense, n, _ int) *mat.Dense {
			switch o.Method {
			case ALS:
				if o.Constraints != nil {
					return bruteForce(g, m, at(o.L1, n), math.Inf(-1), math.Inf(1))
				}
				return bruteForce(g, m, at(o.L1, n), 0, math.Inf(1))
			case MU:
				return naiveMU(a, g, m, at(o.L1, n), 0, 0)
			case MUR:
				return naiveMU(a, g, m, 0, 1e-8*math.Cbrt(top), 1e-8*math.Pow(top, 4./3))
			}
			return naiveStep(a, g, m, twoNorm(g), n, o)
		}
		for _, o.Order = range engine.Orders {
			t.Run(fmt.Sprint(o.Method, o.L1, o.Constraints, o.Order), func(t *testing.T) {
				start := synth.CP(shape, 3, 5)
				o.Start = start
				follows(t, x, o, naiveSweeps(x, start, o, map[bool]int{true: 3, false: 12}[o.Method == ALS], rule))
			})
		}
	}
}

// A start with zeros tells mur from mu: only under mur do they move.
func TestMURLeavesZeros(t *testing.T) {
	x, o := exact(3, 20, 30), Options{Start: synth.CP([]int{20, 30}, 3, 5), Tol: new(0.0), MaxIter: new(2000)}
	o.Method = MU
	stuck := fitCP(t, x, 3, o).RelativeError
	o.Method = MUR
	if freed := fitCP(t, x, 3, o).RelativeError; stuck < 0.1 || freed > 0.01 {
		t.Errorf("mu ends at %v and mur at %v", stuck, freed)
	}
	if r := fitCP(t, x, 3, Options{Method: MU}); r.RelativeError > 0.01 {
		t.Errorf("from its own start mu ends at %v", r.RelativeError)
	}
}

// With the other mode fixed, one sweep of als is one exact solve.
func TestALSSolvesHardBlocks(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	x := must(tensor.FromMatrix[float64](synth.Gaussian(rng, 12, 9)))
	for _, closeness := range []float64{1, 1e-3, 0} { // of two columns
		h := synth.Gaussian(rng, 9, 4)
		for i := range 9 {
			h.Set(i, 1, h.At(i, 0)+closeness*h.At(i, 1))
		}
		for _, c := range []Constraint{Nonnegative, Unconstrained, Box(-0.1, 0.2)} {
			for _, l1 := range []float64{0, 0.3} {
				start := &tensor.CP{Factors: []*mat.Dense{mat.NewDense(12, 4, nil), h}}
				o := Options{Method: ALS, Start: start, Fixed: []int{1}, Constraints: []Constraint{c, Unconstrained}, L1: []float64{l1, 0}, MaxIter: new(1)}
				g, m := naiveBlock(x, start.Factors, 0, Options{L2: []float64{1e-13}})
				lo, hi := parsed(c).Interval()
				want := objective(x, &tensor.CP{Factors: []*mat.Dense{bruteForce(g, m, l1, lo, hi), h}}, o)
				if got := must(tryCP(t, x, 4, o)).Objective; !scalar.EqualWithinRel(got, want, 1e-8) {
					t.Errorf("closeness %v, %s, l1 %v: the objective is %v, want %v", closeness, c, l1, got, want)
				}
			}
		}
	}
}

func TestRadius(t *testing.T) {
	x := convert[float64](noisy(3, 8, 9), 40)
	start := synth.CP(x.Shape(), 3, 5)
	for _, method := range []Method{ALS, HALS, APG, MU} {
		o := Options{Method: method, Start: start, Fixed: []int{1}, Radius: 0.4, RadiusDecay: 0.6, Tol: new(0.0)}
		before := start.Factors[0]
		for k := 1; k <= 4; k++ {
			o.MaxIter = &k
			after := fitCP(t, x, 3, o).Model.Factors[0]
			radius := 0.4 * math.Pow(float64(k), -0.6) / math.Log(float64(k+1))
			if moved := floats.Distance(entries(after), entries(before), 2); !scalar.EqualWithinRel(moved, radius, 1e-7) || moved > radius*(1+1e-12) {
				t.Errorf("%s moves by %v in sweep %d, want %v", method, moved, k, radius)
			}
			if method == ALS { // the minimiser in the ball is a proximal one, whose λ bisection finds
				var want *mat.Dense
				for lo, hi := 0.0, 1e5; hi-lo > 1e-6; {
					near := Options{Proximal: (lo + hi) / 2, Order: Cyclic}
					g, m := naiveBlock(x, []*mat.Dense{before, start.Factors[1]}, 0, Options{L2: []float64{near.Proximal}})
					floats.AddScaled(entries(m), near.Proximal, entries(before))
					if want = bruteForce(g, m, 0, 0, math.Inf(1)); floats.Distance(entries(want), entries(before), 2) > radius {
						lo = near.Proximal
					} else {
						hi = near.Proximal
					}
				}
				if !mat.EqualApprox(after, want, 1e-6) {
					t.Errorf("sweep %d does not end at the minimiser in the ball", k)
				}
			}
			before = after
		}
	}
}

func naiveRRI(m *mat.Dense, start *tensor.CP, order Order, sweeps int) (iterates []*tensor.CP) {
	x, y := mat.DenseCopyOf(start.Factors[0]), mat.DenseCopyOf(start.Factors[1])
	factor.ScaleColumns(y, factor.Normalise(x))
	schedule, floor := engine.NewSchedule(order, start.Rank(), 0), 1e-3*math.Pow(floats.Norm(entries(m), math.Inf(1)), 2)
	residual := func() *mat.Dense {
		var r mat.Dense
		r.Mul(x, y.T())
		r.Sub(m, &r)
		return &r
	}
	for range sweeps {
		for step := range start.Rank() {
			i := must(schedule.Next(step, nil))
			var c, v mat.VecDense
			c.MulVec(residual(), y.ColView(i))
			c.AddScaledVec(&c, max(floor, mat.Dot(y.ColView(i), y.ColView(i))), x.ColView(i))
			column := make([]float64, c.Len())
			for k := range column {
				column[k] = max(0, c.AtVec(k))
			}
			if mat.Max(&c) <= 0 {
				column[floats.MaxIdx(c.RawVector().Data)] = 1
			}
			floats.Scale(1/floats.Norm(column, 2), column)
			x.SetCol(i, column)
			y.SetCol(i, make([]float64, y.RawMatrix().Rows))
			v.MulVec(residual().T(), x.ColView(i))
			for k := range v.Len() {
				y.Set(k, i, max(0, v.AtVec(k)))
			}
		}
		iterates = append(iterates, &tensor.CP{Factors: []*mat.Dense{mat.DenseCopyOf(x), mat.DenseCopyOf(y)}})
	}
	return iterates
}

func TestRRIFollowsEquation46(t *testing.T) {
	for _, scale := range []float64{7, 0.01} { // the start overshoots the second, and c has no positive part
		for _, order := range []Order{Cyclic, Shuffle, Random} {
			x, start := convert[float64](noisy(4, 13, 17), scale), synth.CP([]int{13, 17}, 4, 5)
			follows(t, x, Options{Method: RRI, Order: order, Start: start}, naiveRRI(mat.NewDense(13, 17, x.Data()), start, order, 10))
		}
	}
}

func TestShuffledRRISucceedsMoreOftenOnSwimmer(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	x, wins := sharedData(t, "swimmer", true), map[Order]int{}
	for seed := range uint64(50) {
		for _, order := range []Order{Cyclic, Shuffle} {
			if must(tryCP(t, x, 17, Options{Method: RRI, Order: order, Seed: seed, MaxIter: new(100), TargetError: 1e-3})).Status == TargetReached {
				wins[order]++
			}
		}
	}
	if t.Log(wins); wins[Shuffle] < wins[Cyclic]+10 {
		t.Error("shuffling does not clearly help")
	}
}

func TestShuffledTuckerFollowsEquation52(t *testing.T) {
	shape, ranks := []int{7, 6, 8}, []int{3, 2, 4}
	x, start, schedule := withNoise(exactTucker(shape, ranks, 1)), synth.Tucker(shape, ranks, 5), engine.NewSchedule(Shuffle, 3, 0)
	iterates, _ := naiveTucker(x, start, Options{}, 20, func(int) []int {
		return []int{must(schedule.Next(0, nil)), must(schedule.Next(1, nil)), must(schedule.Next(2, nil))}
	})
	followsTucker(t, x, Options{Method: APG, Order: Shuffle, Start: start}, iterates)
}

func TestTuckerRulesFollowTheirDefinitions(t *testing.T) {
	shape, ranks := []int{7, 6, 8}, []int{3, 2, 4}
	x := withNoise(exactTucker(shape, ranks, 1))
	top := x.Summary().Max
	for _, method := range []Method{PGD, MU, MUR} {
		for _, order := range engine.Orders {
			start, schedule := synth.Tucker(shape, ranks, 5), engine.NewSchedule(order, 3, 0)
			w := start
			after := func(n int) *tensor.Tucker {
				next := w
				for _, b := range []int{3, n} {
					a, _ := naiveTuckerStep(x, top, next, b, blockOf(next, b), 0, 0, Options{})
					if g, m := naiveTuckerBlock(x, next, b, Options{}); method != PGD {
						constant, unit := map[Method]float64{MUR: 1e-8}[method], map[bool]float64{true: top, false: 1}[b == 3]
						a = naiveMU(blockOf(next, b), g, m, 0, constant*unit, constant*math.Pow(top/unit, 2))
					}
					next = withBlock(next, b, a)
				}
				return next
			}
			var iterates []*tensor.Tucker
			for step := range 24 {
				w = after(must(schedule.Next(step%3, judgeFunc(func(n int) float64 { return -objective(x, after(n), Options{}) }))))
				if step%3 == 2 {
					iterates = append(iterates, w)
				}
			}
			followsTucker(t, x, Options{Method: method, Order: order, Start: start}, iterates)
		}
	}
}

func TestObjectiveNeverRises(t *testing.T) {
	for _, k := range []kind{kindCP, kindTucker, kindHOPCA} {
		for _, method := range slices.DeleteFunc(k.methods(), func(m Method) bool { return m == MUR }) {
			t.Run(fmt.Sprint(k, "/", method), func(t *testing.T) {
				rapid.Check(t, func(rt *rapid.T) { neverRises(t, rt, k, method) })
			})
		}
	}
}

func neverRises(t *testing.T, rt *rapid.T, k kind, method Method) {
	shape := rapid.SliceOfN(rapid.IntRange(1, 6), 2, map[bool]int{true: 2, false: 4}[method == RRI]).Draw(rt, "shape")
	rank, order := rapid.IntRange(1, 5).Draw(rt, "rank"), len(shape)
	o := Options{Method: method, Init: rapid.SampledFrom([]Init{InitRandom, InitSVD}).Draw(rt, "init"), Seed: rapid.Uint64().Draw(rt, "seed"), Tol: new(0.0)}
	if k == kindHOPCA {
		o.Mu = new(0.3)
	}
	// Each choice is kept if it goes with those before it.
	weight := rapid.SampledFrom([]float64{0, 0, 0.01, 1})
	for _, choose := range []func(*Options){
		func(o *Options) { o.Order = rapid.SampledFrom(engine.Orders).Draw(rt, "order") },
		func(o *Options) {
			o.Constraints = rapid.SliceOfN(rapid.SampledFrom([]Constraint{Nonnegative, Unconstrained, Simplex, ColSimplex, Box(0, 0.5), Box(-1, 2), Box(0.1, 3)}), order, order).Draw(rt, "constraints")
		},
		func(o *Options) {
			o.L1, o.L2 = rapid.SliceOfN(weight, order, order).Draw(rt, "l1"), rapid.SliceOfN(weight, order, order).Draw(rt, "l2")
		},
		func(o *Options) { o.L1Core = weight.Draw(rt, "l1 of the core") },
		func(o *Options) { o.Proximal = weight.Draw(rt, "proximal") },
		func(o *Options) { o.Radius = weight.Draw(rt, "radius") },
	} {
		if wider := o; rapid.Bool().Draw(rt, "choose") {
			choose(&wider)
			if refusal(t, k, shape, wider) == nil {
				o = wider
			}
		}
	}
	x := noisy(2, shape...)
	// The row of a slice that is all holes is cleared only at the end, which lowers a penalty.
	if holed := sampled(x, 0.7, 1); rapid.Bool().Draw(rt, "holes") && !slices.Contains(slices.Concat(holed.Observed()...), 0) {
		x = holed
	}
	previous := math.Inf(1)
	for _, sweeps := range []int{0, 1, 2, 3, 5, 13} {
		o.MaxIter = &sweeps
		var model tensor.Model
		var history []Step
		if k == kindCP {
			r := fitCP(t, x, rank, o)
			model, history = r.Model, r.History
		} else {
			r := map[kind]func(testing.TB, *tensor.Dense[float64], []int, Options) *tuckerResult{
				kindTucker: tucker[float64], kindHOPCA: fitHOPCA[float64],
			}[k](t, x, []int{min(rank, slices.Min(shape))}, o)
			model, history = r.Model, r.History
		}
		if t.Failed() {
			t.Fatalf("shape %v at rank %d, %d holes, %d sweeps, %+v", shape, rank, x.Summary().Missing, sweeps, o)
		}
		for i, step := range history[1:] {
			if step.Objective > history[i].Objective {
				rt.Fatalf("%+v: the history rises at sweep %d: %v", o, i+1, history)
			}
		}
		// This one is computed from the model, not taken from the solver.
		f := objective(x, model, o)
		if f > previous+1e-13*(math.Pow(x.Summary().Norm, 2)+previous) {
			rt.Fatalf("%+v: the objective is %v after %d sweeps, up from %v", o, f, sweeps, previous)
		}
		previous = f
		for n, c := range o.Constraints {
			if why := parsed(c).Violation(factorsOf(model)[n]); why != "" {
				rt.Fatalf("%+v: factor %d %s", o, n, why)
			}
		}
	}
}

func TestConstraintsAndOrdersFindAPlantedModel(t *testing.T) {
	truth := synth.CP([]int{30, 12, 11}, 3, 2)
	parsed(Simplex).Impose(truth.Factors[0])
	parsed(Box(0, 0.5)).Impose(truth.Factors[1])
	x, constraints := full(truth), []Constraint{Simplex, Box(0, 0.5), Nonnegative}
	for _, order := range engine.Orders {
		for _, method := range []Method{Auto, APG} {
			o := Options{Method: method, Order: order, Constraints: constraints, Seed: 1} // some starts end in a local minimum
			for name, r := range map[string]Report{
				"cp": fitCP(t, x, 3, o).Report, "cp in float32": fitCP(t, convert[float32](x, 1), 3, o).Report,
				"cp with holes": fitCP(t, sampled(x, 0.5, 1), 3, o).Report, "tucker": tucker(t, x, []int{3}, o).Report,
			} {
				if r.RelativeError > 2e-3 || r.Stationarity > 1e-3 {
					t.Errorf("%s by %s, %s: error %.2g, stationarity %.2g after %d sweeps", name, method, order, r.RelativeError, r.Stationarity, r.Iterations)
				}
			}
		}
	}
}

// Every method gets the awkward inputs that the first three are tested on in depth.
func TestEveryMethodOnAwkwardInput(t *testing.T) {
	truth := synth.CP([]int{8, 9}, 2, 1)
	clear(truth.Factors[0].RawRowView(2))
	x := withNoise(full(truth))
	clear(x.Data()[18:27])
	for _, method := range kindCP.methods() {
		for _, fit := range []fitter{fitterOf[float64](t, method), fitterOf[float32](t, method)} {
			want := fit(x, 2, Options{})
			if row := want.Model.Factors[0].RawRowView(2); want.RelativeError > 0.1 || floats.Norm(row, 1) != 0 {
				t.Errorf("%s: error %v, and the row of zeros is %v", method, want.RelativeError, row)
			}
			for _, scale := range []float64{0x1p-60, 0x1p60} {
				if got := fit(convert[float64](x, scale), 2, Options{}); got.Iterations != want.Iterations || math.Abs(got.RelativeError-want.RelativeError) > 1e-7 {
					t.Errorf("%s, times %g: %v after %d sweeps, want %v after %d", method, scale, got.RelativeError, got.Iterations, want.RelativeError, want.Iterations)
				}
			}
			for _, scale := range []float64{0, -1} {
				if r := fit(convert[float64](full(truth), scale), 2, Options{}); floats.Norm(r.Model.Weights, 1) != 0 || len(r.Warnings) != 1 {
					t.Errorf("%s, times %v: weights %v, warnings %q", method, scale, r.Model.Weights, r.Warnings)
				}
			}
			for _, init := range []Init{InitAuto, InitSVD} {
				if r := fit(exact(2, 3, 4), 7, Options{Init: init}); r.RelativeError > 0.01 {
					t.Errorf("%s from %s, at a rank above every length: error %v", method, init, r.RelativeError)
				}
			}
		}
	}
}

// refusal returns the error of a fit of no sweeps at rank 1.
func refusal(t *testing.T, k kind, shape []int, o Options) (err error) {
	be, x := must(cpu.New[float64]("", 1)), must(tensor.NewDense(shape, slices.Repeat([]float64{1}, ops.Product(shape))))
	switch o.MaxIter = new(0); k {
	case kindCP:
		_, err = CP(t.Context(), be, x, 1, o)
	case kindTucker:
		_, err = Tucker(t.Context(), be, x, []int{1}, o)
	case kindHOPCA:
		_, err = HOPCA(t.Context(), be, x, []int{1}, o)
	default:
		_, err = Rank1(t.Context(), be, x, o)
	}
	return err
}

func TestSenselessCombinationsAreRefused(t *testing.T) {
	for _, c := range []struct {
		k    kind
		o    Options
		want string
	}{
		{kindCP, Options{Method: RRI}, "rri cannot take more than two modes: use auto, apg, pgd, hals"},
		{kindCP, Options{Method: MU, Constraints: []Constraint{Box(-1, 1)}}, "mu cannot take the constraint box:-1:1: use auto, apg, pgd, hals or als"},
		{kindCP, Options{Method: HALS, Constraints: []Constraint{Simplex}}, "use auto, apg or pgd"},
		{kindCP, Options{RadiusDecay: 1}, "give `Options.Radius` too"},
		{kindCP, Options{Constraints: []Constraint{"box:0"}}, "box:LO:HI"},
		{kindCP, Options{Constraints: []Constraint{Box(0, math.NaN())}}, "box:LO:HI"},
		{kindTucker, Options{Method: ALS}, "als cannot take a core: use auto, apg, pgd, mu or mur"},
		{kindTucker, Options{Method: MU, CoreConstraint: Unconstrained}, "use auto, apg or pgd"},
		{kindTucker, Options{Proximal: 1}, "use cp"},
		{kindHOPCA, Options{Constraints: []Constraint{Simplex}}, "use tucker, or the constraint nonneg"},
		{kindRank1, Options{Constraints: []Constraint{Nonnegative}}, "use cp at rank 1, or the constraint none"},
		{kindCP, Options{Loss: KL, Method: MU, Order: Greedy}, "no method takes the loss kl and the greedy order together: use the loss ls, or another order, with the method auto"},
	} {
		err := refusal(t, c.k, []int{2, 3, 4}, c.o)
		if _, option := errors.AsType[*OptionError](err); !option || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s, %+v: got %v, want %q", c.k, c.o, err, c.want)
		}
	}
	for want, c := range map[string]Constraint{"must sum to 1": Simplex, "outside box:0:0.5": Box(0, 0.5)} {
		_, err := tryCP(t, exact(1, 4, 5), 2, Options{Start: synth.CP([]int{4, 5}, 2, 1), Constraints: []Constraint{Nonnegative, c}})
		if !strings.Contains(fmt.Sprint(err), "mode 1") || !strings.Contains(err.Error(), want) {
			t.Errorf("a start outside %s: %v", c, err)
		}
	}
}
