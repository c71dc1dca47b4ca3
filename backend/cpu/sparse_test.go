package cpu

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/tensor"
)

func drawListed(t *testing.T, unlisted tensor.Unlisted, holes bool) *tensor.Sparse[float64] {
	const listed = 6000
	shape := []int{50, 40, 30}
	rng, indices, values := rand.New(rand.NewPCG(1, 2)), make([][]int32, len(shape)), make([]float64, listed)
	for k := range values {
		for n, length := range shape {
			indices[n] = append(indices[n], int32(rng.IntN(length-1)))
		}
		if values[k] = float64(1 + rng.IntN(9)); holes && k%9 == 0 {
			values[k] = math.NaN()
		}
	}
	x, err := tensor.NewSparse(shape, indices, values, unlisted)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

// TestSparseSlabsGiveTheAnswerInMemory lowers the limit until the fit is refused.
func TestSparseSlabsGiveTheAnswerInMemory(t *testing.T) {
	be := open[float64](t, "", 2)
	counts, gappy, ratings := drawListed(t, tensor.UnlistedZero, false), drawListed(t, tensor.UnlistedZero, true), drawListed(t, tensor.UnlistedMissing, false)
	for i, c := range []struct {
		x      *tensor.Sparse[float64]
		tucker bool
		o      core.Options
	}{
		{x: counts}, {x: gappy}, {x: ratings}, {x: ratings, o: core.Options{Method: "apg"}},
		{x: counts, o: core.Options{Loss: core.KL}}, {x: gappy, o: core.Options{Loss: core.KL}}, {x: ratings, o: core.Options{Loss: core.IS}},
		{x: counts, tucker: true}, {x: ratings, tucker: true}, {x: ratings, tucker: true, o: core.Options{Loss: core.KL}},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			fit := func(memory int64) (core.Report, error) {
				if c.o.MaxIter, c.o.Memory = new(3), memory; c.tucker {
					r, err := core.Tucker(t.Context(), be, c.x, []int{2, 3, 2}, c.o)
					if err != nil {
						return core.Report{}, err
					}
					return r.Report, nil
				}
				r, err := core.CP(t.Context(), be, c.x, 2, c.o)
				if err != nil {
					return core.Report{}, err
				}
				return r.Report, nil
			}
			want, err := fit(0)
			if err != nil {
				t.Fatal(err)
			}
			streamed := 0
			for memory := int64(800_000); ; memory = memory * 9 / 10 {
				got, err := fit(memory)
				if err != nil {
					if _, refusal := fmt.Sscanf(err.Error(), "the fit needs at least"); refusal != nil || streamed == 0 {
						t.Errorf("after %d streamed fits: %v", streamed, err)
					}
					return
				}
				if streamed += min(1, got.Slabs); !(math.Abs(got.Objective/want.Objective-1) < 1e-10 && math.Abs(got.RelativeError-want.RelativeError) < 1e-10) {
					t.Errorf("in %d slabs the objective is %v, and %v in memory", got.Slabs, got.Objective, want.Objective)
				}
			}
		})
	}
}

// A fortieth of 10⁷ entries in a cube of side 10⁶, under a fortieth of 1,500 MiB.
func TestLargeFactorsLeaveRoomForSlabs(t *testing.T) {
	const side, listed = 25_000, 250_000
	rng, indices := rand.New(rand.NewPCG(1, 2)), make([][]int32, 3)
	for k := range 3 * listed {
		indices[k%3] = append(indices[k%3], rng.Int32N(side))
	}
	x, err := tensor.NewSparse([]int{side, side, side}, indices, slices.Repeat([]float64{1}, listed), tensor.UnlistedZero)
	if err != nil {
		t.Fatal(err)
	}
	if r, err := core.CP(t.Context(), open[float64](t, "", 2), x, 16, core.Options{MaxIter: new(1), Memory: 1500 << 20 / 40}); err != nil || r.Slabs == 0 {
		t.Error("it was refused, or not streamed:", err)
	}
}
