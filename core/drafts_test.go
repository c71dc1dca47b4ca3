package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A draftCase is just large enough to have drafts.
type draftCase struct {
	name string
	x    *tensor.Dense[float64]
	rank int
	o    Options
}

func uniform(shape ...int) *tensor.Dense[float64] {
	x, rng := must(tensor.NewDense[float64](shape, nil)), rand.New(rand.NewPCG(3, 4))
	for i := range x.Data() {
		x.Data()[i] = rng.Float64()
	}
	return x
}

func draftCases() []draftCase {
	cube := noisy(8, 70, 66, 60)
	return []draftCase{
		{"compressed", cube, 8, Options{}},
		{"exact", exact(6, 26, 25, 24, 23), 6, Options{Init: InitSVD}},
		{"tiny", convert[float64](cube, 1e-60), 8, Options{Order: Shuffle}},
		{"tall", noisy(7, 3000, 100), 7, Options{}},
		{"long in the middle", noisy(7, 20, 900, 18), 7, Options{Constraints: []Constraint{Unconstrained, Nonnegative, Nonnegative}}},
		{"noise", uniform(70, 66, 60), 8, Options{Tol: new(1e-4)}},
		{"penalised", cube, 8, Options{L1: []float64{0.1, 0, 0}}},
		{"simplex", noisy(7, 3000, 100), 7, Options{Constraints: []Constraint{Simplex, Nonnegative}, Tol: new(1e-3)}},
		{"holes", sampled(cube, 0.9, 1), 8, Options{}},
		{"sparse", sampled(uniform(900, 800), 0.1, 1), 8, Options{Tol: new(1e-4)}},
		{"a divergence", spectra(1, 70, 66, 60), 3, Options{Loss: Beta(0.5)}},
		{"tucker", cube, 8, Options{Tol: new(1e-3)}},
	}
}

func (c draftCase) data() tensor.Tensor[float64] {
	if c.name != "sparse" {
		return c.x
	}
	listed := must(c.x.Sparse(tensor.UnlistedMissing))
	return must(tensor.NewSparse(listed.Shape(), listed.Indices(), listed.Values(), tensor.UnlistedZero))
}

func (c draftCase) run(t *testing.T, be backend.Backend[float64], x tensor.Tensor[float64], change func(*Options)) (outcome, error) {
	t.Helper()
	o := c.o
	if change != nil {
		change(&o)
	}
	if c.name == "tucker" {
		return flatten(Tucker(t.Context(), be, x, []int{c.rank}, o))
	}
	return flatten(CP(t.Context(), be, x, c.rank, o))
}

func eachDraftCase(t *testing.T, test func(*testing.T, draftCase)) {
	for _, c := range draftCases() {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			test(t, c)
		})
	}
}

func TestWhereverADraftStopsTheReportIsExact(t *testing.T) {
	eachDraftCase(t, func(t *testing.T, c draftCase) {
		if c.name == "sparse" {
			c.x = must(tensor.AsDense(c.data()))
		}
		for _, sweeps := range []int{1, 4, 15, 5000} {
			o, shown := c.o, 0
			o.MaxIter, o.Watch = &sweeps, func(s Step, model func() (tensor.Model, error)) {
				if shown++; s.Iteration != shown-1 || s.Iteration == 2 && !slices.Equal(must(model()).Shape(), c.x.Shape()) {
					t.Errorf("call %d was of sweep %d, or its model is not whole", shown, s.Iteration)
				}
			}
			var r Report
			if c.name == "tucker" {
				r = tucker(t, c.x, []int{c.rank}, o).Report
			} else {
				fit := fitCP(t, c.x, c.rank, o)
				if r = fit.Report; c.name == "simplex" && !obeys(fit.Model.Factors[0], Simplex, 1e-14) {
					t.Errorf("after %d sweeps the rows do not sum to 1", sweeps)
				}
			}
			falls := slices.IsSortedFunc(r.History, func(a, b Step) int { return cmp.Compare(b.Objective, a.Objective) })
			if r.Estimates < 1 || r.Estimates > r.Iterations || shown != r.Iterations+1 || !falls || sweeps == 5000 && r.Status != Converged {
				t.Errorf("%s after %d sweeps, of which %d were drafts and %d were shown: %v", r.Status, r.Iterations, r.Estimates, shown, r.History)
			}
		}
	})
}

