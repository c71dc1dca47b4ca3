package cpu

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// flopCounter counts the flops of the kernels that multiply matrices.
type flopCounter struct {
	kernels.Set[float32]
	flops atomic.Int64
}

func (k *flopCounter) Inner(c, a, b kernels.Matrix[float32]) {
	k.flops.Add(int64(2 * c.Rows * c.Cols * a.Cols))
	k.Set.Inner(c, a, b)
}

func (k *flopCounter) Outer(c, a, b kernels.Matrix[float32], flags kernels.Flags) {
	k.flops.Add(int64(2 * c.Rows * c.Cols * b.Rows))
	k.Set.Outer(c, a, b, flags)
}

func (k *flopCounter) HALS(a, m kernels.Matrix[float32], table []float32, least, most float64) {
	k.flops.Add(int64(2 * a.Rows * a.Rows * a.Cols))
	k.Set.HALS(a, m, table, least, most)
}

// sweepCost is the formulas of docs/large.md: one rank's flops, bytes and all-reduces.
func sweepCost(shape, grid []int, rank int) [3]int {
	size, rows, exchanged, products, cut := ops.Product(grid), 0, 0, 0, 0
	for n, parts := range grid {
		if rows += shape[n] / parts; parts < size {
			exchanged, products = exchanged+shape[n]/parts, products+1
		}
		if parts > 1 {
			cut++
		}
	}
	last := min(1, grid[len(grid)-1]-1)
	return [3]int{
		4*ops.Product(shape)*rank/size + 18*rank*rank*rows,
		8 * (rank*exchanged + cut*(rank*rank+2*rank+9) + products + last + 4),
		2*products + 3*cut + last + 3,
	}
}

// TestCostModel holds those against rank 0's counts in its second sweep.
// The generic tier's tiles divide these lengths, so no padding is counted, whatever the processor.
func TestCostModel(t *testing.T) {
	const rank = 16
	for _, c := range []struct{ shape, grid []int }{
		{[]int{192, 96, 80}, []int{2, 1, 1}},
		{[]int{48, 64, 512}, []int{1, 1, 8}},
		{[]int{256, 128, 48}, []int{4, 2, 1}},
		{[]int{128, 128, 96}, []int{2, 2, 2}},
		{[]int{192, 128, 96}, []int{3, 2, 2}},
	} {
		shape, size := c.shape, ops.Product(c.grid)
		x, err := tensor.NewDense[float32](shape, nil) // noise in float32 has no drafts
		if err != nil {
			t.Fatal(err)
		}
		for i, rng := 0, rand.New(rand.NewPCG(1, 2)); i < len(x.Data()); i++ {
			x.Data()[i] = rng.Float32()
		}
		if err := errors.Join(teamtest.Run(size, func(m *team.Team) error {
			own, err := spread.Read(t.Context(), m, 0, func(context.Context) (tensor.Tensor[float32], error) { return x, nil })
			if err != nil {
				return err
			}
			be, link := open[float32](t, "generic", 1), m.Link.(*teamtest.Link)
			k := &flopCounter{Set: be.tier.Set}
			be.tier.Set = k
			var counts [][3]int
			_, err = core.CP(t.Context(), spread.Backend(be, m), own, rank, core.Options{MaxIter: new(2), Progress: func(core.Step) {
				counts = append(counts, [3]int{int(k.flops.Load()), 8 * link.Numbers, link.Sums})
			}})
			if m.Rank != 0 || err != nil {
				return err
			}
			if got := own.(*slab.Shared[float32]).Grid.Parts; !slices.Equal(got, c.grid) {
				t.Errorf("%v is cut into %v, not %v", shape, got, c.grid)
			}
			for i, want := range sweepCost(shape, c.grid, rank) {
				got := counts[2][i] - counts[1][i]
				t.Logf("%v: %d %s for a model of %d", c.grid, got, []string{"flops", "bytes", "sums"}[i], want)
				if math.Abs(float64(got-want)) > []float64{0.02, 0, 0}[i]*float64(want) {
					t.Error("the model is off")
				}
			}
			return nil
		})...); err != nil {
			t.Fatal(err)
		}
	}
}
