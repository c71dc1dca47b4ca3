package holdout

import (
	"math"
	"reflect"
	"testing"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

func fewOnes() *tensor.Dense[float64] {
	x := must(tensor.NewDense[float64]([]int{300, 400}, nil))
	for i := 0; i < len(x.Data()); i += 50 {
		x.Data()[i] = 1
	}
	return x
}

// The counts make the hidden entries of a sparse tensor a fair sample of all.
func TestHiddenZerosAreWeighted(t *testing.T) {
	x := fewOnes()
	rest, drawn, err := Hide[float64](t.Context(), must(x.Sparse(tensor.UnlistedZero)), Lot{Seed: 1, Share: 0.25, Most: 1e6})
	dense, ones, all := must(tensor.AsDense(must(rest, err))), 0.0, 0.0
	for _, e := range drawn {
		if at := e.Point[0]*400 + e.Point[1]; e.Value != x.Data()[at] || !math.IsNaN(dense.Data()[at]) {
			t.Fatalf("%v is wrong, or not hidden", e.Point)
		}
		ones, all = ones+e.Count*e.Value, all+e.Count
	}
	if math.Abs(ones/all*50-1) > 0.1 {
		t.Errorf("one in %v is 1", all/ones)
	}
}

func TestEveryStorageHidesTheSameEntriesAndEachHasOneTurn(t *testing.T) {
	x, turns := fewOnes(), make([]int, 300*400)
	for round := range 4 {
		lot := Lot{Seed: 3, Round: round, Share: 0.25, Most: 1e6}
		want := must(Draw[float64](t.Context(), x, lot))
		for _, e := range want {
			turns[e.Point[0]*400+e.Point[1]]++
		}
		for _, twin := range []tensor.Tensor[float64]{x, slab.Stream(slab.SourceOf[float64](x), 0), must(x.Sparse(tensor.UnlistedMissing))} {
			if rest, got, err := Hide(t.Context(), twin, lot); !reflect.DeepEqual(got, want) || must(rest, err).Summary().Missing != len(want) {
				t.Fatalf("%T hides other entries", twin)
			}
		}
	}
	for k, count := range turns {
		if count != 1 {
			t.Fatalf("entry %d has %d turns", k, count)
		}
	}
}