func TestDraftsEndWhereThePlainMethodDoes(t *testing.T) {
	for _, c := range draftCases()[:4] {
		got := fitCP(t, c.x, c.rank, c.o)
		plain := fitCP(t, c.x, c.rank, Options{Method: HALS, Start: got.Model, Tol: new(0.0), MaxIter: new(30)})
		if got.RelativeError > 1.0001*plain.RelativeError+5e-5 || got.RelativeError > 0.1 || plain.Estimates != 0 {
			t.Errorf("%s: the error is %v, and hals goes on to %v with %d estimates", c.name, got.RelativeError, plain.RelativeError, plain.Estimates)
		}
		single := fitCP(t, convert[float32](c.x, 1/c.x.Summary().Max), c.rank, c.o)
		if math.Abs(single.RelativeError-got.RelativeError) > 1e-4 || single.Estimates == 0 {
			t.Errorf("%s: in float32 the error is %v, not %v, with %d estimates", c.name, single.RelativeError, got.RelativeError, single.Estimates)
		}
	}
}

func TestATargetIsJudgedOnTheDataItself(t *testing.T) {
	for _, c := range draftCases()[:5] {
		least := fitCP(t, c.x, c.rank, c.o).RelativeError
		for _, times := range []float64{0.99, 1.001, 1.02, 1.5} {
			o := c.o
			o.TargetError = times * least
			r := fitCP(t, c.x, c.rank, o)
			if reached := r.RelativeError <= o.TargetError; reached != (r.Status == TargetReached) || times > 1 && !reached {
				t.Errorf("%s: %s at %v, for a target of %v", c.name, r.Status, r.RelativeError, o.TargetError)
			}
		}
	}
}

func TestDraftsGiveTheSameBitsOnAnyThreadsAndAfterAKill(t *testing.T) {
	eachDraftCase(t, func(t *testing.T, c draftCase) {
		one, x := must(cpu.New[float64]("", 1)), c.data()
		want := must(c.run(t, one, x, nil))
		sameBits(t, "on three threads", must(c.run(t, must(cpu.New[float64]("", 3)), x, nil)), want)

		path := filepath.Join(t.TempDir(), "state")
		both := func(o *Options) { o.Checkpoint, o.Resume = path, path }
		for _, sweeps := range []int{2, 6, want.Estimates - 1, want.Estimates, want.Estimates + 1} {
			if sweeps > 0 && sweeps < want.Iterations {
				path = filepath.Join(t.TempDir(), "state")
				must(c.run(t, one, x, func(o *Options) { both(o); o.MaxIter = &sweeps }))
				sameBits(t, fmt.Sprint("stopped at ", sweeps), must(c.run(t, one, x, both)), want)
			}
		}
		if c.name == "tall" || c.name == "compressed" || c.name == "exact" {
			resumesToTheSameBits(t, func(change func(*Options)) (outcome, error) { return c.run(t, one, x, change) })
		}
	})
}

func TestStartsShareTheirDrafts(t *testing.T) {
	c := draftCases()[3]
	all := fitCP(t, c.x, c.rank, Options{Starts: 3})
	for _, attempt := range all.Starts {
		if alone := fitCP(t, c.x, c.rank, Options{Seed: attempt.Seed}); alone.Objective != attempt.Objective {
			t.Errorf("seed %d ends at %v alone, and at %v among others", attempt.Seed, alone.Objective, attempt.Objective)
		}
	}
}

// counted counts the entries that are read of a source.
type counted struct {
	slab.Source[float64]
	entries *atomic.Int64
}

func (counted) Lend(slab.Box) ([]float64, func()) { return nil, nil }

func (c counted) Read(dst []float64, b slab.Box) error {
	c.entries.Add(int64(len(dst)))
	return c.Source.Read(dst, b)
}

