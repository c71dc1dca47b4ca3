package bulk

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func drawn[T float32 | float64](n int) []T {
	rng, v := rand.New(rand.NewPCG(uint64(n), 0)), make([]T, n)
	for i := range v {
		v[i] = T(float64(rng.IntN(3)) * rng.NormFloat64() * math.Exp(-40*rng.Float64()))
	}
	return v
}

func checkScan[T float32 | float64](t *testing.T, n int) {
	t.Helper()
	v, sum, squares := drawn[T](n), 0.0, 0.0
	for _, x := range v {
		sum, squares = sum+float64(x), squares+float64(x)*float64(x)
	}
	got, nonzero := Scan(v), len(slices.DeleteFunc(slices.Clone(v), func(x T) bool { return x == 0 }))
	negative := len(slices.DeleteFunc(slices.Clone(v), func(x T) bool { return x >= 0 }))
	if got.Min != float64(slices.Min(v)) || got.Max != float64(slices.Max(v)) || got.Nonzero != nonzero || got.Negative != negative ||
		math.Abs(got.Sum-sum) > 1e-13*math.Sqrt(squares) || math.Abs(got.Squares-squares) > 1e-13*squares {
		t.Errorf("%d entries: got %+v", n, got)
	}
	var fast, plain tallies
	scan(&fast, v[scanFast(&fast, v):])
	if scan(&plain, v); fast != plain {
		t.Errorf("%d entries: the assembly gives %v, and Go %v", n, fast, plain)
	}
	if v[n/2] = T(math.NaN()); !math.IsNaN(Scan(v).Squares) {
		t.Errorf("%d entries: a NaN was lost", n)
	}
}

func TestScan(t *testing.T) {
	for n := 1; n < 200; n += 3 {
		checkScan[float32](t, n)
		checkScan[float64](t, n)
	}
}

func TestConvertLeavesNoTinyEntries(t *testing.T) {
	src := drawn[float64](1003)
	dst, one := make([]float32, len(src)+1), make([]float32, 1)
	ConvertAll(dst, src, 0.25)
	for i, v := range src {
		Convert(one, src[i:i+1], 0.25)
		if got := float64(dst[i]); dst[i] != one[0] || math.Abs(got-v/4) > 0x1p-24*math.Abs(v/4)+0x1p-51 || got != 0 && math.Abs(got) < 0x1p-51 {
			t.Errorf("%v became %v, and alone %v", v, got, one[0])
		}
	}
	if dst[len(src)] != 0 {
		t.Error("it wrote beyond the end")
	}
}

func checkTranspose[T float32 | float64](t *testing.T, rows, cols int) {
	t.Helper()
	src, dst := drawn[T](cols*(rows+2)), slices.Repeat([]T{7}, rows*(cols+1))
	Transpose(dst, cols+1, src, rows+2, rows, cols)
	for k, got := range dst {
		if i, j := k/(cols+1), k%(cols+1); j == cols && got != 7 || j < cols && got != src[j*(rows+2)+i] {
			t.Fatalf("%d×%d: entry (%d, %d) is %v", rows, cols, i, j, got)
		}
	}
}

func TestTranspose(t *testing.T) {
	for k := range 20 * 20 {
		checkTranspose[float32](t, 1+k/20, 1+k%20)
		checkTranspose[float64](t, 1+k/20, 1+k%20)
	}
}
