package core

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type fitOnGrid func(backend.Backend[float64], tensor.Tensor[float64]) (outcome, error)

// onGrid fits a file on a team, which has to cut several modes and to end with the same bits throughout.
func onGrid(t *testing.T, size int, memory float64, path string, reading tensorio.Option, fit fitOnGrid) outcome {
	t.Helper()
	be, got := must(cpu.New[float64]("", 1)), make([]outcome, size)
	must(0, errors.Join(teamtest.Run(size, func(m *team.Team) error {
		x, err := spread.Read(t.Context(), m, memory, func(ctx context.Context) (tensor.Tensor[float64], error) {
			return tensorio.Read[float64](path, tensorio.Context(ctx), reading)
		})
		if err != nil {
			return err
		} else if parts := x.(*slab.Shared[float64]).Grid.Parts; slices.Contains(parts, size) {
			return fmt.Errorf("the grid is %v", parts)
		}
		got[m.Rank], err = fit(spread.Backend(be, m), x)
		return err
	})...))
	if slices.ContainsFunc(got, func(o outcome) bool { return !slices.Equal(o.numbers, got[0].numbers) }) {
		t.Error("the members differ")
	}
	return got[0]
}

// Eight ranks make a grid of 2×2×2 of three modes. Every fifth case has fourteen instead, of which some are idle.
func TestAGridGivesTheAnswerOfOne(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for k, c := range solverCases() {
		t.Run(c.String(), func(t *testing.T) {
			size, x := 8, c.tensor(8)
			if _, dense := x.(*tensor.Dense[float64]); dense && k%5 == 0 {
				size, x = 14, c.tensor(6)
			}
			fit := func(be backend.Backend[float64], x tensor.Tensor[float64]) (outcome, error) {
				return c.run(t.Context(), be, x, 5, nil)
			}
			path, reading := c.file(t, x)
			sameToRounding(t, "on a grid", onGrid(t, size, 0, path, reading, fit), must(fit(be, x)))
		})
	}
}

func TestAGridResumes(t *testing.T) {
	for _, c := range []solverCase{{kindCP, "holes", Options{}}, {kindCP, "sparse", Options{Loss: KL}}, {kindTucker, "dense", Options{}}} {
		state := filepath.Join(t.TempDir(), "state")
		path, reading := c.file(t, c.tensor(8))
		upTo := func(sweeps int, change func(*Options)) fitOnGrid {
			return func(be backend.Backend[float64], x tensor.Tensor[float64]) (outcome, error) {
				return c.run(t.Context(), be, x, sweeps, change)
			}
		}
		begin, resume := upTo(4, func(o *Options) { o.Checkpoint = state }), upTo(9, func(o *Options) { o.Resume = state })
		want := onGrid(t, 8, 0, path, reading, upTo(9, nil))
		onGrid(t, 8, 0, path, reading, begin)
		sameBits(t, c, onGrid(t, 8, 0, path, reading, resume), want)
		must(begin(must(cpu.New[float64]("", 1)), c.tensor(8)))
		sameToRounding(t, "from one process", onGrid(t, 8, 0, path, reading, resume), want)
	}
}

func TestAGridStreamsItsBoxes(t *testing.T) {
	x := sampled(noisy(3, 60, 61, 62), 0.3, 1)
	path, memory := saved(t, x, "x.npy"), bytesOf(x)/5
	for _, c := range []solverCase{{kind: kindCP}, {kind: kindTucker}} {
		fit := func(be backend.Backend[float64], x tensor.Tensor[float64]) (outcome, error) {
			return c.run(t.Context(), be, x, 3, func(o *Options) { o.Memory = memory })
		}
		// With more room, one process would begin on a draft in float32.
		want := must(fit(must(cpu.New[float64]("", 1)), must(tensorio.Read[float64](path, tensorio.Memory(memory)))))
		got := onGrid(t, 4, float64(memory), path, nil, fit)
		if sameToRounding(t, c.String(), got, want); got.Slabs < 2 {
			t.Errorf("%d slabs", got.Slabs)
		}
	}
}

func TestAGridHasDrafts(t *testing.T) {
	for size, c := range map[int]draftCase{8: {"cube", noisy(6, 120, 110, 100), 6, Options{}}, 6: {"tall", noisy(5, 2000, 900), 5, Options{}}} {
		fit := func(be backend.Backend[float64], x tensor.Tensor[float64]) (outcome, error) {
			return c.run(t, be, x, nil)
		}
		got, want := onGrid(t, size, 0, saved(t, c.x, "x.npy"), nil, fit), must(fit(must(cpu.New[float64]("", 1)), c.x))
		if math.Abs(got.RelativeError/want.RelativeError-1) > 1e-4 || got.Estimates == 0 {
			t.Errorf("%s: the error is %v with %d estimates, and alone %v", c.name, got.RelativeError, got.Estimates, want.RelativeError)
		}
	}
}