func TestDraftsServeSlabsAndTeams(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for _, c := range []draftCase{{"cube", noisy(6, 120, 110, 100), 6, Options{}}, {"wide", noisy(5, 300, 6000), 5, Options{}}, draftCases()[4], draftCases()[5]} {
		want := must(c.run(t, be, c.x, nil))
		near := func(how string, got outcome) {
			if math.Abs(got.RelativeError/want.RelativeError-1) > 1e-4 || got.Estimates == 0 {
				t.Errorf("%s %s: the error is %v with %d estimates, and in memory %v", c.name, how, got.RelativeError, got.Estimates, want.RelativeError)
			}
		}
		got, errs := together(t.Context(), 3, saved(t, c.x, "x.npy"), nil, func(m *team.Team, x tensor.Tensor[float64]) (outcome, error) {
			return c.run(t, spread.Backend(be, m), x, nil)
		})
		must(0, errors.Join(errs...))
		if near("in a team", got[0]); !slices.Equal(got[2].numbers, got[0].numbers) {
			t.Errorf("%s: the members differ", c.name)
		}
		if c.name != "cube" && c.name != "wide" {
			continue
		}
		source, memory := counted{slab.SourceOf[float64](c.x), new(atomic.Int64)}, bytesOf(c.x)*9/10
		streamed := must(c.run(t, be, slab.Stream[float64](source, float64(memory)), func(o *Options) { o.Memory = memory }))
		passes := float64(source.entries.Load()) / float64(len(c.x.Data()))
		if near("in slabs", streamed); streamed.Slabs == 0 || c.name == "cube" && passes > 13 {
			t.Errorf("%s: %d slabs, read %v times", c.name, streamed.Slabs, passes)
		}
	}
}

var rareShapes = [][]int{{6000, 90}, {80, 7000}, {2000, 20, 18}, {90, 80, 70}, {5000, 120}, {1200, 600}}

// fitRare fits data of which three rows have a component of some size to themselves. It returns the best cosine with that.
func fitRare(t *testing.T, seed int, size float64) (r *cpResult, cosine float64) {
	shape := rareShapes[seed%len(rareShapes)]
	truth, long := synth.CP(shape, 6, uint64(seed)), slices.Index(shape, slices.Max(shape))
	a := truth.Factors[long]
	a.SetCol(0, make([]float64, shape[long]))
	for _, i := range []int{7, 31, 64} {
		a.SetRow(i, []float64{size, 0, 0, 0, 0, 0})
	}
	r = must(CP(t.Context(), must(cpu.New[float64]("", 0)), signedNoise(full(truth), 0.03), 6, Options{}))
	for j := range 6 {
		cosine = max(cosine, mat.Dot(r.Model.Factors[long].ColView(j), a.ColView(0))/mat.Norm(a.ColView(0), 2))
	}
	return r, cosine
}

func TestARareComponentIsNotSampledAway(t *testing.T) {
	for seed, shape := range rareShapes {
		if r, best := fitRare(t, seed, 4); r.Estimates == 0 || best < 0.9 || r.RelativeError > 0.0301 {
			t.Errorf("%v: the rare component has a cosine of %v, at an error of %v with %d estimates", shape, best, r.RelativeError, r.Estimates)
		}
	}
}

// The columns of a tall matrix's short factor are alike, which invites a blend. That has a cosine near 0.1, and noise alone leaves one of 0.6 or more.
func TestAFaintRareComponentIsNotBlendedWithACommonOne(t *testing.T) {
	for seed := range 40 * len(rareShapes) {
		if shape := rareShapes[seed%len(rareShapes)]; shape[0] >= 5000 {
			if r, best := fitRare(t, seed, float64(4-seed/len(rareShapes)%3)); best < 0.5 {
				t.Errorf("%v, seed %d: the rare component has a cosine of %v, at an error of %v", shape, seed, best, r.RelativeError)
			}
		}
	}
}

// signedNoise adds some share of the norm, in place.
func signedNoise(x *tensor.Dense[float64], share float64) *tensor.Dense[float64] {
	rng := rand.New(rand.NewPCG(5, 6))
	for i, sigma := 0, share*x.Summary().Norm/math.Sqrt(float64(len(x.Data()))); i < len(x.Data()); i++ {
		x.Data()[i] += sigma * rng.NormFloat64()
	}
	return x
}

// By its last sweep a draft has nearly all that it can give, and one on the data itself should bring the rest.
func TestAFitThatIsCutShortOnADraftLandsOnTheData(t *testing.T) {
	for _, c := range []draftCase{
		{"compressed", signedNoise(full(synth.CP([]int{90, 80, 70}, 6, 1)), 0.2), 6, Options{MaxIter: new(10)}},
		{"long", signedNoise(full(synth.CP([]int{900, 20, 18}, 6, 1)), 0.2), 6, Options{MaxIter: new(10)}},
	} {
		short, least := fitCP(t, c.x, c.rank, c.o), fitCP(t, c.x, c.rank, Options{}).RelativeError
		if short.Status != MaxIter || short.Iterations != *c.o.MaxIter || short.Estimates != short.Iterations || short.RelativeError > 1.005*least {
			t.Errorf("%s: %s after %d sweeps and %d estimates at %v, where %v is possible", c.name, short.Status, short.Iterations, short.Estimates, short.RelativeError, least)
		}
		if c.o.TargetError = 1.0001 * short.RelativeError; fitCP(t, c.x, c.rank, c.o).Status != TargetReached {
			t.Errorf("%s: a target that the landing meets is not reached", c.name)
		}
	}
}

