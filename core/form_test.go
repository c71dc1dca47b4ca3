package core

import (
	"errors"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestEachFormIsTheSameModel(t *testing.T) {
	be, x := must(cpu.New[float64]("", 1)), noisy(3, 9, 8, 7)
	values := func(m tensor.Model) []float64 { return must(tensor.Reconstruct[float64](m)).Data() }
	start := synth.CP(x.Shape(), 3, 1)
	if kept := fitCP(t, x, 3, Options{Start: start, Form: Solved, MaxIter: new(0)}).Model; !mat.Equal(kept.Factors[2], start.Factors[2]) {
		t.Errorf("the start came back as %v", kept.Factors[2])
	}

	signed := Options{Constraints: []Constraint{Unconstrained}, CoreConstraint: Unconstrained}
	want := values(must(Tucker(t.Context(), be, x, []int{3, 2, 3}, signed)).Model)
	for _, signed.Form = range []Form{Solved, Orthonormal} {
		m := must(Tucker(t.Context(), be, x, []int{3, 2, 3}, signed)).Model
		var gram mat.Dense
		gram.Mul(m.Factors[1].T(), m.Factors[1])
		if !floats.EqualApprox(values(m), want, 1e-12) || floats.EqualApprox(gram.RawMatrix().Data, []float64{1, 0, 0, 1}, 1e-12) != (signed.Form == Orthonormal) {
			t.Errorf("%s: the model differs, or a factor's Gram is %v", signed.Form, gram.RawMatrix().Data)
		}
	}
	_, err := Tucker(t.Context(), be, x, []int{2}, Options{Form: Orthonormal})
	if _, ok := errors.AsType[*OptionError](err); !ok {
		t.Errorf("a nonnegative model was rotated: %v", err)
	}
}
