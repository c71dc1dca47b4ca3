package draft

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestRowsDrawnBySquaresKeepTheirWeightOnAverage(t *testing.T) {
	const count, draws = 12, 20_000
	rng, squares := rand.New(rand.NewPCG(1, 2)), make([]float64, 100)
	for i := range squares {
		squares[i] = float64(min(1, i%7)) * (1 + rng.Float64())
	}
	squares[3], squares[50] = 1000, 40
	means := make([]float64, len(squares))
	for range draws {
		s, total, omitted := bySquares(rng, squares, count, func(i int) bool { return i == 8 }), 0.0, floats.Sum(squares)
		for k, i := range s.rows {
			stands := s.scales[k] * s.scales[k] * squares[i]
			means[i], total, omitted = means[i]+stands/draws, total+stands, omitted-squares[i]
			if (i == 3 || i == 8 || i == 50) && s.scales[k] != 1 {
				t.Fatalf("the heavy row %d has the scale %v", i, s.scales[k])
			}
		}
		if len(s.rows) > count+1 || len(s.rows) < count-2 || !slices.IsSorted(s.rows) || math.Abs(total/floats.Sum(squares)-1) > 1e-12 || math.Abs(omitted/total-s.omitted) > 1e-12 {
			t.Fatalf("%+v has a squared norm of %v, and omits %v", s, total, omitted)
		}
	}
	for i, mean := range means {
		if math.Abs(mean-squares[i]) > 0.12*squares[i] {
			t.Errorf("row %d counts for %v on average, not %v", i, mean, squares[i])
		}
	}
}

func TestFewRowsAreAllDrawnButForTheEmptyOnes(t *testing.T) {
	for _, count := range []int{3, 4, 6} {
		s := bySquares(rand.New(rand.NewPCG(1, 2)), []float64{0, 5, 0, 1e-300, 2, 0, 0}, count, func(int) bool { return false })
		if !slices.Equal(s.rows, []int{1, 3, 4}) || !slices.Equal(s.scales, []float64{1, 1, 1}) || s.omitted != 0 {
			t.Errorf("of %d: %+v", count, s)
		}
	}
}
