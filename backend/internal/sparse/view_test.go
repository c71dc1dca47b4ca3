package sparse

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/tensor"
)

func TestStartsCountTheEntriesOfEachRow(t *testing.T) {
	rng, shape := rand.New(rand.NewPCG(1, 1)), []int{40, 6000}
	for _, longest := range []int{1, longRow, shape[1]} {
		indices := make([][]int32, 2)
		for i := range shape[0] {
			for j := range rng.IntN(longest+1) >> rng.IntN(8) * rng.IntN(2) {
				indices[0], indices[1] = append(indices[0], int32(i)), append(indices[1], int32(j))
			}
		}
		x, _ := tensor.NewSparse(shape, indices, make([]float32, len(indices[0])), "")
		for mode, index := range indices {
			want := make([]int, shape[mode]+1)
			for _, i := range index {
				for after := range want[i+1:] {
					want[int(i)+1+after]++
				}
			}
			if got := Starts(x, mode); !slices.Equal(got, want) {
				t.Errorf("mode %d of %d entries: got %v, want %v", mode, len(index), got, want)
			}
		}
	}
}
