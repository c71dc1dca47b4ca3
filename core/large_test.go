package core

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func saved(t *testing.T, x tensor.Tensor[float64], name string) string {
	path := filepath.Join(t.TempDir(), name)
	must(0, tensorio.Write(path, x))
	return path
}

func TestSlabsGiveTheAnswerInMemory(t *testing.T) {
	be := must(cpu.New[float64]("", 2))
	for _, c := range solverCases() {
		if c.data == "sparse" || c.data == "ratings" || c.data == "matrix" {
			continue
		}
		t.Run(c.String(), func(t *testing.T) {
			shape := map[bool][]int{true: {14, 17, 13, 11}, false: {37, 41, 43}}[c.data == "four"]
			x := noisy(4, shape...)
			for i, v := range x.Data() {
				if x.Data()[i] = max(0, v); c.o.Loss == IS {
					x.Data()[i] += 0.01
				}
			}
			c.admissible(x)
			if share, ok := map[string]float64{"holes": 0.85, "thin": 0.35}[c.data]; ok {
				x = sampled(x, share, 1)
			}
			want := must(c.run(t.Context(), be, x, 5, nil))
			memory := bytesOf(x) * 3 / 4
			got := must(c.run(t.Context(), be, must(tensorio.Read[float64](saved(t, x, "x.npy"), tensorio.Memory(memory))), 5, func(o *Options) { o.Memory = memory }))
			if sameToRounding(t, "streamed", got, want); got.Slabs < 2 || want.Slabs != 0 {
				t.Errorf("%d slabs, and %d in memory", got.Slabs, want.Slabs)
			}
		})
	}
}

func TestTheMemoryDecidesHowDataIsHeld(t *testing.T) {
	be, c := must(cpu.New[float64]("", 0)), solverCase{kind: kindCP}
	x := sampled(noisy(3, 50, 40, 30), 0.9, 1)
	onDisk := must(tensorio.Read[float64](saved(t, x, "x.npy"), tensorio.Memory(1)))
	within := func(x tensor.Tensor[float64], share float64) (outcome, error) {
		return c.run(t.Context(), be, x, 3, func(o *Options) { o.Memory = int64(share * float64(bytesOf(x))) })
	}
	want := must(within(x, 0))
	if got := must(within(onDisk, 3)); got.Slabs != 0 || !slices.Equal(got.numbers, want.numbers) {
		t.Errorf("with room for all of it: %d slabs, or other bits", got.Slabs)
	}
	// There is room for the data, but not for a copy with its holes filled.
	got := must(within(x, 1.5))
	if sameToRounding(t, "from memory", got, want); got.Slabs == 0 {
		t.Error("the limit was ignored")
	}
	for _, x := range []tensor.Tensor[float64]{x, onDisk, must(x.Sparse(tensor.UnlistedMissing))} {
		if _, err := within(x, 0.06); err == nil || !strings.Contains(err.Error(), "needs at least") {
			t.Errorf("%T in too little: %v", x, err)
		}
	}
}

func TestWhatARefusalAsksForIsEnough(t *testing.T) {
	be, dense := must(cpu.New[float64]("", 0)), noisy(3, 4000, 20)
	path := saved(t, dense, "x.npy")
	for _, read := range []func(int64) tensor.Tensor[float64]{
		func(memory int64) tensor.Tensor[float64] {
			return must(tensorio.Read[float64](path, tensorio.Memory(memory)))
		},
		func(int64) tensor.Tensor[float64] { return must(dense.Sparse(tensor.UnlistedZero)) },
	} {
		_, err := CP(t.Context(), be, read(1000), 9, Options{Memory: 1000})
		var mebibytes float64
		if _, scanning := fmt.Sscanf(fmt.Sprint(err), "the fit needs at least %g MiB", &mebibytes); scanning != nil || mebibytes > 8 {
			t.Fatal(err)
		}
		for share := 1.0; share < 1.5; share += 0.05 { // and so is any more
			memory := int64(share * mebibytes * (1 << 20))
			if _, err := CP(t.Context(), be, read(memory), 9, Options{Memory: memory, MaxIter: new(1)}); err != nil {
				t.Error(err)
			}
		}
	}
}

// The file is mapped, so losing its end while a slab is in use is a memory fault.
func TestAFileThatChangesEndsTheFit(t *testing.T) {
	x := noisy(3, 60, 50, 40)
	for name, spoil := range map[string]func(path string) error{
		"cut short": func(path string) error { return os.Truncate(path, 1000) },
		"rewritten": func(path string) error {
			f := must(os.OpenFile(path, os.O_WRONLY, 0))
			_, err := f.WriteAt(make([]byte, 8), 1024)
			return errors.Join(err, f.Close())
		},
	} {
		for attempt := range 10 {
			path := saved(t, x, "x.npy")
			o := Options{Memory: bytesOf(x) / 2, Tol: new(0.0), MaxIter: new(1 << 30), Progress: func(s Step) {
				if s.Iteration == 1 {
					time.AfterFunc(time.Duration(attempt)*130*time.Microsecond, func() { must(0, spoil(path)) })
				}
			}}
			_, err := CP(t.Context(), must(cpu.New[float64]("", 1+attempt%2)), must(tensorio.Read[float64](path, tensorio.Memory(o.Memory))), 8, o)
			if err == nil || !strings.Contains(err.Error(), "the file was") {
				t.Fatalf("%s: %v", name, err)
			}
		}
	}
}

