package core

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/tensor"
)

const topics = 6

// topical draws counts from some topics. Each has its own slices of every mode, of which the first are the most common.
func topical(seed uint64, shape ...int) *tensor.Dense[float64] {
	x, rng := must(tensor.NewDense[float64](shape, nil)), rand.New(rand.NewPCG(seed, 7))
	for k := range 300_000 {
		at := 0
		for _, length := range shape {
			at = at*length + topics*int(float64(length/topics)*math.Pow(rng.Float64(), 2)) + k%topics
		}
		x.Data()[at]++
	}
	return x
}

func listed(x *tensor.Dense[float64]) *tensor.Sparse[float64] {
	return must(x.Sparse(tensor.UnlistedZero))
}

func topicalShapes() [][]int { return [][]int{{600, 4200}, {4200, 600}, {36, 2400, 42}} }

func TestASubsetOfSparseRowsEndsAsAllOfThemDo(t *testing.T) {
	one := must(cpu.New[float64]("", 1))
	for _, shape := range topicalShapes() {
		dense := topical(1, shape...)
		fit := func(o Options) *cpResult {
			r, err := CP(t.Context(), one, listed(dense), topics, o)
			return checked(t, dense, o, r, err)
		}
		r := fit(Options{})
		if plain := fit(Options{Method: HALS, Starts: 3}); r.RelativeError > 1.0001*plain.RelativeError || r.Status != Converged {
			t.Errorf("%v: %s at %v, and hals reaches %v", shape, r.Status, r.RelativeError, plain.RelativeError)
		}
		for _, sweeps := range []int{1, 3, r.Estimates - 1} {
			estimate := r.History[sweeps].RelativeError
			// A fit that has met its target gets no sweep to land with.
			if early := fit(Options{MaxIter: &sweeps, TargetError: 1.03 * estimate}); early.Status != TargetReached && sweeps > 1 || early.Estimates < 1 || sweeps > 1 && early.RelativeError < 0.97*estimate {
				t.Errorf("%v: %s at %v after %d sweeps, which was estimated as %v", shape, early.Status, early.RelativeError, sweeps, estimate)
			}
			if early := fit(Options{MaxIter: &sweeps}); early.Estimates != sweeps || sweeps > 1 && early.RelativeError > 1.03*estimate {
				t.Errorf("%v: the error after %d sweeps is %v, and was estimated as %v", shape, sweeps, early.RelativeError, estimate)
			}
		}
		for _, times := range []float64{0.99, 1.0001, 1.02} {
			target := times * r.RelativeError
			if got := fit(Options{TargetError: target}); (got.Status == TargetReached) != (times > 1) || (got.RelativeError <= target) != (times > 1) {
				t.Errorf("%v: %s at %v, for a target of %v", shape, got.Status, got.RelativeError, target)
			}
		}
		if again := fit(Options{Start: r.Model, MaxIter: new(2)}); again.Estimates != 0 || again.RelativeError > r.RelativeError*(1+1e-12) {
			t.Errorf("%v: from %v to %v, with %d estimates", shape, r.RelativeError, again.RelativeError, again.Estimates)
		}
		path := filepath.Join(t.TempDir(), "state")
		fit(Options{Checkpoint: path, MaxIter: new(2)})
		sameBits(t, "resumed on three threads", must(flatten(CP(t.Context(), must(cpu.New[float64]("", 3)), listed(dense), topics, Options{Resume: path}))), must(flatten(r, nil)))
	}
}

// A model explains under a tenth of this data, so no first sweep gains that much.
func TestOfNoisyDataOnlyAStartThatFitsSkipsTheDrafts(t *testing.T) {
	be, x := must(cpu.New[float64]("", 0)), scattered(100_000, 1.3, tensor.UnlistedZero, 1500, 6000)
	fit := func(start tensor.Model, sweeps int) *cpResult {
		return must(CP(t.Context(), be, x, topics, Options{Start: start, MaxIter: &sweeps}))
	}
	random := fit(nil, 0).Model
	floats.Scale(0.1, random.Weights)
	r := fit(random, 100)
	if again := fit(r.Model, 2); r.RelativeError < 0.95 || r.Estimates == 0 || again.Estimates != 0 || again.RelativeError > r.RelativeError*(1+1e-12) {
		t.Errorf("%v with %d estimates, and then %v with %d", r.RelativeError, r.Estimates, again.RelativeError, again.Estimates)
	}
}