// Ten rows have most of the norm, and components of their own.
func TestASubsetHasTheHeavyRows(t *testing.T) {
	truth := synth.CP([]int{4000, 100}, 8, 1)
	for i := range 4000 {
		row := truth.Factors[0].RawRowView(i)
		if i%400 == 7 {
			floats.Scale(100, row)
		} else {
			clear(row[4:])
		}
	}
	x := signedNoise(full(truth), 0.05)
	target := 1.1 * fitCP(t, x, 8, Options{}).RelativeError
	r := fitCP(t, x, 8, Options{TargetError: target})
	if met := slices.IndexFunc(r.History, func(s Step) bool { return s.RelativeError < 2*target }); r.Estimates < 1 || met < 0 || met > 10 {
		t.Errorf("%d estimates: %v", r.Estimates, r.History)
	}
	if short := fitCP(t, x, 8, Options{MaxIter: new(10)}); short.RelativeError > 1.2*r.History[10].RelativeError {
		t.Errorf("the error after 10 sweeps is %v, and was estimated as %v", short.RelativeError, r.History[10].RelativeError)
	}
}

func TestAStartThatFitsIsLeftToTheDataItself(t *testing.T) {
	for _, c := range draftCases()[:6] {
		first := fitCP(t, c.x, c.rank, c.o)
		o := c.o
		o.Init, o.Start, o.MaxIter = "", first.Model, new(2)
		if again := fitCP(t, c.x, c.rank, o); again.Estimates != 0 || again.RelativeError > first.RelativeError*(1+1e-12) {
			t.Errorf("%s: from %v to %v, with %d estimates", c.name, first.RelativeError, again.RelativeError, again.Estimates)
		}
	}
}

// Left alone, the extrapolation rings on these, and they take about 300 sweeps together.
func TestRingingIsDamped(t *testing.T) {
	sweeps := 0
	for seed := range uint64(6) {
		r := fitCP(t, full(synth.CP([]int{20, 19, 18, 17}, 5, seed)), 5, Options{Seed: seed})
		if sweeps += r.Iterations; r.RelativeError > 1e-4 {
			t.Errorf("seed %d ends at an error of %v", seed, r.RelativeError)
		}
	}
	if sweeps > 150 {
		t.Errorf("%d sweeps", sweeps)
	}
}

func TestAComponentThatIsDoneTwiceIsSwappedForTheMissingOne(t *testing.T) {
	shape := []int{16, 15, 14, 13, 12}
	for seed := range uint64(12) {
		truth := synth.CP(shape, 6, seed)
		if r := fitCP(t, withNoise(full(truth)), 6, Options{Seed: seed}); match.Models(truth, r.Model, make([]bool, len(shape))) < 0.99 {
			t.Errorf("seed %d ends at an error of %v, away from the truth", seed, r.RelativeError)
		}
	}
}

func TestATeamOnDiskHasDrafts(t *testing.T) {
	be, c := must(cpu.New[float64]("", 1)), draftCase{"tall", noisy(5, 9000, 200), 5, Options{}}
	path, memory := saved(t, c.x, "x.npy"), bytesOf(c.x)
	want := must(c.run(t, be, c.x, nil))
	must(0, errors.Join(teamtest.Run(2, func(m *team.Team) error {
		x, err := spread.Read(t.Context(), m, float64(memory*int64(m.Rank)), func(ctx context.Context) (tensor.Tensor[float64], error) {
			return tensorio.Read[float64](path, tensorio.Context(ctx), tensorio.Memory(memory))
		})
		if err != nil {
			return err
		} else if _, onDisk := slab.Local(x).(*slab.Streamed[float64]); onDisk != (m.Rank == 1) {
			t.Errorf("rank %d has a %T", m.Rank, slab.Local(x))
		}
		got, err := c.run(t, spread.Backend(be, m), x, nil)
		if err == nil && (got.Estimates == 0 || math.Abs(got.RelativeError/want.RelativeError-1) > 1e-4) {
			t.Errorf("the error is %v with %d estimates, and in memory %v", got.RelativeError, got.Estimates, want.RelativeError)
		}
		return err
	})...))
}

