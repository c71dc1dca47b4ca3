package match

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/ntf-gpu/ntf/tensor"
)

func TestAssignAgainstEveryPermutation(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 300 {
		n := 1 + trial%6
		gain := mat.NewDense(n, n, nil)
		gain.Apply(func(int, int, float64) float64 { return float64(rng.IntN(9)) }, gain) // with ties
		total := func(rowOf []int) (sum float64) {
			for j, i := range rowOf {
				sum += gain.At(i, j)
			}
			return sum
		}
		best := 0.0
		for _, p := range combin.Permutations(n, n) {
			best = max(best, total(p))
		}
		if got := total(assign(gain)); got != best {
			t.Fatalf("got %v, want %v for\n%v", got, best, mat.Formatted(gain))
		}
	}
}

func TestScore(t *testing.T) {
	model := func(first, second []float64) *tensor.CP {
		return &tensor.CP{Factors: []*mat.Dense{mat.NewDense(2, 2, first), mat.NewDense(2, 2, second)}}
	}
	truth := model([]float64{1, 0, 0, 1}, []float64{1, 0, 0, 1})
	for want, found := range map[float64]*tensor.CP{
		1:   model([]float64{0, 5, -2, 0}, []float64{0, 1, -3, 0}), // swapped, scaled and flipped
		0.8: model([]float64{3, 0, 4, 1}, []float64{1, 0, 0, 1}),   // one cosine is 3/5
		0.5: model([]float64{0, 0, 0, 1}, []float64{1, 0, 0, 1}),   // one component is dead
	} {
		if got := Score(truth, found); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestAModelWithASubnormalColumnMatchesItself(t *testing.T) {
	a := mat.NewDense(3, 2, []float64{1, 5e-324, 2, 0, 3, 1e-320})
	m := &tensor.CP{Factors: []*mat.Dense{a, mat.NewDense(2, 2, []float64{1, 2, 3, 1})}}
	if score := Score(m, m); !(math.Abs(score-1) < 1e-12) {
		t.Errorf("the score is %v", score)
	}
}
