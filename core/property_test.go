package core

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

var (
	jobCount = flag.Uint64("jobs", 1500, "how many random jobs to draw")
	firstJob = flag.Uint64("first-job", 0, "the seed of the first")
)

// A randomJob is small data, and anything that may be asked of it.
type randomJob struct {
	kind   kind
	data   string
	x      *tensor.Dense[float64]
	ranks  []int
	single bool
	o      Options
}

func (j randomJob) String() string {
	o := j.o
	return fmt.Sprintf("%s of %s %v with %d holes, rank %v, float32 %t, %s %s %s, start %q %t, fixed %v, %d sweeps, %d starts, %v, l1 %v %v, l2 %v",
		j.kind, j.data, j.x.Shape(), j.x.Summary().Missing, j.ranks, j.single, o.Loss, o.Method, o.Order, o.Init, o.Start != nil, o.Fixed, *o.MaxIter, o.Starts,
		o.Constraints, o.L1, o.L1Core, o.L2)
}

func pick[V any](rng *rand.Rand, among ...V) V { return among[rng.IntN(len(among))] }

func drawJob(seed uint64) (j randomJob) {
	rng := rand.New(rand.NewPCG(seed, 15))
	j.kind, j.single = pick(rng, kindCP, kindCP, kindCP, kindCP, kindTucker, kindTucker, kindHOPCA, kindRank1), rng.IntN(3) == 0
	j.o = Options{
		Loss: LeastSquares, Method: pick(rng, Auto, pick(rng, j.kind.methods()...)), Order: pick(rng, "", "", "", Shuffle, Random, Greedy),
		Init: pick(rng, "", InitRandom, InitRandom, InitSVD), Seed: seed, Starts: pick(rng, 1, 1, 1, 1, 3), MaxIter: new(pick(rng, 0, 1, 2, 5, 5, 30, 300)),
	}
	if j.kind == kindCP && rng.IntN(3) == 0 {
		j.o.Loss, j.o.Method, j.o.Order = pick(rng, KL, KL, IS), pick(rng, Auto, MU), pick(rng, "", "", Shuffle)
	} else if j.kind == kindTucker && j.o.Method == Auto && j.o.Order != Greedy && seed%3 == 0 {
		j.o.Loss = []Loss{KL, IS}[seed%2]
	}
	shape := make([]int, pick(rng, 2, 2, 3, 3, 3, 4, 5))
	for n := range shape {
		shape[n] = 1 + rng.IntN(pick(rng, 3, 6, 40/len(shape)-2))
	}
	j.drawData(rng, shape)
	if j.ranks = []int{pick(rng, 1, 2, 2, 3, 4, 14)}; j.kind == kindTucker || j.kind == kindHOPCA {
		j.ranks = nil
		for _, length := range shape {
			j.ranks = append(j.ranks, 1+rng.IntN(min(3, length)))
		}
	}
	if j.kind != kindRank1 {
		j.drawTerms(rng, shape)
	}
	return j
}

func (j *randomJob) drawData(rng *rand.Rand, shape []int) {
	j.x, j.data = full(synth.CP(shape, 2, rng.Uint64())), pick(rng, "exact", "noisy", "noisy", "counts", "mostly zero", "signed", "offset", "constant", "spread")
	if j.o.Loss == IS || j.o.Loss == KL && j.data == "signed" {
		j.data = pick(rng, "noisy", "offset", "constant", "spread")
	}
	holes, scale := pick(rng, 0, 0, 0, 0.1, 0.5, 0.9), pick(rng, 1, 1, 1, 1e-9, 1e9)
	for i, v := range j.x.Data() {
		v = map[string]float64{
			"exact": v, "noisy": v + 0.1*(1-rng.Float64()), "counts": math.Floor(rng.ExpFloat64() * (1 + v)), "mostly zero": math.Floor(1.2 * rng.Float64()),
			"signed": v + rng.NormFloat64(), "offset": 1000 + rng.Float64(), "constant": 3, "spread": math.Exp(3 * rng.NormFloat64()),
		}[j.data]
		if j.x.Data()[i] = float64(float32(scale * v)); rng.Float64() < holes {
			j.x.Data()[i] = math.NaN()
		}
	}
	j.data = fmt.Sprint(scale, " × ", j.data)
}