// Its factors are large enough for the rule to hold only two copies of them, and its modes of one length share an M.
func TestALeanFit(t *testing.T) {
	one, x, path := must(cpu.New[float64]("", 1)), scattered(90_000, 2, tensor.UnlistedZero, 30_000, 30_000, 9_000), filepath.Join(t.TempDir(), "state")
	fit := func(be backend.Backend[float64], o Options) outcome {
		return must(flatten(CP(t.Context(), be, x, 16, o)))
	}
	r := must(CP(t.Context(), one, x, 16, Options{}))
	scored, plain := fit(one, Options{Start: r.Model, Method: HALS, MaxIter: new(0)}), fit(one, Options{Method: HALS})
	if r.Status != Converged || math.Abs(r.RelativeError-scored.RelativeError) > 1e-12 || 1-r.RelativeError < 0.8*(1-plain.RelativeError) {
		t.Errorf("%s at an error of %v, which is truly %v; hals reaches %v", r.Status, r.RelativeError, scored.RelativeError, plain.RelativeError)
	}
	if lean := fit(one, Options{Start: r.Model, MaxIter: new(0)}); math.Abs(lean.Stationarity/scored.Stationarity-1) > 1e-9 {
		t.Errorf("the stationarity is %v, and truly %v", lean.Stationarity, scored.Stationarity)
	}
	fit(one, Options{Checkpoint: path, MaxIter: new(2)})
	sameBits(t, "resumed on three threads", fit(must(cpu.New[float64]("", 3)), Options{Resume: path}), must(flatten(r, nil)))
}

func TestOnlyAChangeOfDraftAllocates(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var stats runtime.MemStats
	counts := make([]uint64, 0, 101)
	r := fitCP(t, noisy(9, 4000, 70), 9, Options{Tol: new(0.0), MaxIter: new(100), Progress: func(Step) {
		runtime.ReadMemStats(&stats)
		counts = append(counts, stats.Mallocs)
	}})
	// Each of four stages allocates as it begins, and in its first sweep.
	if allocating := len(slices.Compact(counts)) - 1; allocating > 8 || r.Estimates < 20 {
		t.Errorf("%d sweeps of %d allocate, of which %d are drafts", allocating, r.Iterations, r.Estimates)
	}
}

// On all the rows, the error may meet a target that the draft's estimate has not.
func TestAStartThatIsInterruptedOnADraftIsNotOver(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for _, c := range []draftCase{draftCases()[0], draftCases()[3]} {
		o := Options{Starts: 2, TargetError: 1.05 * fitCP(t, c.x, c.rank, Options{}).RelativeError, Checkpoint: filepath.Join(t.TempDir(), "state")}
		want := must(CP(t.Context(), be, c.x, c.rank, o))
		for at := 1; at < want.Starts[0].Iterations; at++ {
			ctx, cancel := context.WithCancel(t.Context())
			stopped, resumed := o, o
			stopped.Watch = func(s Step, _ func() (tensor.Model, error)) {
				if s.Iteration == at {
					cancel()
				}
			}
			_, _ = CP(ctx, be, c.x, c.rank, stopped)
			cancel()
			resumed.Resume = o.Checkpoint
			if got := must(CP(t.Context(), be, c.x, c.rank, resumed)); !slices.Equal(got.Starts, want.Starts) {
				t.Errorf("%s, stopped at %d: %v, not %v", c.name, at, got.Starts, want.Starts)
			}
		}
	}
}

// The residual of very uneven rows is always narrow.
func TestASwapThatFailsAtAStallIsNotTriedAgain(t *testing.T) {
	x, rng := signedNoise(full(synth.CP([]int{1200, 20, 18}, 9, 1)), 0.05), rand.New(rand.NewPCG(1, 2))
	for row := range slices.Chunk(x.Data(), 20*18) {
		floats.Scale(math.Exp(2*rng.NormFloat64()), row)
	}
	first := fitCP(t, x, 6, Options{})
	if again := fitCP(t, x, 6, Options{Start: first.Model}); again.Iterations < 12 || again.Iterations > 20 || again.RelativeError < 0.999*first.RelativeError {
		t.Errorf("%d sweeps, from %v to %v", again.Iterations, first.RelativeError, again.RelativeError)
	}
}
