package unfold

import (
	"errors"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// Values evaluates a valid model a piece at a time.
type Values[T tensor.Float] struct {
	// Shape is that of the data.
	Shape []int
	// Ragged says that some of them are NaN, below the end of a slice.
	Ragged bool
	fill   func(dst []T, first int) error
}

// NewValues is for a model of the data itself.
func NewValues[T tensor.Float](model tensor.Model) Values[T] {
	shape := model.Shape()
	if m, ok := model.(*tensor.PARAFAC2); ok {
		return slicedValues[T](m)
	}
	return Values[T]{Shape: shape, fill: func(dst []T, first int) error {
		for b := range slab.Flat(shape, first, first+len(dst)) {
			part, _ := tensor.NewDense(b.Shape(), dst[:b.Size()])
			if err := part.Fill(slab.ModelOf(model, b)); err != nil {
				return err
			}
			dst = dst[b.Size():]
		}
		return nil
	}}
}

func slicedValues[T tensor.Float](m *tensor.PARAFAC2) Values[T] {
	stack, rows := m.Stacked()
	shape, firsts := m.Shape(), []int{0}
	for k, length := range rows {
		firsts = append(firsts, firsts[k]+length)
	}
	return Values[T]{Shape: shape, Ragged: true, fill: func(dst []T, first int) error {
		for at, v := range dst {
			row, i := (first+at)/shape[2], (first+at)%shape[2]
			if k, j := row/shape[1], row%shape[1]; math.IsNaN(float64(v)) && j < rows[k] {
				dst[at] = T(floats.Dot(stack.Factors[0].RawRowView(firsts[k]+j), m.C.RawRowView(i)))
			}
		}
		return nil
	}}
}

// FoldedValues is for a model of the data's unfolding along a mode.
func FoldedValues[T tensor.Float](model tensor.Model, shape []int, mode int) (Values[T], error) {
	m, ok := model.(*tensor.CP)
	if !ok {
		return Values[T]{}, errors.New("only a matrix factorization can be folded")
	}
	m = m.WithoutOffsets()
	w, h := m.Factors[0], mat.DenseCopyOf(m.Factors[1])
	if m.Weights != nil {
		h.Apply(func(_, r int, v float64) float64 { return v * m.Weights[r] }, h)
	}
	inner := slab.All(shape[mode+1:]).Size()
	return Values[T]{Shape: shape, fill: func(dst []T, first int) error {
		// Each run of inner entries has one column of the matrix and adjacent rows.
		for k, v := range dst {
			if run, i := (first+k)/inner, (first+k)%inner; math.IsNaN(float64(v)) {
				dst[k] = T(floats.Dot(w.RawRowView(run/shape[mode]*inner+i), h.RawRowView(run%shape[mode])))
			}
		}
		return nil
	}}, nil
}

// Through returns a function of the values.
func (v Values[T]) Through(f func(float64) float64) Values[T] {
	return Values[T]{v.Shape, v.Ragged, func(dst []T, first int) error {
		before := slices.Clone(dst)
		err := v.fill(dst, first)
		for i, entry := range before {
			if math.IsNaN(float64(entry)) {
				dst[i] = T(f(float64(dst[i])))
			}
		}
		return err
	}}
}

// Fill takes dst to be the data's entries in C order from number first on, and sets those that are NaN.
func (v Values[T]) Fill(dst []T, first int) error {
	var failure atomic.Pointer[error]
	pieces := slices.Collect(slices.Chunk(dst, 1<<17))
	parallel.For(len(pieces), func(i int) {
		if err := v.fill(pieces[i], first+i*len(pieces[0])); err != nil {
			failure.Store(&err)
		}
	})
	if err := failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Set is Fill for all of them.
func (v Values[T]) Set(dst []T, first int) error {
	for i := range dst {
		dst[i] = T(math.NaN())
	}
	return v.Fill(dst, first)
}
