package core

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team/gang"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A placedFit is one of any model, on a backend that is yet to be chosen.
type placedFit struct {
	name string
	run  func(be backend.Backend[float64], change func(*Options)) (outcome, error)
}

func jointOutcome[M tensor.Model](r *Result[M], err error) (o outcome, _ error) {
	if err != nil {
		return o, err
	}
	for _, a := range slab.Factors(r.Model) {
		o.numbers = append(o.numbers, entries(a)...)
	}
	return outcome{r.Report, o.numbers}, nil
}

// placedFits take so many sweeps.
func placedFits(t *testing.T, sweeps int) (fits []placedFit) {
	for _, c := range solverCases() {
		x := c.tensor(13)
		fits = append(fits, placedFit{c.String(), func(be backend.Backend[float64], change func(*Options)) (outcome, error) {
			return c.run(t.Context(), be, x, sweeps, change)
		}})
	}
	add := func(name string, fit func(backend.Backend[float64], Options) (outcome, error)) {
		fits = append(fits, placedFit{name, func(be backend.Backend[float64], change func(*Options)) (outcome, error) {
			o := Options{MaxIter: &sweeps, Tol: new(0.0)}
			change(&o)
			return fit(be, o)
		}})
	}
	peaks, _ := shiftedPeaks(4, 5, 2, 0.1, 0.05)
	add("parafac2", func(be backend.Backend[float64], o Options) (outcome, error) {
		return jointOutcome(PARAFAC2(t.Context(), be, peaks, 2, o))
	})
	inputs, _ := linked(3, 3, 0.3)
	inputs[1].Loss = KL
	add("coupled", func(be backend.Backend[float64], o Options) (outcome, error) {
		return jointOutcome(Coupled(t.Context(), be, inputs, 3, o))
	})
	x, model := positive(4, 6, 13, 8), synth.CP([]int{6, 13, 8}, 3, 5)
	add("transform", func(be backend.Backend[float64], o Options) (outcome, error) {
		o.Loss = KL
		return flatten(Transform(t.Context(), be, model, x, 1, o))
	})
	return fits
}

// placer is a backend with other runners than its own.
type placer struct {
	backend.Backend[float64]
	double ops.Runner[float64]
	single ops.Runner[float32]
}

func (p placer) Run(job ops.Job, work func(ops.Device[float64]) error) error {
	return p.double.Run(job, work)
}

func (p placer) Single() ops.Runner[float32] { return p.single }

// threeCards are CPUs that claim to have so many bytes free.
func threeCards(free int64) backend.Backend[float64] {
	be := must(cpu.New[float64]("", 1))
	card := gang.Card[float64]{Runner: be, Free: func() (int64, error) { return free, nil }}
	g := gang.Gang[float64]{First: card, Others: slices.Values([]gang.Card[float64]{card, card})}
	return placer{be, g, g.Single()}
}

func asItIs(*Options) {}

func TestThreeCardsGiveTheAnswerOfOne(t *testing.T) {
	one := must(cpu.New[float64]("", 1))
	for _, f := range placedFits(t, 8) {
		sameToRounding(t, f.name, must(f.run(threeCards(1<<30), asItIs)), must(f.run(one, asItIs)))
	}
	for _, c := range []solverCase{{kind: kindCP}, {kindCP, "", Options{Weights: perEntry}}, {kind: kindTucker}} {
		x := sampled(positive(3, 37, 43, 41), 0.9, 1)
		onDisk := must(tensorio.Read[float64](saved(t, x, "x.npy"), tensorio.Memory(1)))
		got := must(c.run(t.Context(), threeCards(1<<30), onDisk, 3, func(o *Options) { o.Memory = bytesOf(x) * 5 / 4 }))
		if sameToRounding(t, "from disk: "+c.String(), got, must(c.run(t.Context(), one, x, 3, nil))); got.Slabs <= 3 {
			t.Errorf("%s: %d slabs", c, got.Slabs)
		}
	}
}

func TestThreeCardsServeDrafts(t *testing.T) {
	cases := draftCases()
	for _, c := range []draftCase{cases[0], cases[4], cases[8]} {
		c.o.MaxIter = new(30)
		got, want := must(c.run(t, threeCards(bytesOf(c.x)/2), c.x, nil)), must(c.run(t, must(cpu.New[float64]("", 1)), c.x, nil))
		if math.Abs(got.RelativeError/want.RelativeError-1) > 1e-4 || got.Estimates == 0 {
			t.Errorf("%s: the error is %v with %d estimates, and on one card %v", c.name, got.RelativeError, got.Estimates, want.RelativeError)
		}
	}
}

func TestThreeCardsResume(t *testing.T) {
	for _, c := range []solverCase{{kind: kindCP, data: "thin"}, {kind: kindTucker, data: "holes"}, {kind: kindTucker, data: "four"}} {
		x := c.tensor(13)
		resumesToTheSameBits(t, func(change func(*Options)) (outcome, error) {
			return c.run(t.Context(), threeCards(1<<30), x, 7, change)
		})
	}
}

// A mishap ends a device at some wait, counted over all jobs. The CPU then does that job again, and all the rest.
type mishap struct {
	at, waits int
}

const mishapNotice = "it broke"

var errMishap = errors.New(mishapNotice)

type frail[T tensor.Float] struct {
	ops.Device[T]
	*mishap
	doomed bool
}

