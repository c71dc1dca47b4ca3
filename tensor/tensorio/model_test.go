package tensorio_test

import (
	"archive/zip"
	"encoding/json"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// smallModel is what testdata/model_v1.npz holds.
func smallModel() (*tensor.CP, tensorio.Meta) {
	model := &tensor.CP{Weights: []float64{3, 0.5}, Factors: []*mat.Dense{
		mat.NewDense(4, 2, []float64{1, 2, 3, 4, 5, 6, 7, 8}),
		mat.NewDense(3, 2, []float64{0, 1, 0.25, 2, 1, 0}),
	}}
	return model, tensorio.Meta{
		Options:   json.RawMessage(`{"seed":7}`),
		Result:    json.RawMessage(`{"kind":"nmf","status":"max_iter"}`),
		Unfolding: &tensorio.Unfolding{Shape: []int{2, 3, 2}, Mode: 1},
		History:   [][3]float64{{0, 8, 1}, {0.5, 2, 0.5}},
	}
}

func TestModelFilesOpenWhole(t *testing.T) {
	want, wantMeta := smallModel()
	fresh := filepath.Join(t.TempDir(), "m.NPZ")
	must(0, tensorio.WriteModel(fresh, want, wantMeta))
	for _, path := range []string{fresh, "testdata/model_v1.npz"} {
		got, meta, err := tensorio.ReadModel(path)
		if err != nil {
			t.Fatal(err)
		}
		meta.Options, meta.Result = must(json.Marshal(meta.Options)), must(json.Marshal(meta.Result)) // compacts them
		if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(meta, wantMeta) {
			t.Errorf("%s: got %v and %+v", path, got, meta)
		}
	}
}

func TestModelFilesWithOffsetsOpenWhole(t *testing.T) {
	want, _ := smallModel()
	want.Mean, want.Offsets = 3.5, [][]float64{{1, -1, 0.5, 0}, {0.25, 0, -2}}
	fresh := []string{filepath.Join(t.TempDir(), "m.npz"), filepath.Join(t.TempDir(), "m.mat")}
	for _, path := range fresh {
		must(0, tensorio.WriteModel(path, want, tensorio.Meta{Components: []string{"a", "b"}}))
	}
	for _, path := range append(fresh, "testdata/model_v2.npz") {
		if got, meta, err := tensorio.ReadModel(path); err != nil || !reflect.DeepEqual(got, want) || !slices.Equal(meta.Components, []string{"a", "b"}) {
			t.Errorf("%s: got %v and %+v, %v", path, got, meta, err)
		}
	}
}

func TestTuckerModelFilesOpenWhole(t *testing.T) {
	cp, _ := smallModel()
	want := &tensor.Tucker{Core: must(tensor.NewDense([]int{2, 2}, []float64{1, -2, 0, 4})), Factors: cp.Factors}
	fresh := filepath.Join(t.TempDir(), "m.npz")
	must(0, tensorio.WriteModel(fresh, want, tensorio.Meta{}))
	for _, path := range []string{fresh, "testdata/tucker_v1.npz"} {
		if got, _, err := tensorio.ReadModel(path); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", path, got, err)
		}
	}
}

func TestModelOfViewsWithoutWeights(t *testing.T) {
	view := mat.NewDense(2, 3, []float64{1, 2, 3, 4, 5, 6}).Slice(0, 2, 1, 3).(*mat.Dense)
	path := filepath.Join(t.TempDir(), "m.npz")
	must(0, tensorio.WriteModel(path, &tensor.CP{Factors: []*mat.Dense{view, view}}, tensorio.Meta{}))
	factor, weights := read[float64](t, path, tensorio.Var("factor_1")), read[float64](t, path, tensorio.Var("weights"))
	if got := append(factor.Data(), weights.Data()...); !reflect.DeepEqual(got, []float64{2, 3, 5, 6, 1, 1}) {
		t.Errorf("factor and weights are %v", got)
	}
}

func TestBadModels(t *testing.T) {
	for want, extra := range map[string]member{
		"format version 3":       {"meta.json", []byte(`{"unfolding": 1, "format_version": 3}`)},
		"meta.json is damaged":   {"meta.json", []byte(`{"format_`)},
		"unfolded along mode 5":  {"meta.json", []byte(`{"unfolding": {"shape": [2, 2], "mode": 5}}`)},
		"not that of 3×2×9":      {"meta.json", []byte(`{"unfolding": {"shape": [3, 2, 9], "mode": 1}}`)},
		"see factor_2":           {"factor_3.npy", square()},
		"mode 2 has 1 columns":   {"factor_2.npy", doubles("2, 1", 1, 1)},
		"mode 2 holds NaN":       {"factor_2.npy", doubles("1, 2", 1, math.NaN())},
		"is not a matrix":        {"factor_2.npy", doubles("2,", 1, 1)},
		"3 weights for 2":        {"weights.npy", doubles("3,", 1, 1, 1)},
		"is not a vector":        {"weights.npy", square()},
		"the core has 1 modes":   {"core.npy", doubles("2,", 1, 1)},
		"the core is 2×1":        {"core.npy", doubles("2, 1", 1, 1)},
		`"weights": it holds te`: {"weights.npy", npy("'|S1'", "2,", []byte("ab"))},
	} {
		path := save(t, "m.npz", npz(zip.Store, member{"factor_0.npy", square()}, member{"factor_1.npy", square()}, extra))
		_, _, err := tensorio.ReadModel(path)
		refused(t, err, path, want)
	}
}

func TestWritingNothingIsAnError(t *testing.T) {
	path := filepath.Join(t.TempDir(), "m.npz")
	refused(t, tensorio.Write[float64](path, nil), path, "no tensor")
	refused(t, tensorio.WriteModel(path, nil, tensorio.Meta{}), path, "no model")
	refused(t, tensorio.WriteModel(path, &tensor.CP{}, tensorio.Meta{}), path, "two factors")
}
