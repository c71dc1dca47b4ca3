package tensor

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"
)

func TestNewDenseRefuses(t *testing.T) {
	for _, c := range []struct {
		shape []int
		data  []float64
		want  string
	}{
		{[]int{2, 0}, nil, "2×0 has no entries"},
		{[]int{-1, -1}, nil, "no entries"},
		{[]int{2, 3}, make([]float64, 5), "the data has 5"},
		{[]int{1 << 30, 1 << 30, 1 << 30}, nil, "too many"},
		{[]int{1 << 25, 1 << 25}, nil, "needs 8 PiB of memory"},
	} {
		if _, err := NewDense(c.shape, c.data); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("shape %v: got %v, want %q", c.shape, err, c.want)
		}
	}
}

func TestSummary(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	long := slices.Repeat([]float64{-1, 1}, 100_000) // several chunks
	long[150_001], long[199_999] = inf, -inf
	for _, c := range []struct {
		data []float64
		want Summary
	}{
		{[]float64{3, -4}, Summary{Min: -4, Max: 3, Sum: -1, Norm: 5, Nonzero: 2, Negative: 1, FirstNegative: []int{0, 1}}},
		{[]float64{0, 0}, Summary{}},
		{[]float64{nan, nan}, Summary{Missing: 2}},
		{[]float64{nan, 3, 4, inf}, Summary{Min: 3, Max: 4, Sum: 7, Norm: 5, Missing: 1, Nonzero: 2, Infinite: 1, FirstInfinite: []int{1, 1}}},
		{[]float64{0x3p600, 0x4p600}, Summary{Min: 0x3p600, Max: 0x4p600, Sum: 0x7p600, Norm: 0x5p600, Nonzero: 2}},
		{[]float64{0x3p-600, 0x4p-600}, Summary{Min: 0x3p-600, Max: 0x4p-600, Sum: 0x7p-600, Norm: 0x5p-600, Nonzero: 2}},
		{long, Summary{Min: -1, Max: 1, Sum: -2, Norm: math.Sqrt(199_998), Nonzero: 199_998, Negative: 100_000, FirstNegative: []int{0, 0}, Infinite: 2, FirstInfinite: []int{75_000, 1}}},
	} {
		x, err := NewDense([]int{len(c.data) / 2, 2}, c.data)
		if err != nil {
			t.Fatal(err)
		}
		got := x.Summary()
		if scalar.EqualWithinRel(got.Norm, c.want.Norm, 1e-15) {
			got.Norm = c.want.Norm
		}
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("got %+v, want %+v", got, c.want)
		}
	}
}

func TestReconstructCP(t *testing.T) {
	m := &CP{Weights: []float64{1, 10}, Factors: []*mat.Dense{
		mat.NewDense(2, 2, []float64{1, 0, 2, 1}),
		mat.NewDense(1, 2, []float64{3, 2}),
		mat.NewDense(3, 2, []float64{1, 0, 0, 1, 1, 1}),
	}}
	x, err := Reconstruct[float32](m)
	if want := []float32{3, 0, 3, 6, 20, 26}; err != nil || !slices.Equal(x.Data(), want) || !slices.Equal(x.Shape(), []int{2, 1, 3}) {
		t.Errorf("got %v, %v; want %v", x, err, want)
	}
	for _, bad := range []Model{nil, (*CP)(nil), &CP{Factors: make([]*mat.Dense, 2)}, &CP{Weights: []float64{1}, Factors: m.Factors}} {
		if _, err := Reconstruct[float64](bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}

func TestObservedCountsEachSlice(t *testing.T) {
	x, _ := NewDense[float32]([]int{2, 3, 2}, nil)
	x.data[2], x.data[3], x.data[9] = float32(math.NaN()), float32(math.NaN()), float32(math.NaN())
	if got, want := x.Observed(), [][]int{{4, 5}, {4, 1, 4}, {5, 4}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTuckerValues(t *testing.T) {
	core, _ := NewDense([]int{2, 1, 2}, []float64{1, 2, 3, 4})
	m := &Tucker{Core: core, Factors: []*mat.Dense{
		mat.NewDense(2, 2, []float64{1, 0, 1, 1}), mat.NewDense(1, 1, []float64{10}), mat.NewDense(3, 2, []float64{1, 0, 0, 1, 1, -1}),
	}}
	x, err := Reconstruct[float64](m)
	if want := []float64{10, 20, -10, 40, 60, -20}; err != nil || !slices.Equal(x.Data(), want) {
		t.Fatalf("got %v, %v; want %v", x, err, want)
	}
	x.data[0], x.data[4] = 7, math.NaN()
	if err := x.Fill(m); err != nil || x.data[0] != 7 || x.data[4] != 60 {
		t.Errorf("filling gave %v, %v", x.data, err)
	}
	if values, err := Predict(m, [][]int{{1, 0, 2}, {0, 0, 1}}); err != nil || !slices.Equal(values, []float64{-20, 20}) {
		t.Errorf("predicted %v, %v", values, err)
	}

	for _, point := range [][]int{{2, 0, 0}, {0, -1, 0}, {0, 0}} {
		if _, err := Predict(m, [][]int{point}); err == nil {
			t.Errorf("the point %v was accepted", point)
		}
	}
	for _, bad := range []*Tucker{nil, {Factors: m.Factors}, {Core: &Dense[float64]{}, Factors: m.Factors}, {Core: x, Factors: m.Factors}} {
		if _, err := Reconstruct[float64](bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
	if core.Fill(m) == nil {
		t.Error("data of another shape was filled")
	}
}

func TestFromMatrixRefusesNil(t *testing.T) {
	for _, m := range []mat.Matrix{nil, (*mat.Dense)(nil)} {
		if _, err := FromMatrix[float64](m); err == nil {
			t.Errorf("%#v was taken", m)
		}
	}
}

func TestFromMatrixFollowsAView(t *testing.T) {
	x, err := FromMatrix[float64](mat.NewDense(2, 3, []float64{1, 2, 3, 4, 5, 6}).T())
	if err != nil || !slices.Equal(x.Data(), []float64{1, 4, 2, 5, 3, 6}) || !slices.Equal(x.Shape(), []int{3, 2}) {
		t.Errorf("got %v, %v", x, err)
	}
}