// together runs a case on a team, each of whose members reads a file.
func together(ctx context.Context, size int, path string, reading tensorio.Option, run func(*team.Team, tensor.Tensor[float64]) (outcome, error)) ([]outcome, []error) {
	outcomes := make([]outcome, size)
	return outcomes, teamtest.Run(size, func(t *team.Team) error {
		x, err := spread.Read(ctx, t, 0, func(ctx context.Context) (tensor.Tensor[float64], error) {
			return tensorio.Read[float64](path, tensorio.Context(ctx), reading)
		})
		if err == nil {
			outcomes[t.Rank], err = run(t, x)
		}
		return err
	})
}

func (c solverCase) file(t *testing.T, x tensor.Tensor[float64]) (path string, reading tensorio.Option) {
	if sparse, ok := x.(*tensor.Sparse[float64]); ok {
		return saved(t, x, "x.tns"), tensorio.Unlisted(sparse.Unlisted())
	}
	return saved(t, x, "x.npy"), nil
}

func TestATeamGivesTheAnswerOfOne(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for _, c := range solverCases() {
		t.Run(c.String(), func(t *testing.T) {
			for _, s := range []struct{ size, longest int }{{2, 13}, {3, 13}, {7, 6}} {
				x := c.tensor(s.longest)
				want := must(c.run(t.Context(), be, x, 5, nil))
				path, reading := c.file(t, x)
				got, errs := together(t.Context(), s.size, path, reading, func(m *team.Team, x tensor.Tensor[float64]) (outcome, error) {
					return c.run(t.Context(), spread.Backend(be, m), x, 5, nil)
				})
				must(0, errors.Join(errs...))
				if sameToRounding(t, fmt.Sprint(s), got[0], want); !slices.Equal(got[s.size-1].numbers, got[0].numbers) {
					t.Errorf("%v: the members differ", s)
				}
			}
		})
	}
}

func TestAMemberStreamsItsSlab(t *testing.T) {
	be, x := must(cpu.New[float64]("", 1)), sampled(noisy(3, 40, 61, 50), 0.3, 1)
	for _, c := range []solverCase{{kind: kindCP, o: Options{Method: HALS}}, {kind: kindTucker}} {
		got, errs := together(t.Context(), 2, saved(t, x, "x.npy"), nil, func(m *team.Team, own tensor.Tensor[float64]) (outcome, error) {
			return c.run(t.Context(), spread.Backend(be, m), own, 4, func(o *Options) { o.Memory = int64(m.Rank) * bytesOf(x) * 9 / 10 })
		})
		must(0, errors.Join(errs...))
		if sameToRounding(t, c.String(), got[0], must(c.run(t.Context(), be, x, 4, nil))); got[0].Slabs != 0 || got[1].Slabs == 0 {
			t.Errorf("slabs: %d and %d", got[0].Slabs, got[1].Slabs)
		}
	}
}

func TestATeamStopsAsOne(t *testing.T) {
	be, c := must(cpu.New[float64]("", 1)), solverCase{kind: kindCP, o: Options{Init: InitSVD}}
	path := saved(t, c.tensor(13), "x.npy")
	stopping := func(change func(o *Options, cancel func())) ([]outcome, []error) {
		return together(t.Context(), 3, path, nil, func(m *team.Team, x tensor.Tensor[float64]) (outcome, error) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			return c.run(ctx, spread.Backend(be, m), x, 1<<30, func(o *Options) {
				if o.Tol, o.MaxTime = new(0.0), time.Hour; m.Rank == 1 {
					change(o, cancel)
				}
			})
		})
	}
	for status, change := range map[Status]func(*Options, func()){
		Interrupted: func(_ *Options, cancel func()) { cancel() },
		MaxTime:     func(o *Options, _ func()) { o.MaxTime = time.Millisecond },
	} {
		got, errs := stopping(change)
		if errors.Join(errs...) != nil || got[0].Status != status || got[2].Iterations != got[1].Iterations {
			t.Errorf("%s: %v, %s after %d and %d sweeps", status, errs, got[0].Status, got[1].Iterations, got[2].Iterations)
		}
	}
	if _, errs := stopping(func(o *Options, _ func()) { o.Memory = 1 }); errs[0] == nil || !strings.HasPrefix(errs[0].Error(), "rank 1: the fit needs") {
		t.Errorf("a failure of one: %v", errs)
	}
}
