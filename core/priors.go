package core

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// Known are the first columns of a mode's factor. They stay as they are, bit for bit, and the others are free.
type Known struct {
	Mode    int
	Columns *mat.Dense
}

// A Graph adds (Weight/2)·tr(AᵀLA) for a mode's factor A, where L is the Laplacian of a square matrix of the edges'
// weights. That draws the rows of neighbours together. An edge has the mean of its two directions.
type Graph struct {
	Mode      int
	Adjacency tensor.Tensor[float64]
	Weight    float64
}

// MinVolume adds Weight·log det(AᵀA + 0.1·I) for a mode's factor A, whose columns have unit norm. Where mixtures
// leave the pure components open, that picks those which lie closest around them. A Weight of zero follows the noise.
type MinVolume struct {
	Mode   int
	Weight float64
}

// Slices are some indices of a mode.
type Slices struct {
	Mode    int
	Indices []int
}

// checkModes refuses a mode that the data lacks.
func (o Options) checkModes(order int) error {
	var errs []error
	check := func(option string, mode int) {
		if mode < 0 || mode >= order {
			errs = append(errs, fmt.Errorf("%s names mode %d, but the data has modes 0 to %d", option, mode, order-1))
		}
	}
	for _, k := range o.Known {
		check("`Options.Known`", k.Mode)
	}
	for _, g := range o.Graphs {
		check("`Options.Graphs`", g.Mode)
		errs = append(errs, engine.AtLeastZero("the weight of `Options.Graphs`", g.Weight))
	}
	for _, s := range o.Exclude {
		check("`Options.Exclude`", s.Mode)
	}
	if v := o.MinVolume; v != nil {
		check("`Options.MinVolume`", v.Mode)
		errs = append(errs, engine.AtLeastZero("the weight of `Options.MinVolume`", v.Weight))
	}
	if o.Positions != nil && len(o.Positions) != order {
		errs = append(errs, fmt.Errorf("there are positions for %d modes of %d", len(o.Positions), order))
	}
	return engine.First(errs...)
}

// addPriors gives the factors what is known of them, besides their constraints and their norms.
func (q *request) addPriors() error {
	o, vars := q.options, q.Spec.Vars
	for n, weight := range o.Smooth {
		if weight == 0 {
			continue
		}
		t, err := term.Smoothness(weight, vars[n].Rows, append(slices.Clip(o.Positions), make([][]float64, n+1)...)[n])
		if err != nil {
			return fmt.Errorf("mode %d cannot take `Options.Smooth`: %w", n, err)
		} else if !t.Empty() {
			vars[n].Terms = append(vars[n].Terms, t)
		}
	}
	for _, g := range o.Graphs {
		t, directed, err := term.Graph(g.Weight, vars[g.Mode].Rows, g.Adjacency)
		switch {
		case err != nil:
			return fmt.Errorf("`Options.Graphs` for mode %d: %w", g.Mode, err)
		case t.Empty():
			q.warn("the graph of mode %d has no edges, and so no effect", g.Mode)
		case g.Weight > 0:
			vars[g.Mode].Terms = append(vars[g.Mode].Terms, t)
		}
		if directed {
			q.warn("the graph of mode %d is not symmetric, so each edge has the mean of its two directions", g.Mode)
		}
	}
	if v := o.MinVolume; v != nil {
		vars[v.Mode].Terms = append(vars[v.Mode].Terms, term.Volume(v.Weight))
	}
	for _, k := range o.Known {
		if err := q.checkKnown(k.Columns, vars[k.Mode]); err != nil {
			return fmt.Errorf("`Options.Known` for mode %d: %w", k.Mode, err)
		}
		vars[k.Mode].Known = mat.DenseCopyOf(k.Columns)
	}
	return nil
}

func (q *request) checkKnown(a *mat.Dense, v problem.Variable) error {
	if a == nil || a.IsEmpty() {
		return errors.New("it has no columns")
	}
	rows, cols := a.Dims()
	switch c := v.Constraint.Traits(); {
	case v.Known != nil:
		return errors.New("it is given twice: put all the columns in one table")
	case rows != v.Rows:
		return fmt.Errorf("it has %d rows, but the mode has %d indices", rows, v.Rows)
	case cols > v.Cols:
		return &OptionError{fmt.Errorf("it has %d columns, so the rank must be that or more, not %d", cols, v.Cols)}
	case v.Fixed:
		return &OptionError{errors.New("that mode is fixed as a whole: leave it out of `Options.Fixed`")}
	case c.Ties == term.Rows:
		return &OptionError{fmt.Errorf("%s would tie the free columns to them: use the constraint nonneg on that mode", c.Name)}
	}
	l := q.Spec.Data[0].Loss.Traits()
	for j := range cols {
		column := mat.Col(nil, j, a)
		if i := slices.IndexFunc(column, func(v float64) bool { return !(math.Abs(v) < 1e100) }); i >= 0 {
			return fmt.Errorf("it holds %v in row %d, column %d, and needs a finite number in every cell", column[i], i, j)
		} else if i := slices.IndexFunc(column, func(v float64) bool { return v < 0 }); i >= 0 && l.Divergence {
			return fmt.Errorf("it is negative in row %d, column %d, which the loss %s does not allow: clip it", i, j, l.Name)
		} else if !slices.ContainsFunc(column, func(v float64) bool { return math.Abs(v) > 1e-100 }) {
			return fmt.Errorf("its column %d is all zeros: leave that out", j)
		}
	}
	return nil
}
