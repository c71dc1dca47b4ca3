package tensorio_test

import (
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// The fixtures were written by NumPy.
func TestJoinedModelsOpenWhole(t *testing.T) {
	a, b, c := mat.NewDense(2, 2, []float64{1, 2, 3, 4}), mat.NewDense(3, 2, []float64{5, 6, 7, 8, 9, 0}), mat.NewDense(1, 2, []float64{0.5, -1})
	for fixture, want := range map[string]tensor.Model{
		"parafac2_v2.npz": &tensor.PARAFAC2{A: a, Slices: []*mat.Dense{b, a}, C: c},
		"coupled_v2.npz": &tensor.Coupled{Shared: []int{1, 0}, Parts: []*tensor.CP{
			{Weights: []float64{2, 1}, Factors: []*mat.Dense{a, b}}, {Weights: []float64{0, 3}, Factors: []*mat.Dense{b, c, c}},
		}},
	} {
		paths := []string{filepath.Join(t.TempDir(), "m.npz"), filepath.Join(t.TempDir(), "m.mat")}
		for _, path := range paths {
			must(0, tensorio.WriteModel(path, want, tensorio.Meta{}))
		}
		for _, path := range append(paths, filepath.Join("testdata", fixture)) {
			if got, _, err := tensorio.ReadModel(path); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s: got %v, %v", path, got, err)
			} else if _, err := tensorio.Read[float64](path); !strings.Contains(fmt.Sprint(err), "it is a model") {
				t.Errorf("%s as data: %v", path, err)
			}
		}
	}
}

func TestJoinedModelsThatDoNotFitTogetherAreRefused(t *testing.T) {
	filled := func(rows, cols int, v float64) *tensor.Dense[float64] {
		x := must(tensor.NewDense[float64]([]int{rows, cols}, nil))
		x.Data()[0] = v
		return x
	}
	for want, arrays := range map[string]map[string]*tensor.Dense[float64]{
		"there are 1 slices":  {"factor_0": filled(2, 2, 1), "factor_2": filled(3, 2, 1), "slice_0": filled(4, 2, 1), "slice_2": filled(4, 2, 1)},
		"slice 0 has 3 col":   {"factor_0": filled(1, 2, 1), "factor_2": filled(3, 2, 1), "slice_0": filled(4, 3, 1)},
		"can have no weights": {"factor_0": filled(1, 2, 1), "factor_2": filled(3, 2, 1), "slice_0": filled(4, 2, 1), "weights": filled(1, 2, 1)},
		"no factor in common": {"part_0/factor_0": filled(2, 2, 1), "part_0/factor_1": filled(2, 2, 2), "part_1/factor_0": filled(2, 2, 3), "part_1/factor_1": filled(2, 2, 4)},
	} {
		path := filepath.Join(t.TempDir(), "m.npz")
		must(0, tensorio.WriteArrays(path, arrays, tensorio.Meta{}))
		if _, _, err := tensorio.ReadModel(path); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}