func TestATeamSharesASubsetOfSparseRows(t *testing.T) {
	be, lopsided := must(cpu.New[float64]("", 1)), topical(1, 4200, 600)
	for i := range 2000 * 600 { // which leaves some members no row of the subset
		lopsided.Data()[i] *= 1e-6
	}
	cases := []*tensor.Dense[float64]{lopsided}
	for _, shape := range topicalShapes() {
		cases = append(cases, topical(1, shape...))
	}
	for i, dense := range cases {
		o, path := Options{MaxIter: new(3)}, saved(t, listed(dense), "x.npz")
		want := must(flatten(CP(t.Context(), be, listed(dense), topics, o)))
		for _, size := range []int{2, 12} {
			got, errs := together(t.Context(), size, path, nil, func(m *team.Team, x tensor.Tensor[float64]) (outcome, error) {
				return flatten(CP(t.Context(), spread.Backend(be, m), x, topics, o))
			})
			must(0, errors.Join(errs...))
			if got[0].Estimates != 3 || math.Abs(got[0].RelativeError/want.RelativeError-1) > 1e-5 || !slices.Equal(got[size-1].numbers, got[0].numbers) {
				t.Errorf("case %d among %d: the error is %v with %d estimates, and alone %v", i, size, got[0].RelativeError, got[0].Estimates, want.RelativeError)
			}
		}
	}
}

// Three cells have 300 markers to themselves, each of which is lighter than any gene that is sure to be taken.
func TestARareCellTypeIsNotSampledAwayFromSparseData(t *testing.T) {
	const cells, genes, markers = 600, 4200, 300
	for seed := range uint64(4) {
		for _, transposed := range []bool{false, true} {
			t.Run(fmt.Sprint(seed, transposed), func(t *testing.T) {
				x, at, mode := topical(seed, cells, genes), func(cell, gene int) int { return cell*genes + gene }, 0
				if transposed { // and 300 cells have three markers
					x, at, mode = topical(seed, genes, cells), func(cell, gene int) int { return gene*cells + cell }, 1
				}
				for k := range 3 * markers {
					x.Data()[at(cells-1-k%3, genes-1-k/3)] += 5
				}
				r, best := must(CP(t.Context(), must(cpu.New[float64]("", 0)), listed(x), topics+1, Options{Seed: seed})), 0.0
				for j := range topics + 1 {
					best = max(best, mat.Sum(r.Model.Factors[mode].Slice(cells-3, cells, j, j+1))/math.Sqrt(3))
				}
				if r.Estimates == 0 || best < 0.99 {
					t.Errorf("the rare component has a cosine of %v, with %d estimates", best, r.Estimates)
				}
			})
		}
	}
}

// typed returns cells of some types, each with 20 of 600 genes, and a little noise. Only three are of the first type, whose genes it returns too.
func typed[T tensor.Float](seed uint64, cells, types int) (*tensor.Sparse[T], *mat.VecDense) {
	rng, rare := rand.New(rand.NewPCG(seed, 8)), mat.NewVecDense(600, nil)
	var indices [2][]int32
	var values []T
	for i := range cells {
		kind, size := 1+rng.IntN(types-1), 0.5+rng.Float64()
		if i%(cells/3) == 5 {
			kind = 0
		}
		for k := range 20 {
			gene, level := 30*k+(kind+k*kind*kind)%30, float64(1+(k+kind)%5)
			if kind == 0 {
				rare.SetVec(gene, level)
			}
			indices[0], indices[1] = append(indices[0], int32(i)), append(indices[1], int32(gene))
			values = append(values, T(size*level*(1+0.003*rng.NormFloat64())))
		}
	}
	return must(tensor.NewSparse([]int{cells, 600}, indices[:], values, tensor.UnlistedZero)), rare
}

