package job

import (
	"os"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func TestAModelsOwnDataIsReadAsItWasFitted(t *testing.T) {
	t.Chdir(t.TempDir())
	stop := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	x, _ := tensor.NewDense([]int{2, 3, 2}, []float64{0, 4, 5, 5, 2, 0, 4, 0, 5, 5, 0, 2})
	w, _ := tensor.NewDense([]int{3}, []float64{1, 2, 3})
	stop(tensorio.Write("x.npy", x))
	stop(tensorio.Write("w.npy", w))
	stop(os.WriteFile("names.txt", []byte("a\nb\nc\n"), 0o666))
	c := &Caller{Stop: t.Context(), Abort: t.Context(), Spelling: option.Flag, Note: func(string) {}, Fitting: func() {}}
	var q NMF
	stop(option.Set(&q, map[string][]string{
		"input": {"x.npy"}, "rank": {"1"}, "unfold": {"1"}, "prepare": {"top:1:2,std:1"}, "weights": {"w.npy"}, "labels": {"1:names.txt"}, "output": {"m.npz"},
	}))
	_, err := q.Run(c)
	stop(err)
	stop(os.Remove("names.txt"))
	model, meta, err := tensorio.ReadModel("m.npz")
	stop(err)
	for folded, want := range map[bool][2][]float64{
		false: {{0, 2, 2, 0, 2, 0, 0, 2}, {1, 3, 1, 3, 1, 3, 1, 3}},
		true:  {{0, 2, 2, 0, 2, 0, 0, 2}, {1, 1, 3, 3, 1, 1, 3, 3}},
	} {
		var o core.Options
		got, labels, err := readOwnData[float64](c, ownData{path: "x.npy", inherits: true, folded: folded}, "m.npz", model, meta, &o)
		stop(err)
		for k, each := range []tensor.Tensor[float64]{got, o.Weights} {
			dense, err := tensor.AsDense(each)
			if stop(err); !slices.Equal(dense.Data(), want[k]) || (len(dense.Shape()) == 3) != folded {
				t.Errorf("folded %v: got %v, want %v", folded, dense, want[k])
			}
		}
		if !slices.Equal(labels[1].Names, []string{"a", "c"}) {
			t.Errorf("the labels are %v", labels)
		}
	}
}
