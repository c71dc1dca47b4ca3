package spread

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestTheGridIsTheQuietest(t *testing.T) {
	for _, c := range []struct {
		size               int
		shape, order, want []int
	}{
		{4096, []int{2000, 2000, 2000}, []int{0, 1, 2}, []int{16, 16, 16}}, // these three are in docs/large.md
		{4096, []int{1e6, 1000, 100}, []int{0, 1, 2}, []int{2048, 2, 1}},
		{4096, []int{1e7, 1e6, 1e4}, []int{0, 1, 2}, []int{256, 16, 1}},
		{64, []int{1000, 1e6}, []int{0, 1}, []int{1, 64}},
		{7, []int{10, 11, 10}, []int{0, 1, 2}, []int{1, 7, 1}},
		{4, []int{50, 50, 50}, []int{0, 1, 2}, []int{2, 2, 1}},
		{4, []int{50, 50, 50}, []int{2, 1, 0}, []int{1, 2, 2}},
		{9, []int{8, 2}, []int{0, 1}, []int{9, 1}},
		{12, []int{4, 3}, []int{0, 1}, []int{4, 3}},
	} {
		if got := quietest(c.shape, c.order, c.size); !slices.Equal(got, c.want) {
			t.Errorf("%d ranks cut %v into %v, not %v", c.size, c.shape, got, c.want)
		}
	}
}

func TestEntriesOnADiagonalAreCutAlongOneMode(t *testing.T) {
	const side, total = 1000, 20_000
	rng, scattered := rand.New(rand.NewPCG(1, 2)), make(sample, 3)
	for k := range 3 * total {
		scattered[k%3] = append(scattered[k%3], rng.Int32N(side))
	}
	diagonal := sample{scattered[0], scattered[0], scattered[0]}
	for want, indices := range map[[3]int]sample{{2, 2, 2}: scattered, {8, 1, 1}: diagonal} {
		if got := divideEntries([]int{side, side, side}, 8, total, draw(indices, total, 8)).parts; [3]int(got) != want {
			t.Errorf("the grid is %v, not %v", got, want)
		}
	}
}

// What is dropped leaves a layer of the first mode vacant.
func TestAGridDescribesTheWhole(t *testing.T) {
	ctx, shape, dropped := t.Context(), []int{4, 5, 6}, slab.Dropped{{0, 1}, {3}, {1, 4}}
	dense := must(tensor.NewDense(shape, wave(4*5*6)))
	dense.Data()[119], dense.Data()[117], dense.Data()[62], dense.Data()[95] = -1, -2, math.NaN(), math.NaN()
	describe := func(x tensor.Tensor[float64]) (facts []any) {
		for _, x := range []tensor.Tensor[float64]{x, must(slab.Without(ctx, x, dropped))} {
			s, sum := x.Summary(), must(slab.Checksum(ctx, x))
			if shared, ok := x.(*slab.Shared[float64]); ok {
				all := must(team.Gather(shared.Team, sum, nil))
				sum = 0
				for _, theirs := range all {
					sum += theirs
				}
			}
			found := must(slab.Find(ctx, x, func(index []int, v float64) bool { return index[2] > 2 && v < 0 }))
			facts = append(facts, x.Shape(), x.Observed(), s.Missing, s.FirstNegative, math.Round(1e9*s.Norm), sum, found)
		}
		return facts
	}
	for _, x := range []tensor.Tensor[float64]{dense, must(dense.Sparse(tensor.UnlistedMissing))} {
		want := describe(x)
		must(0, errors.Join(teamtest.Run(8, func(m *team.Team) error {
			own := must(Read(ctx, m, 0, func(context.Context) (tensor.Tensor[float64], error) { return x, nil }))
			if got, grid := describe(own), own.(*slab.Shared[float64]).Grid.Parts; !reflect.DeepEqual(got, want) || !slices.Equal(grid, []int{2, 2, 2}) {
				t.Errorf("rank %d of %v finds %v, not %v", m.Rank, grid, got, want)
			}
			return nil
		})...))
	}
}
