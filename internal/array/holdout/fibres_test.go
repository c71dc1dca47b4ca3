package holdout

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// holed is 1 wherever it has no hole.
func holed(shape []int, isHole func(index []int) bool) *tensor.Dense[float64] {
	x := must(tensor.NewDense[float64](shape, nil))
	for k := range x.Data() {
		if x.Data()[k] = 1; isHole(slab.All(shape).Point(k)) {
			x.Data()[k] = math.NaN()
		}
	}
	return x
}

func TestHolesAlong(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		shape  []int
		isHole func(i []int) bool
		want   []int
	}{
		"none":               {[]int{9, 8, 7}, func([]int) bool { return false }, nil},
		"scattered":          {[]int{9, 8, 7}, func([]int) bool { return rng.Float64() < 0.3 }, nil},
		"fibres by chance":   {[]int{30, 30, 2}, func([]int) bool { return rng.Float64() < 0.9 }, nil},
		"fibres":             {[]int{9, 8, 7}, func(i []int) bool { return i[0] == i[2] }, []int{1}},
		"fibres, and a few":  {[]int{9, 8, 7}, func(i []int) bool { return i[1] < i[2] || rng.Float64() < 0.02 }, []int{0}},
		"blocks":             {[]int{9, 4, 6, 5}, func(i []int) bool { return i[0] == 3 && i[1] == 2 }, []int{2, 3}},
		"a slice":            {[]int{9, 8, 7}, func(i []int) bool { return i[0] == 4 }, nil},
		"rows of a matrix":   {[]int{9, 8}, func(i []int) bool { return i[0] == 4 }, nil},
		"the same, in three": {[]int{9, 1, 8}, func(i []int) bool { return i[0] == 4 }, nil},
	} {
		x := holed(c.shape, c.isHole)
		for _, twin := range []tensor.Tensor[float64]{x, slab.Stream(slab.SourceOf[float64](x), 0), must(x.Sparse(tensor.UnlistedMissing)), must(x.Sparse(tensor.UnlistedZero))} {
			if got := must(HolesAlong(t.Context(), twin)); !slices.Equal(got, c.want) {
				t.Errorf("%s, %T: got %v, want %v", name, twin, got, c.want)
			}
		}
	}
}

func TestALotHidesWholeFibres(t *testing.T) {
	x := holed([]int{30, 6, 20}, func([]int) bool { return false })
	_, drawn, err := Hide[float64](t.Context(), x, Lot{Share: 0.2, Most: 1e6, Along: []int{1}})
	fibres := map[[2]int]int{}
	for _, e := range must(drawn, err) {
		fibres[[2]int{e.Point[0], e.Point[2]}]++
	}
	if len(drawn) != 6*len(fibres) || len(fibres) < 90 || len(fibres) > 150 {
		t.Errorf("%d entries in %d fibres of 600", len(drawn), len(fibres))
	}
}