func (f frail[T]) KeepEvery() int { return map[bool]int{true: 4}[f.doomed] }

func (f frail[T]) wait(transfer func() error) error {
	if f.waits++; f.doomed && f.waits > f.at {
		return errMishap
	}
	return transfer()
}

func (f frail[T]) Fetch(dst []float64, src ops.Sums) error {
	return f.wait(func() error { return f.Device.Fetch(dst, src) })
}

func (f frail[T]) Download(dst []float64, src ops.Matrix) error {
	return f.wait(func() error { return f.Device.Download(dst, src) })
}

func failingOver[T tensor.Float](be ops.Runner[T], m *mishap) ops.RunnerFunc[T] {
	return func(job ops.Job, work func(ops.Device[T]) error) error {
		if job.Warn == nil { // some such jobs run side by side
			return be.Run(job, work)
		}
		if m.waits <= m.at {
			if err := be.Run(job, func(d ops.Device[T]) error { return work(frail[T]{d, m, true}) }); !errors.Is(err, errMishap) {
				return err
			}
		}
		job.Warn(mishapNotice)
		return be.Run(job, func(d ops.Device[T]) error { return work(frail[T]{d, m, false}) })
	}
}

func (m *mishap) backend() backend.Backend[float64] {
	be := must(cpu.New[float64]("", 1))
	return placer{be, failingOver(be, m), failingOver(ops.Single(be), m)}
}

// carriesOn has a fit fail at so many places, and returns the sweeps from which it said that it carried on.
// Both devices are the same CPU, so nothing else may tell that it failed.
func carriesOn(t *testing.T, f placedFit, places int) (from []int) {
	t.Helper()
	var steps []int
	follow := func(o *Options) {
		steps, o.Progress = nil, func(s Step) { steps = append(steps, s.Iteration) }
	}
	want, whole := must(f.run(must(cpu.New[float64]("", 1)), follow)), &mishap{at: math.MaxInt}
	wantSteps := steps
	sameBits(t, f.name+", keeping its state", must(f.run(whole.backend(), asItIs)), want)
	for k := range places {
		m := &mishap{at: (whole.waits - 1) * (k + 1) / places}
		got := must(f.run(m.backend(), follow))
		if i := slices.IndexFunc(got.Warnings, func(s string) bool { return strings.HasSuffix(s, mishapNotice) }); i >= 0 {
			sweep := 0
			_, _ = fmt.Sscanf(got.Warnings[i], "carrying on from sweep %d", &sweep)
			from, got.Warnings = append(from, sweep), slices.Concat(slices.DeleteFunc(got.Warnings, func(s string) bool { return strings.HasSuffix(s, mishapNotice) }))
		}
		if sameBits(t, fmt.Sprint(f.name, ", failing at wait ", m.at), got, want); !slices.Equal(steps, wantSteps) {
			t.Errorf("%s shows the steps %v, want %v", f.name, steps, wantSteps)
		}
		if last := k == places-1; last && want.Iterations > 8 && m.waits-whole.waits > whole.waits/2 {
			t.Errorf("%s takes %d waits, and %d if it fails at the last", f.name, whole.waits, m.waits)
		}
	}
	return from
}

func TestAFitCarriesOnWhenItsDeviceFails(t *testing.T) {
	for _, f := range placedFits(t, 14) {
		iterations := must(f.run(must(cpu.New[float64]("", 1)), asItIs)).Iterations
		followed := strings.Contains(f.name, "Exclude") // by other fits, in which it fails last
		if from := carriesOn(t, f, 3); len(from) == 0 || from[len(from)-1] != (iterations-1)&^3 && !followed {
			t.Errorf("%s: of %d sweeps, it carried on from %v", f.name, iterations, from)
		}
	}
}

func TestADraftCarriesOnWhenItsDeviceFails(t *testing.T) {
	cases := draftCases()
	for _, c := range []draftCase{cases[0], cases[4], cases[8]} {
		c.o.MaxIter = new(30)
		from := carriesOn(t, placedFit{c.name, func(be backend.Backend[float64], change func(*Options)) (outcome, error) {
			return c.run(t, be, c.x, change)
		}}, 5)
		drafted := must(c.run(t, must(cpu.New[float64]("", 1)), c.x, nil)).Estimates
		if len(from) != 5 || !slices.IsSorted(from) || from[1] == 0 || from[1] >= drafted || from[4] < drafted {
			t.Errorf("%s: with %d sweeps on drafts, it carried on from %v", c.name, drafted, from)
		}
	}
}

func TestStartsAndCheckpointsCarryOnWhenTheDeviceFails(t *testing.T) {
	c, path := solverCase{kind: kindCP, data: "holes"}, filepath.Join(t.TempDir(), "state")
	x := c.tensor(13)
	must(c.run(t.Context(), must(cpu.New[float64]("", 1)), x, 3, func(o *Options) { o.Checkpoint = path }))
	for name, set := range map[string]func(*Options){"starts": func(o *Options) { o.Starts = 3 }, "resumed": func(o *Options) { o.Resume = path }} {
		from := carriesOn(t, placedFit{name, func(be backend.Backend[float64], change func(*Options)) (outcome, error) {
			return c.run(t.Context(), be, x, 14, func(o *Options) { set(o); change(o) })
		}}, 12)
		if len(from) != 12 || name == "resumed" && (from[0] != 3 || from[11] != 12) {
			t.Errorf("%s: it carried on from %v", name, from)
		}
	}
}