func (j *randomJob) drawTerms(rng *rand.Rand, shape []int) {
	weights := func() (list []float64) {
		for range pick(rng, 0, 0, 0, 1, len(shape)) {
			list = append(list, pick(rng, 0, 1e-3, 0.03, 1, 1e4))
		}
		return list
	}
	j.o.L1, j.o.L2 = weights(), weights()
	for range pick(rng, 0, 0, 0, 1, len(shape), len(shape)) {
		j.o.Constraints = append(j.o.Constraints, pick(rng, Nonnegative, Nonnegative, Nonnegative, Unconstrained, Simplex, ColSimplex, Box(0, 1), Box(0.1, 2), Box(-1, 1)))
	}
	switch {
	case j.kind == kindHOPCA:
		j.o.Mu, j.o.Constraints = new(pick(rng, 0, 0.1, 10)), pick(rng, nil, []Constraint{Nonnegative})
		fallthrough
	case j.kind == kindTucker:
		j.o.L1Core = pick(rng, 0, 0, 0.1)
	case rng.IntN(6) == 0:
		j.o.Init, j.o.Start, j.o.Fixed = "", synth.CP(shape, j.ranks[0], rng.Uint64()), pick(rng, nil, []int{rng.IntN(len(shape))})
		for n, a := range factorsOf(j.o.Start) {
			if j.o.Constraints != nil {
				term.Conform(parsed(j.o.Constraints[n%len(j.o.Constraints)]), a)
			}
		}
	}
}

// A verdict is how a job ended.
type verdict struct {
	Report
	model tensor.Model
	err   error
}

var errEndless = errors.New("the job did not end")

func runJob[T tensor.Float](j randomJob, x tensor.Tensor[T], memory int64) verdict {
	done := make(chan verdict, 1)
	go func() {
		ctx, be, o := context.Background(), must(cpu.New[T]("", 1)), j.o
		defer be.Close()
		switch o.Memory = memory; j.kind {
		case kindTucker:
			done <- verdictOf(Tucker(ctx, be, x, j.ranks, o))
		case kindHOPCA:
			done <- verdictOf(HOPCA(ctx, be, x, j.ranks, o))
		case kindRank1:
			done <- verdictOf(Rank1(ctx, be, x, o))
		default:
			done <- verdictOf(CP(ctx, be, x, j.ranks[0], o))
		}
	}()
	select {
	case v := <-done:
		return v
	case <-time.After(5 * time.Minute):
		return verdict{err: errEndless}
	}
}

func verdictOf[M tensor.Model](r *Result[M], err error) verdict {
	if err != nil {
		return verdict{err: err}
	}
	return verdict{r.Report, r.Model, nil}
}

// audit recomputes a result's figures from its model, and checks that against its constraints.
func (j randomJob) audit(v verdict, sparse bool) error {
	if err := v.model.Validate(); err != nil {
		return err
	}
	epsilon, data := map[bool]float64{false: 0x1p-52, true: 0x1p-23}[j.single], j.x.Data()
	slack := 64 * epsilon

	// Rounding is in proportion to the model's terms, which may cancel.
	norm, misfit := distance(data, make([]float64, len(data))), distance(data, full(v.model).Data())
	terms := norm + floats.Norm(full(magnitudes(v.model)).Data(), 2)
	blur := slack * terms * (misfit + slack*terms) // of the squared misfit
	if sparse {
		blur = slack * terms * terms
	}
	if got := v.RelativeError * norm; norm > 0 && !(math.Abs(got*got-misfit*misfit) <= blur) {
		return fmt.Errorf("the reported error is %v, but the model's is %v", v.RelativeError, misfit/norm)
	}
	want := objective(j.x, v.model, j.o)
	if j.o.Mu != nil {
		blur += slack * math.Sqrt(*j.o.Mu) * (math.Sqrt(want) + slack)
	} else if j.o.Loss != LeastSquares {
		want, blur = divergence(j.x, v.model, j.o), slack*float64(len(data))
		if j.o.Loss == KL {
			blur *= terms
		}
		if math.IsNaN(want) { // ∞ − ∞
			want = math.Inf(1)
		}
	}
	if v.Objective != want && !(math.Abs(v.Objective-want) <= blur+slack*min(want, v.Objective)) {
		return fmt.Errorf("the reported objective is %v, but the model's is %v", v.Objective, want)
	} else if !(v.Stationarity >= 0) || len(v.History) != v.Iterations+1 || v.History[v.Iterations].Objective != v.Objective {
		return fmt.Errorf("the stationarity is %v, and %d sweeps have the history %v", v.Stationarity, v.Iterations, v.History)
	}
	for n, a := range factorsOf(v.model) {
		if j.o.Constraints != nil && !obeys(a, j.o.Constraints[n%len(j.o.Constraints)], slack) {
			return fmt.Errorf("mode %d breaks its constraint: %v", n, entries(a))
		}
	}
	return nil
}

func magnitudes(m tensor.Model) tensor.Model {
	abs := func(values []float64) (out []float64) {
		for _, v := range values {
			out = append(out, math.Abs(v))
		}
		return out
	}
	var factors []*mat.Dense
	for _, a := range slab.Factors(m) {
		factors = append(factors, mat.NewDense(a.RawMatrix().Rows, a.RawMatrix().Cols, abs(entries(a))))
	}
	if m, ok := m.(*tensor.Tucker); ok {
		return &tensor.Tucker{Core: must(tensor.NewDense(m.Core.Shape(), abs(m.Core.Data()))), Factors: factors}
	}
	return &tensor.CP{Weights: abs(m.(*tensor.CP).Weights), Factors: factors}
}

