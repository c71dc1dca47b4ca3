//go:build cuda

package cuda_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/ops/selftest"
	"github.com/ntf-gpu/ntf/tensor"
)

func guarded[T tensor.Float](t *testing.T, card backend.Backend[T]) backend.Backend[T] {
	t.Helper()
	processor, err := cpu.New[T]("", 1)
	if err != nil {
		t.Fatal(err)
	}
	return selftest.Guard(card, processor, cuda.ErrFailed)
}

func noWork[T tensor.Float](ops.Device[T]) error { return nil }

// An overseer runs jobs on a card, and notes the kernels of each that a guard has not tried.
type overseer[T tensor.Float] struct {
	backend.Backend[T]
	guard          backend.Backend[T]
	mu             sync.Mutex // launches can be told apart only one job at a time
	tried, untried []string
}

func oversee[T tensor.Float](t *testing.T, card backend.Backend[T]) *overseer[T] {
	t.Helper()
	return &overseer[T]{Backend: card, guard: guarded(t, card)}
}

func (o *overseer[T]) Run(job ops.Job, work func(ops.Device[T]) error) (err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.tried = append(o.tried, launchedBy(o.Backend, func() { err = o.guard.Run(job, noWork) })...); err != nil {
		return err
	}
	for _, name := range launchedBy(o.Backend, func() { err = o.Backend.Run(job, work) }) {
		if !slices.Contains(o.tried, name) {
			o.untried = append(o.untried, name)
		}
	}
	return err
}

func TestSelfTestTriesTheKernelsOfEachFit(t *testing.T) {
	card := firstCard[float32](t)
	for _, w := range witnesses() {
		t.Run(w.name, func(t *testing.T) {
			o := oversee(t, card)
			if _, err := testify(t.Context(), w, o); err != nil || o.untried != nil {
				t.Errorf("it launches %v untried (%v)", o.untried, err)
			}
		})
	}
}

// drafting offers float32 too, which a fit needs for its drafts.
type drafting struct {
	*overseer[float64]
	single *overseer[float32]
}

func (d drafting) Single() ops.Runner[float32] { return d.single }

func TestSelfTestTriesTheKernelsOfDrafts(t *testing.T) {
	o := drafting{oversee(t, firstCard[float64](t)), oversee(t, firstCard[float32](t))}
	_, err := testify[float64](t.Context(), witness{shape: []int{40, 41, 42}, ranks: []int{32}}, o)
	if err != nil || o.untried != nil || o.single.untried != nil || o.single.tried == nil {
		t.Errorf("it launches %v and, in float32, %v untried, after %v (%v)", o.untried, o.single.untried, o.single.tried, err)
	}
}

// spoil corrupts the last multiplication and addition of a kernel in the modules that this process loads, until the test ends.
func spoil(t *testing.T, kernel string, bits int) {
	t.Helper()
	all, module := mutantsOf(kernel, bits), moduleOf(bits)
	slices.Reverse(all)
	m := all[slices.IndexFunc(all, func(m mutant) bool { return strings.HasPrefix(m.was, fmt.Sprint("fma.rn.f", bits)) })]
	sound, lines := *module, strings.Split(*module, "\n")
	lines[m.line-1] = m.now
	*module = strings.Join(lines, "\n")
	t.Cleanup(func() { *module = sound })
}

func atRank(rank int) ops.Job { return ops.Job{Uses: []ops.Use{{Order: 3, Rank: rank}}} }

func TestSelfTestRefusesTheJobThatWouldMeetACorruptedKernel(t *testing.T) {
	const kernel = "mttkrp_along_32"
	refused := func(t *testing.T, err error, precision string) {
		t.Helper()
		if !errors.Is(err, cuda.ErrFailed) || !strings.Contains(err.Error(), "disagree in "+precision) || !strings.Contains(err.Error(), "at rank 32") {
			t.Errorf("got %v", err)
		}
	}
	t.Run("float64", func(t *testing.T) {
		spoil(t, kernel, 64)
		be := guarded(t, firstCard[float64](t))
		if err := be.Run(atRank(3), noWork); err != nil {
			t.Fatal(err)
		}
		refused(t, be.Run(atRank(32), func(ops.Device[float64]) error { return errors.New("it ran") }), "float64")
		refused(t, be.Run(atRank(3), noWork), "float64")
	})
	t.Run("a draft in float32", func(t *testing.T) {
		spoil(t, kernel, 32)
		be := guarded(t, firstCard[float64](t))
		if err := be.Run(atRank(32), noWork); err != nil {
			t.Fatal(err)
		}
		refused(t, ops.Single(be).Run(atRank(32), noWork), "float32")
	})
}

func TestSelfTestTriesNothingTwice(t *testing.T) {
	card := firstCard[float32](t)
	be := guarded(t, card)
	for round := range 2 {
		var err error
		if launched := launchedBy(card, func() { err = be.Run(atRank(2), noWork) }); err != nil || (launched == nil) != (round == 1) {
			t.Errorf("round %d launches %v (%v)", round, launched, err)
		}
	}
}
