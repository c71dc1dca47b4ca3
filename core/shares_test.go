package core_test

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestSharesAreSumsOfEachComponentsEntries(t *testing.T) {
	factors := []*mat.Dense{mat.NewDense(2, 2, []float64{1, 2, 3, 4}), mat.NewDense(3, 2, []float64{5, 1, 0, 0, 2, 7}), mat.NewDense(2, 2, []float64{1, 0, 2, 6})}
	full, _ := tensor.NewDense([]int{2, 2, 2}, []float64{1, 2, 3, 4, 5, 6, 7, 8})
	diagonal := []float64{2, 0, 0, 0, 0, 0, 0, 3}
	for _, c := range []struct {
		model tensor.Model
		core  []float64
	}{{&tensor.Tucker{Core: full, Factors: factors}, full.Data()}, {&tensor.CP{Weights: []float64{2, 3}, Factors: factors}, diagonal}} {
		for mode, a := range factors {
			want := mat.NewDense(a.RawMatrix().Rows, 2, nil)
			for entry := range 12 {
				for cell, g := range c.core {
					i, r := [3]int{entry / 6, entry / 2 % 3, entry % 2}, [3]int{cell / 4, cell / 2 % 2, cell % 2}
					want.RawRowView(i[mode])[r[mode]] += g * factors[0].At(i[0], r[0]) * factors[1].At(i[1], r[1]) * factors[2].At(i[2], r[2])
				}
			}
			parts := mat.DenseCopyOf(want)
			want.Apply(func(i, _ int, v float64) float64 { return v / max(1, mat.Sum(parts.RowView(i))) }, parts)
			if got, err := core.Shares(c.model, mode); err != nil || !mat.EqualApprox(got, want, 1e-14) {
				t.Errorf("%T, mode %d: got %v and %v, want %v", c.model, mode, got, err, want)
			}
		}
	}
}

func TestSharesOfPartsThatCancelAreRefused(t *testing.T) {
	one, minus := mat.NewDense(1, 1, []float64{1}), mat.NewDense(1, 1, []float64{-1})
	signed, _ := tensor.FromMatrix[float64](minus)
	for words, model := range map[string]tensor.Model{
		"has offsets":      &tensor.CP{Factors: []*mat.Dense{one, one}, Offsets: [][]float64{{0}, {0}}},
		"negative weight":  &tensor.CP{Factors: []*mat.Dense{one, one}, Weights: []float64{-1}},
		"factor of mode 1": &tensor.CP{Factors: []*mat.Dense{one, minus}},
		"core":             &tensor.Tucker{Factors: []*mat.Dense{one, one}, Core: signed},
	} {
		if _, err := core.Shares(model, 0); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %s", err, words)
		}
	}
}
