package core

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestStartsKeepTheBestOfSingleFits(t *testing.T) {
	x, o := noisy(8, 12, 11, 10), Options{Seed: 7, Starts: 5, MaxIter: new(4)}
	var first *cpResult
	for _, threads := range []int{1, 3} {
		r := must(CP(t.Context(), must(cpu.New[float64]("", threads)), x, 5, o))
		if first == nil {
			first = r
		} else if !sameModel(r.Model, first.Model) || !slices.Equal(r.Starts, first.Starts) {
			t.Error("side by side, the result is another")
		}
	}
	for k, attempt := range first.Starts {
		alone := fitCP(t, x, 5, Options{Seed: 7 + uint64(k), MaxIter: o.MaxIter})
		best := alone.Objective == first.Objective
		if attempt.Objective != alone.Objective || alone.Objective < first.Objective || best != sameModel(alone.Model, first.Model) || best != attempt.Same {
			t.Errorf("start %d: %+v; alone it reaches %v, and the best %v", k, attempt, alone.Objective, first.Objective)
		}
	}
}

func TestStartsThatFindOneSolutionAgree(t *testing.T) {
	x, signed := noisy(3, 20, 21, 22), []Constraint{Unconstrained}
	same := func(attempts []Attempt) int {
		return len(slices.DeleteFunc(attempts, func(a Attempt) bool { return !a.Same }))
	}
	truth := synth.CP(x.Shape(), 3, 1)
	for name, agreeing := range map[string]int{
		"cp":              same(fitCP(t, x, 3, Options{Starts: 4}).Starts),
		"a fixed mode":    same(fitCP(t, x, 3, Options{Starts: 4, Start: truth, Fixed: []int{1}}).Starts),
		"a Tucker's span": same(tucker(t, x, []int{3}, Options{Starts: 4, Constraints: signed, CoreConstraint: Unconstrained, Tol: new(1e-9)}).Starts),
	} {
		if agreeing != 4 {
			t.Errorf("%s: %d of 4 agree", name, agreeing)
		}
	}
	// Any rotation of a signed matrix factorization is as good.
	matrix := must(tensor.NewDense([]int{20 * 21, 22}, x.Data()))
	if agreeing := same(fitCP(t, matrix, 3, Options{Starts: 4, Constraints: signed}).Starts); agreeing != 1 {
		t.Errorf("%d rotations agree", agreeing)
	}
}

func TestInterruptedStartsKeepTheBestSoFar(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	x, begun := noisy(3, 9, 8, 7), 0
	r := must(CP(ctx, must(cpu.New[float64]("", 1)), x, 3, Options{Starts: 9, Progress: func(s Step) {
		if s.Iteration == 0 {
			if begun++; begun == 2 {
				cancel()
			}
		}
	}}))
	if r.Status != Interrupted || len(r.Starts) != 2 || !sameModel(r.Model, fitCP(t, x, 3, Options{}).Model) {
		t.Errorf("%s after %+v", r.Status, r.Starts)
	}
}

func TestWatchSeesTheModelOfEachSweep(t *testing.T) {
	x := noisy(3, 9, 8, 7)
	var seen *tensor.CP
	fitCP(t, x, 3, Options{Watch: func(s Step, model func() (tensor.Model, error)) {
		if s.Iteration == 3 {
			seen = must(model()).(*tensor.CP)
		}
	}})
	if !sameModel(seen, fitCP(t, x, 3, Options{MaxIter: new(3)}).Model) {
		t.Error("it is not that of a fit that stops there")
	}
}

func TestAPanicInProgressEndsEveryStart(t *testing.T) {
	var calls atomic.Int64
	synctest.Test(t, func(t *testing.T) { // which fails if a goroutine outlives it
		be := must(cpu.New[float64]("", 4))
		defer func() {
			then := calls.Load()
			if synctest.Wait(); recover() != "user's" || calls.Load() != then {
				t.Error("the panic was lost, or starts ran on")
			}
			_ = be.Close()
		}()
		_, _ = CP(context.WithoutCancel(t.Context()), be, noisy(3, 9, 8, 7), 3, Options{Starts: 8, Tol: new(0.0), Progress: func(Step) {
			if calls.Add(1) == 20 {
				panic("user's")
			}
		}})
	})
}