func obeys(a *mat.Dense, c Constraint, slack float64) bool {
	lo, hi := parsed(c).Interval()
	sums := map[Constraint]mat.Matrix{Simplex: a, ColSimplex: a.T()}[c]
	if sums != nil {
		for rows, _ := sums.Dims(); rows > 0; rows-- {
			if math.Abs(floats.Sum(mat.Row(nil, rows-1, sums))-1) > slack {
				return false
			}
		}
	}
	return mat.Min(a) >= lo-slack*math.Abs(lo) && mat.Max(a) <= hi+slack*math.Abs(hi)
}

// nudged returns the job after changes of the size of rounding errors.
func (j randomJob) nudged(seed uint64) randomJob {
	rng := rand.New(rand.NewPCG(seed, 0))
	nudge := func(values []float64) {
		for i := range values {
			values[i] *= 1 + 1e-13*rng.NormFloat64()
		}
	}
	j.x = convert[float64](j.x, 1)
	if nudge(j.x.Data()); j.o.Start != nil {
		start := cloneModel(j.o.Start.(*tensor.CP))
		for _, a := range factorsOf(start) {
			nudge(a.RawMatrix().Data)
		}
		j.o.Start = start
	}
	return j
}

// alike reports whether two fits reach the same objective.
func (j randomJob) alike(a, b verdict) bool {
	start := a.History[0].Objective
	if j.o.Loss == LeastSquares {
		start = math.Pow(distance(j.x.Data(), make([]float64, len(j.x.Data()))), 2)
	}
	return a.Objective == b.Objective || math.Abs(a.Objective-b.Objective) <= 1e-4*a.Objective+1e-8*start+1e-12
}

// compare fails if a twin ends elsewhere than the dense data, unless rounding alone can take that elsewhere too.
func (j randomJob) compare(dense, twin verdict) (compared bool, err error) {
	if j.alike(dense, twin) {
		return true, nil
	}
	for seed := range uint64(20) {
		nudged := j.nudged(seed)
		if v := runJob[float64](nudged, nudged.x, 0); v.err == nil && !j.alike(dense, v) {
			return false, nil
		}
	}
	return true, fmt.Errorf("the objective is %v after %d sweeps, but that of the dense data is %v after %d", twin.Objective, twin.Iterations, dense.Objective, dense.Iterations)
}

// tryJob fits the data in every way that it can be stored.
func tryJob[T tensor.Float](j randomJob, folder string, tally map[string]int) error {
	x, path := convert[T](j.x, 1), filepath.Join(folder, "x.npy")
	dense := runJob[T](j, x, 0)
	if option := new(*OptionError); errors.As(dense.err, option) || dense.err != nil && x.Summary().Missing == len(x.Data()) {
		tally["refused"]++
		return nil
	} else if dense.err != nil && j.single && strings.Contains(dense.err.Error(), "too far from the data's scale for this precision") {
		tally["beyond float32"]++
		j.single = false
		return tryJob[float64](j, folder, tally)
	} else if dense.err != nil {
		return dense.err
	} else if err := j.audit(dense, false); err != nil {
		return err
	}
	tally["fitted"]++
	must(0, tensorio.Write(path, x))
	for name, twin := range map[string]tensor.Tensor[T]{
		"zeros unlisted": must(x.Sparse(tensor.UnlistedZero)), "holes unlisted": must(x.Sparse(tensor.UnlistedMissing)),
		"on disk": must(tensorio.Read[T](path, tensorio.Memory(1))),
	} {
		v := runJob(j, twin, 0)
		if v.err == nil {
			v.err = j.audit(v, name != "on disk")
		}
		// Holes among many unlisted zeros are refilled, where auto may have a better way for the others.
		sparse, _ := twin.(*tensor.Sparse[T])
		refills := name == "zeros unlisted" && x.Summary().Missing > 0 && len(x.Data()) > 4*len(sparse.Values()) && j.o.Method == Auto
		if v.err == nil && !j.single && *j.o.MaxIter <= 30 && !refills {
			var compared bool
			compared, v.err = j.compare(dense, v)
			tally[map[bool]string{true: "compared", false: "ruled by rounding"}[compared]]++
		}
		if v.err != nil {
			return fmt.Errorf("%s: %w", name, v.err)
		}
	}
	return nil
}

func TestRandomJobs(t *testing.T) {
	tally, folder := map[string]int{}, t.TempDir()
	for seed := *firstJob; seed < *firstJob+*jobCount; seed++ {
		j, try := drawJob(seed), tryJob[float64]
		if j.single {
			try = tryJob[float32]
		}
		if err := try(j, folder, tally); err != nil {
			t.Errorf("job %d, %v: %v", seed, j, err)
		}
	}
	if t.Log(tally); *jobCount >= 100 && (tally["refused"] > tally["fitted"]/2 || tally["ruled by rounding"] > tally["compared"]/10 || tally["beyond float32"] > tally["fitted"]/500) {
		t.Errorf("too few jobs were checked: %v", tally)
	}
}
