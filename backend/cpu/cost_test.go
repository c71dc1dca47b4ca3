package cpu

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/ntf-gpu/ntf/core"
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

// TestCostModel holds the formulas of docs/large.md against rank 0's counts in its second sweep.
// The generic tier's tiles divide these lengths, so no padding is counted, whatever the processor.
func TestCostModel(t *testing.T) {
	const rank = 16
	shape := []int{192, 96, 80}
	x, err := tensor.NewDense[float32](shape, nil) // noise in float32 has no drafts
	if err != nil {
		t.Fatal(err)
	}
	for i, rng := 0, rand.New(rand.NewPCG(1, 2)); i < len(x.Data()); i++ {
		x.Data()[i] = rng.Float32()
	}
	for _, size := range []int{2, 4, 12} {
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
				counts = append(counts, [3]int{int(k.flops.Load()), link.Numbers, link.Sums})
			}})
			if m.Rank != 0 || err != nil {
				return err
			}
			others := shape[1] + shape[2]
			for i, want := range []int{
				4*ops.Product(shape)*rank/size + 18*rank*rank*(shape[0]/size+others),
				rank*others + rank*rank + 2*rank + 9,
				2 * (len(shape) + 3),
			} {
				got := counts[2][i] - counts[1][i]
				t.Logf("%d ranks: %d %s for a model of %d", size, got, []string{"flops", "numbers", "sums"}[i], want)
				if math.Abs(float64(got-want)) > []float64{0.02, 0.01, 0}[i]*float64(want) {
					t.Error("the model is off")
				}
			}
			return nil
		})...); err != nil {
			t.Fatal(err)
		}
	}
}
