package tensor

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A path evaluates a model by choosing one index after another. states[n] is
// what is left of the model once n are chosen; the last state times a row of
// the last factor is an entry.
type path struct {
	factors []*mat.Dense
	states  [][]float64
	choose  func(next, state, row []float64)
	seconds []*mat.Dense // the second factor for each index of the first, if it depends on that
}

// step chooses index i of mode n.
func (p path) step(n, i int) {
	if p.choose(p.states[n+1], p.states[n], p.factors[n].RawRowView(i)); n == 0 && p.seconds != nil {
		p.factors[1] = p.seconds[i]
	}
}

func newPath(model Model) (path, error) {
	if model == nil {
		return path{}, errors.New("there is no model")
	} else if _, coupled := model.(*Coupled); coupled {
		return path{}, errors.New("a coupled model has values only in its parts: choose one")
	}
	if err := model.Validate(); err != nil {
		return path{}, err
	}
	return model.path(), nil
}

// expand sets the part of a tensor whose first n indices are chosen: all of it,
// or only where it is NaN.
func expand[T Float](dst []T, p path, n int, holesOnly bool) {
	rows, _ := p.factors[n].Dims()
	size := len(dst) / rows
	for i := range rows {
		switch row := p.factors[n].RawRowView(i); {
		case n < len(p.factors)-1:
			p.step(n, i)
			expand(dst[i*size:(i+1)*size], p, n+1, holesOnly)
		case !holesOnly || math.IsNaN(float64(dst[i])):
			dst[i] = T(floats.Dot(p.states[n], row))
		}
	}
}

// Reconstruct returns the full tensor that a model describes.
func Reconstruct[T Float](model Model) (*Dense[T], error) {
	p, err := newPath(model)
	if err != nil {
		return nil, err
	}
	x, err := NewDense[T](model.Shape(), nil)
	if err != nil {
		return nil, err
	}
	expand(x.data, p, 0, false)
	return x, nil
}

// Fill sets the missing entries of x to a model's values, and leaves the others.
func (x *Dense[T]) Fill(model Model) error {
	p, err := newPath(model)
	if err != nil {
		return err
	}
	if !slices.Equal(x.Shape(), model.Shape()) {
		return fmt.Errorf("the data is %s, but the model is of %s", formatShape(x.Shape()), formatShape(model.Shape()))
	}
	expand(x.data, p, 0, true)
	return nil
}

// Predict returns a model's value at each point, which has one index per mode.
// It never forms the full tensor.
func Predict(model Model, points [][]int) ([]float64, error) {
	p, err := newPath(model)
	if err != nil {
		return nil, err
	}
	shape, values := model.Shape(), make([]float64, len(points))
	last := len(shape) - 1
	for k, point := range points {
		if !slices.EqualFunc(point, shape, func(i, length int) bool { return i >= 0 && i < length }) {
			return nil, fmt.Errorf("point %d is %v, outside the model's shape of %s; indices count from 0", k, point, formatShape(shape))
		}
		for n, i := range point[:last] {
			p.step(n, i)
		}
		values[k] = floats.Dot(p.states[last], p.factors[last].RawRowView(point[last]))
	}
	return values, nil
}
