package draft

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

func never(int) bool { return false }

func TestDrawnRowsKeepTheirWeightOnAverage(t *testing.T) {
	const count, draws = 12, 20_000
	rng, squares := rand.New(rand.NewPCG(1, 2)), make([]float64, 100)
	for i := range squares {
		squares[i] = float64(min(1, i%7)) * (1 + rng.Float64())
	}
	squares[3], squares[50] = 1000, 300
	means := make([]float64, len(squares))
	for range draws {
		s, total, omitted := draw(rng, squares, count, func(i int) bool { return i == 8 }), 0.0, floats.Sum(squares)
		for k, i := range s.rows {
			stands := s.scales[k] * s.scales[k] * squares[i]
			means[i], total, omitted = means[i]+stands/draws, total+stands, omitted-squares[i]
		}
		for _, i := range []int{3, 8, 50} {
			if k := slices.Index(s.rows, i); k < 0 || s.scales[k] != slices.Min(s.scales) || math.Abs(s.scales[k]-1) > 0.02 {
				t.Fatalf("row %d is not taken as it is: %+v", i, s)
			}
		}
		if len(s.rows) > count+1 || len(s.rows) < count || !slices.IsSorted(s.rows) || math.Abs(total/floats.Sum(squares)-1) > 1e-12 || math.Abs(omitted/total-s.omitted) > 1e-12 {
			t.Fatalf("%+v has a squared norm of %v, and omits %v", s, total, omitted)
		}
	}
	for i, mean := range means {
		if math.Abs(mean-squares[i]) > 0.12*squares[i] {
			t.Errorf("row %d counts for %v on average, not %v", i, mean, squares[i])
		}
	}
}

func TestLightRowsGetHalfOfTheirEvenShare(t *testing.T) {
	squares := slices.Concat(slices.Repeat([]float64{1}, 1000), slices.Repeat([]float64{1e-300}, 1000))
	s := draw(rand.New(rand.NewPCG(1, 2)), squares, 100, never)
	if heavy, _ := slices.BinarySearch(s.rows, 1000); heavy < 74 || heavy > 76 || len(s.rows) < 100 || len(s.rows) > 101 || slices.Max(s.scales) > 7 {
		t.Errorf("%d of %d rows are heavy, and the scales go up to %v", heavy, len(s.rows), slices.Max(s.scales))
	}
}

func TestFewRowsAreAllDrawnButForTheEmptyOnes(t *testing.T) {
	for _, count := range []int{3, 4, 6} {
		s := draw(rand.New(rand.NewPCG(1, 2)), []float64{0, 5, 0, 1e-300, 2, 0, 0}, count, never)
		if !slices.Equal(s.rows, []int{1, 3, 4}) || !slices.Equal(s.scales, []float64{1, 1, 1}) || s.omitted != 0 {
			t.Errorf("of %d: %+v", count, s)
		}
	}
}

func TestRowSquaresAreThoseOfTheDefinition(t *testing.T) {
	const scale = 1e-200
	rng := rand.New(rand.NewPCG(1, 2))
	for _, shape := range [][]int{{700, 300}, {40, 900, 7}, {3, 2, 40_000}} {
		x, _ := tensor.NewDense[float64](shape, nil)
		for i := range x.Data() {
			x.Data()[i] = rng.NormFloat64() / scale
		}
		step := len(x.Data())
		for mode, length := range shape {
			step /= length
			want := make([]float64, length)
			for i, v := range x.Data() {
				want[i/step%length] += math.Pow(scale*v, 2)
			}
			for _, held := range []tensor.Tensor[float64]{x, slab.Stream(slab.SourceOf[float64](x), 1<<20)} {
				if got, err := rowSquares(held, mode, scale, 1<<15); err != nil || !floats.EqualApprox(got, want, 1e-12) {
					t.Errorf("%T of %v, mode %d: %v, or they differ", held, shape, mode, err)
				}
			}
		}
	}
}
