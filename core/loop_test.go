package core

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestEachReasonToStop(t *testing.T) {
	x := noisy(3, 10, 11, 12)
	for _, c := range []struct {
		o      Options
		status Status
		sweeps int // or −1 for any
	}{
		{Options{}, Converged, -1},
		{Options{MaxIter: new(0)}, MaxIter, 0},
		{Options{MaxIter: new(300), Tol: new(0.0)}, MaxIter, 300},
		{Options{Tol: new(0.05), TargetError: 1e-9}, Converged, -1},
		{Options{TargetError: 0.2}, TargetReached, -1},
		{Options{TargetError: 5}, TargetReached, 0},
		{Options{MaxTime: time.Nanosecond, Tol: new(0.0)}, MaxTime, -1},
	} {
		if r := fitCP(t, x, 3, c.o); r.Status != c.status || c.sweeps >= 0 && r.Iterations != c.sweeps {
			t.Errorf("%+v: %s after %d sweeps, want %s after %d", c.o, r.Status, r.Iterations, c.status, c.sweeps)
		}
	}
}

func TestConvergenceTakesThreeCalmSweeps(t *testing.T) {
	r := fitCP(t, noisy(3, 10, 11, 12), 3, Options{Method: APG, Tol: new(1e-4)})
	var calm []bool
	for k, step := range r.History[1:] {
		calm = append(calm, r.History[k].Objective-step.Objective <= 1e-4*step.Objective)
	}
	for k := range len(calm) - 2 {
		if three := !slices.Contains(calm[k:k+3], false); three != (k == len(calm)-3) {
			t.Fatalf("calm sweeps: %v", calm)
		}
	}
}

func TestExactDataEndsSoonAfterItIsFitted(t *testing.T) {
	for _, x := range []*tensor.Dense[float64]{exact(10, 40, 40, 40), exact(5, 60, 200), exact(4, 9, 8, 10, 7)} {
		rank := map[int]int{3: 10, 2: 5, 4: 4}[len(x.Shape())]
		for _, r := range []*cpResult{fitCP(t, x, rank, Options{}), fitCP(t, convert[float32](x, 1), rank, Options{})} {
			fitted := slices.IndexFunc(r.History, func(s Step) bool { return s.RelativeError < 1e-4 })
			if r.Status != Converged || fitted < 0 || r.Iterations > 2*fitted {
				t.Errorf("%v: %s at %v after %d sweeps; below 1e-4 after %d", x.Shape(), r.Status, r.RelativeError, r.Iterations, fitted)
			}
		}
	}
}

func TestCancellingKeepsTheModelSoFar(t *testing.T) {
	x := noisy(3, 10, 11, 12)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var seen []int
	r := must(CP(ctx, must(cpu.New[float64]("", 0)), x, 3, Options{Progress: func(s Step) {
		if seen = append(seen, s.Iteration); s.Iteration == 3 {
			cancel()
		}
	}}))
	if r.Status != Interrupted || !slices.Equal(seen, []int{0, 1, 2, 3}) || !sameModel(r.Model, fitCP(t, x, 3, Options{MaxIter: new(3)}).Model) {
		t.Errorf("%s after sweeps %v", r.Status, seen)
	}
}

func TestModelIsInStandardForm(t *testing.T) {
	m := fitCP(t, noisy(5, 10, 11, 12), 5, Options{}).Model
	if !slices.IsSortedFunc(m.Weights, func(a, b float64) int { return cmp.Compare(b, a) }) {
		t.Errorf("weights: %v", m.Weights)
	}
	for n, a := range m.Factors {
		for j := range 5 {
			if norm := mat.Norm(a.ColView(j), 2); !scalar.EqualWithinAbs(norm, 1, 1e-14) {
				t.Errorf("mode %d, column %d has norm %v", n, j, norm)
			}
		}
		if floats.Min(entries(a)) < 0 {
			t.Errorf("mode %d is negative", n)
		}
	}
}

func TestNMFWantsAMatrix(t *testing.T) {
	be := must(cpu.New[float64]("", 0))
	if _, err := NMF(t.Context(), be, exact(2, 3, 4, 5), 2, Options{}); err == nil {
		t.Error("a tensor was accepted")
	}
	x := noisy(2, 8, 9)
	if !sameModel(must(NMF(t.Context(), be, x, 2, Options{})).Model, fitCP(t, x, 2, Options{}).Model) {
		t.Error("NMF differs from CP of order 2")
	}
}

// These are large enough for every operation to be cut into several pieces.
var splitShapes = [][]int{{3100, 70}, {70, 3100}, {45, 50, 60}}

func sameOnAnyThreads[T tensor.Float](t *testing.T, tier string, x *tensor.Dense[T], o Options) {
	data := slices.Clone(x.Data())
	results := make([]*cpResult, 4)
	var wg sync.WaitGroup
	shared := must(cpu.New[T](tier, 2))
	for i, threads := range []int{1, 2, 2, 7} {
		be := shared // two fits use this one at once
		if threads != 2 {
			be = must(cpu.New[T](tier, threads))
		}
		wg.Go(func() { results[i] = must(CP(t.Context(), be, x, 17, o)) })
	}
	wg.Wait()
	for _, r := range results[1:] {
		if !sameModel(r.Model, results[0].Model) || r.Objective != results[0].Objective || r.Stationarity != results[0].Stationarity {
			t.Errorf("%s on %s, shape %v: the results differ", o.Method, tier, x.Shape())
		}
	}
	if !slices.Equal(data, x.Data()) {
		t.Error("the data has changed")
	}
}

