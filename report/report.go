// Package report draws a model as one HTML page, which has no scripts and needs no network.
// docs/report.md describes it.
package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
	"github.com/ntf-gpu/ntf/validate"
)

// Options say what is known besides the model. All may be left out.
type Options struct {
	Title string
	// Meta has the labels, the history and any unfolding, as tensorio.ReadModel returns them.
	Meta tensorio.Meta
	// Data adds samples beside their reconstruction, and the residual of each slice. It has had any preparation
	// that the fit's data had, and has the shape from before any unfolding.
	Data tensor.Tensor[float64]
	// Weights or Sigma, as core.Options has them but for the shape of Data, weigh those residuals.
	Weights, Sigma tensor.Tensor[float64]
	// Command is shown as the way to fit the model again.
	Command string
	// Images are what to draw as pictures. Nil leaves that to a guess, and an empty list draws none.
	Images []Image
	// Top is how many labelled entries to list for each component. 0 means 10.
	Top int
	// Coordinates give each component a map.
	Coordinates []Coordinates
	// Checks are those of this model.
	Checks *validate.Result

	// slices makes it a PARAFAC2 model, and has the number of rows of each slice. The model and Data are then of
	// the matrix in which the slices lie one below another. Labels, Coordinates and Checks count three modes: the
	// slices, the rows of the longest, and the columns. Of the intervals, only the columns' are drawn.
	slices []int
}

// Image says that one mode is the rows of a picture and another its columns. If they are the
// same mode, its indices are the pixels, row by row, of a picture that is Width wide.
// Modes are the model's.
type Image struct{ Rows, Columns, Width int }

// ErrImage is wrapped by the error for an [Image] that does not suit the model.
var ErrImage = errors.New("no such picture")

// subject is a valid model with what is known of it.
type subject struct {
	Options
	model tensor.Model
	// factors are the model's, or with slices those of its three modes.
	factors []*mat.Dense
	result  *record.Result // or nil
	// partial says that the fit did not count every observed entry alike, as the relative error does.
	partial bool
}

// Write writes the page of a model. That of a coupled one takes no data or pictures here; see [WriteCoupled].
func Write(ctx context.Context, w io.Writer, model tensor.Model, o Options) (err error) {
	switch m := model.(type) {
	case *tensor.Coupled:
		return writeParts(ctx, w, m, o)
	case *tensor.PARAFAC2:
		if model, err = o.stack(ctx, m); err != nil {
			return err
		}
	}
	s, err := newSubject(model, o)
	if err != nil {
		return err
	}
	body, doubts, err := s.body(ctx, s.convergence())
	if err != nil {
		return err
	}
	return page{
		Title: cmp.Or(o.Title, "Factorization"), Command: o.Command, Sections: body,
		Facts:    slices.Concat(s.modelFacts(), s.fitFacts()),
		Warnings: slices.Concat(s.fitWarnings(), s.flaws(), doubts),
	}.write(w)
}

// body has the sections, and the warnings that come of the checks and the data.
func (s *subject) body(ctx context.Context, convergence []figure) (sections []section, warnings []string, err error) {
	surfaces, err := s.surfaces()
	if err != nil {
		return nil, nil, err
	}
	sums, err := s.sliceSums(ctx)
	if err != nil {
		return nil, nil, err
	}
	samples, err := s.samples(ctx, surfaces, sums)
	if err != nil {
		return nil, nil, err
	}
	first, second := slices.Concat(s.components(surfaces), s.offsets()), samples
	if s.isTucker() { // whose factors say little one at a time
		first, second = second, first
	}
	residuals, warnings := s.residuals(sums)
	if s.Checks != nil {
		warnings = slices.Concat(s.Checks.Warnings, warnings)
	}
	return slices.Concat(s.checks(), first, second, s.core(), titled("The fit", slices.Concat(convergence, s.weights())), residuals), warnings, nil
}

// described returns what a model's options say of it, without the model.
func described(o Options) *subject {
	fitted, _ := record.Describe(o.Meta) // the page does not show its options
	r := fitted.Result
	partial := fitted.Options.Exclude != nil || o.Weights != nil || o.Sigma != nil || r != nil && (r.Weighted || r.Loss == "bernoulli")
	return &subject{Options: o, result: r, partial: partial}
}

func newSubject(model tensor.Model, o Options) (*subject, error) {
	if model == nil {
		return nil, errors.New("there is no model")
	} else if err := model.Validate(); err != nil {
		return nil, err
	} else if o.Top < 0 {
		return nil, fmt.Errorf("`Top` is a number of entries, and cannot be %d", o.Top)
	}
	s, shape := described(o), model.Shape()
	s.model, s.factors, s.Top = model, slab.Factors(model), cmp.Or(o.Top, usualTop)
	if u := o.Meta.Unfolding; u != nil {
		if s.isTucker() || len(shape) != 2 || u.Mode < 0 || u.Mode >= len(u.Shape) || u.Shape[u.Mode] != shape[1] || slab.All(u.Shape).Size() != shape[0]*shape[1] {
			return nil, fmt.Errorf("a model of %s is not one of %s unfolded along mode %d", words.Shape(shape), words.Shape(u.Shape), u.Mode)
		}
	}
	if o.Data != nil && !slices.Equal(o.Data.Shape(), s.storedShape()) {
		return nil, fmt.Errorf("the data is %s, but the model is of %s", words.Shape(o.Data.Shape()), words.Shape(s.storedShape()))
	} else if err := s.unstack(); err != nil {
		return nil, err
	}
	return s, s.checksSuit()
}

func (s *subject) isTucker() bool {
	_, is := s.model.(*tensor.Tucker)
	return is
}

// storedShape is that of Options.Data.
func (s *subject) storedShape() []int {
	if u := s.Meta.Unfolding; u != nil {
		return u.Shape
	}
	return s.model.Shape()
}

// dataShape is that of the data as its labels describe it.
func (s *subject) dataShape() []int {
	if s.slices != nil {
		return []int{len(s.slices), slices.Max(s.slices), s.model.Shape()[1]}
	}
	return s.storedShape()
}

// length returns the number of rows of factor n.
func (s *subject) length(n int) int { return s.factors[n].RawMatrix().Rows }

// labels returns those of one of the data's modes, if they suit it.
func (s *subject) labels(mode int) (l tensorio.Labels) {
	if mode < len(s.Meta.Labels) {
		l = s.Meta.Labels[mode]
	}
	if len(l.Names) != s.dataShape()[mode] {
		l.Names = nil
	}
	return l
}

func (s *subject) modeName(mode int) string {
	if name := s.labels(mode).Mode; name != "" {
		return svg.Shorten(name, 40)
	} else if s.slices != nil {
		return []string{"slice", "row", "column"}[mode]
	}
	return fmt.Sprint("mode ", mode)
}