// The factors are so large that the rule keeps two copies, and the error so low that float32 blurs it.
func TestALeanFitFindsARareCellTypeAndEnds(t *testing.T) {
	const cells, types = 90_000, 12
	judge := func(r *cpResult, rare *mat.VecDense) {
		best := 0.0
		for j := range types {
			best = max(best, mat.Dot(r.Model.Factors[1].ColView(j), rare)/rare.Norm(2))
		}
		if r.Status != Converged || best < 0.99 || r.RelativeError > 0.0032 {
			t.Errorf("%s after %d sweeps at %v, and the rare type has a cosine of %v", r.Status, r.Iterations, r.RelativeError, best)
		}
	}
	be := must(cpu.New[float64]("", 0))
	for seed := range uint64(3) {
		o := Options{Seed: seed, MaxIter: new(100)}
		single, rare := typed[float32](seed, cells, types)
		judge(must(CP(t.Context(), must(cpu.New[float32]("", 0)), single, types, o)), rare)
		x, _ := typed[float64](seed, cells, types)
		r := must(CP(t.Context(), be, x, types, o))
		if judge(r, rare); seed > 0 {
			continue
		}
		path := filepath.Join(t.TempDir(), "state")
		for sweeps := r.Iterations - 10; sweeps < r.Iterations; sweeps++ {
			must(CP(t.Context(), be, x, types, Options{Checkpoint: path, Resume: path, MaxIter: &sweeps}))
		}
		o.Resume = path
		sameBits(t, "stopped after each sweep", must(flatten(CP(t.Context(), be, x, types, o))), must(flatten(r, nil)))
	}
}

// blocks has one component in 3000 rows, and 19 in five rows each. Each has 40 columns of its own. With a floor, all rows have a little in all of those.
func blocks(floor float64) *tensor.Dense[float64] {
	const rank = 20
	x, rng := must(tensor.NewDense[float64]([]int{3000 + 5*(rank-1), 40 * rank}, nil)), rand.New(rand.NewPCG(1, 9))
	for i := range x.Shape()[0] {
		row, size := x.Data()[i*40*rank:][:40*rank], 0.5+rng.Float64()
		for j := range row {
			if j/40 == max(0, i-2995)/5 {
				row[j] = size * float64(2+j%3) * (1 + 0.3*rng.Float64())
			} else if rng.IntN(10) == 0 {
				row[j] = floor
			}
		}
	}
	return x
}

func TestASubsetDoesNotSpoilAStartThatHasManyRareComponents(t *testing.T) {
	const rank = 20
	be := must(cpu.New[float64]("", 0))
	for name, x := range map[string]tensor.Tensor[float64]{"dense": blocks(0), "sparse": listed(blocks(0)), "on a floor": listed(blocks(0.01))} {
		want := must(CP(t.Context(), be, x, rank, Options{Method: HALS, Init: InitSVD}))
		unweighted := &tensor.CP{Factors: want.Model.Factors}
		for start, o := range map[string]Options{"svd": {Init: InitSVD}, "spa": {Init: InitSPA}, "the answer without its weights": {Start: unweighted}} {
			if r := must(CP(t.Context(), be, x, rank, o)); r.RelativeError > 1.001*want.RelativeError {
				t.Errorf("%s, from %s: the error is %v, and that of hals %v", name, start, r.RelativeError, want.RelativeError)
			}
		}
	}
}

// One sweep has been on the subset, and the other factor is zero in the columns that it lacks.
func TestASubsetHasTheRowsThatHoldWholeColumns(t *testing.T) {
	x := listed(blocks(0))
	r := must(CP(t.Context(), must(cpu.New[float64]("", 0)), x, 20, Options{MaxIter: new(1)}))
	for block := range 20 {
		if r.Estimates != 1 || mat.Sum(r.Model.Factors[1].Slice(40*block, 40*block+40, 0, 20)) == 0 {
			t.Errorf("block %d is absent, with %d estimates", block, r.Estimates)
		}
	}
}

func TestADraftIsNotResumedWithoutRoomForIt(t *testing.T) {
	be := must(cpu.New[float64]("", 0))
	for name, x := range map[string]tensor.Tensor[float64]{"a subset": listed(topical(1, 600, 4200)), "a compression": noisy(topics, 120, 110, 100)} {
		path, refusals := filepath.Join(t.TempDir(), "state"), 0
		must(CP(t.Context(), be, x, topics, Options{Checkpoint: path, MaxIter: new(2)}))
		for memory := int64(30 << 20); memory > 4<<20; memory = memory * 4 / 5 {
			_, err := CP(t.Context(), be, x, topics, Options{Resume: path, Memory: memory, MaxIter: new(3)})
			if err != nil && strings.Contains(err.Error(), "no room now") {
				refusals++
			} else if err != nil {
				t.Errorf("%s in %d bytes: %v", name, memory, err)
			}
		}
		if refusals == 0 {
			t.Errorf("%s always had room", name)
		}
	}
}