func TestSameBitsOnAnyThreads(t *testing.T) {
	for _, tier := range cpu.Tiers() {
		if tier.Err != nil {
			continue
		}
		for i, shape := range splitShapes {
			x := noisy(17, shape...)
			for _, method := range methods {
				o := Options{Method: method, MaxIter: new(3), L1: []float64{0.01 * float64(i)}}
				sameOnAnyThreads(t, tier.Name, x, o)
				if !testing.Short() {
					sameOnAnyThreads(t, tier.Name, convert[float32](x, 1), o)
				}
			}
		}
		if testing.Short() {
			break
		}
	}
}

func TestSweepsAllocateNothing(t *testing.T) {
	// With one processor the runtime starts no threads, which it would allocate for.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for _, c := range []struct {
		x    *tensor.Dense[float64]
		rank int
		o    Options
	}{
		{noisy(9, 900, 70), 9, Options{}},
		{noisy(9, 30, 40, 50), 9, Options{L1: []float64{0.1, 0, 0.1}}},
		{noisy(3, 9, 8, 7, 6), 40, Options{Constraints: []Constraint{Unconstrained}}},
		{exact(1, 20, 21, 22), 1, Options{}}, // scored from the residual
		{twoSpikes(), 6, Options{}},          // with components to revive
		{sampled(noisy(3, 20, 21, 22), 0.2, 1), 3, Options{}},
		{sampled(noisy(3, 20, 21, 22), 0.9, 1), 3, Options{}},
	} {
		for _, method := range methods {
			t.Run(fmt.Sprint(method, c.x.Shape()), func(t *testing.T) {
				c.o.Method = method
				expectNoAllocation(t, c.o, func(be backend.Backend[float64], o Options) { must(CP(t.Context(), be, c.x, c.rank, o)) })
			})
		}
	}
	x := withNoise(exactTucker([]int{30, 40, 50}, []int{4, 9, 5}, 1))
	for _, o := range []Options{
		{Method: ALS, Radius: 1, Order: Greedy}, {Method: MUR, Order: Shuffle}, {Order: Greedy, Constraints: []Constraint{Simplex, Box(0, 1), Nonnegative}},
		{Constraints: []Constraint{ColSimplex, Nonnegative, Nonnegative}},
	} {
		expectNoAllocation(t, o, func(be backend.Backend[float64], o Options) { must(CP(t.Context(), be, x, 4, o)) })
	}
	for _, o := range []Options{{Loss: KL}, {Loss: IS}, {Loss: IS, Method: MU, Constraints: []Constraint{ColSimplex, Nonnegative, Nonnegative}}} {
		expectNoAllocation(t, o, func(be backend.Backend[float64], o Options) { must(CP(t.Context(), be, spectra(1, 20, 21, 22), 4, o)) })
	}
	for _, o := range []Options{{}, {Method: APG}, {L1Core: 0.1}, {L1: []float64{0.1, 0, 0}, CoreConstraint: Unconstrained}} {
		for _, x := range []*tensor.Dense[float64]{x, sampled(x, 0.5, 1)} {
			expectNoAllocation(t, o, func(be backend.Backend[float64], o Options) { must(Tucker(t.Context(), be, x, []int{4, 9, 5}, o)) })
			expectNoAllocation(t, o, func(be backend.Backend[float64], o Options) { must(HOPCA(t.Context(), be, x, []int{4, 9, 5}, o)) })
		}
	}
}

// expectNoAllocation wants a fit without a single one. The count is the whole process's, and the runtime adds to it
// in about 1 fit of 300: a type assertion's cache, the scavenger's timer. A solver's own would recur in every try.
func expectNoAllocation(t *testing.T, o Options, fit func(backend.Backend[float64], Options)) {
	t.Helper()
	var stats [2]runtime.MemStats
	o.Tol, o.MaxIter = new(0.0), new(25)
	o.Progress = func(s Step) {
		if s.Iteration == 5 || s.Iteration == 25 {
			runtime.ReadMemStats(&stats[s.Iteration/25])
		}
	}
	for range 3 {
		runtime.GC()
		fit(must(cpu.New[float64]("", 3)), o)
		if stats[1].Mallocs == stats[0].Mallocs {
			return
		}
	}
	t.Errorf("%d allocations in 20 sweeps with %+v", stats[1].Mallocs-stats[0].Mallocs, o)
}

func TestSameBitsWithACoreOrHoles(t *testing.T) {
	x := withNoise(exactTucker([]int{60, 70, 80}, []int{9, 10, 11}, 1))
	holes, o := sampled(x, 0.1, 1), Options{MaxIter: new(3)}
	fits := func(threads int) []tensor.Model {
		be := must(cpu.New[float64]("", threads))
		return []tensor.Model{
			must(Tucker(t.Context(), be, x, []int{17}, o)).Model, must(Tucker(t.Context(), be, holes, []int{17}, o)).Model,
			must(HOPCA(t.Context(), be, x, []int{17}, o)).Model,
			must(CP(t.Context(), be, holes, 5, o)).Model, must(CP(t.Context(), be, holes, 25, o)).Model,
		}
	}
	if want := fits(1); !reflect.DeepEqual(fits(2), want) || !reflect.DeepEqual(fits(7), want) {
		t.Error("the models depend on the threads")
	}
}
