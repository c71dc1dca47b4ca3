package noise_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestAddThenClip(t *testing.T) {
	clean := slices.Repeat([]float64{0, 4}, 5000)
	x, err := tensor.NewDense([]int{100, 100}, slices.Clone(clean))
	if err != nil {
		t.Fatal(err)
	}
	noise.Add(x, 0.05, 3)
	added := floats.SubTo(make([]float64, len(clean)), x.Data(), clean)
	if level := floats.Norm(added, 2) / floats.Norm(clean, 2); math.Abs(level-0.05) > 1e-12 {
		t.Errorf("the level is %v", level)
	}
	if mean, excess := stat.Mean(added, nil), stat.ExKurtosis(added, nil); math.Abs(mean) > 0.01 || math.Abs(excess) > 0.2 {
		t.Errorf("mean %v and excess kurtosis %v are not a Gaussian's", mean, excess)
	}
	before := x.Summary()
	noise.Clip(x)
	if after := x.Summary(); before.Min >= 0 || after.Min != 0 || after.Max != before.Max {
		t.Errorf("clipping turned %+v into %+v", before, after)
	}
}
