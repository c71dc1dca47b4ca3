// Package report draws a model as one HTML page, which has no scripts and needs no network.
// docs/report.md describes it.
package report

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Options say what is known besides the model. All may be left out.
type Options struct {
	Title string
	// Meta has the labels, the history and any unfolding, as tensorio.ReadModel returns them.
	Meta tensorio.Meta
	// Data adds the residual of each slice. It has the shape from before any unfolding.
	Data tensor.Tensor[float64]
	// Weights or Sigma, as core.Options has them but for the shape of Data, weigh those residuals.
	Weights, Sigma tensor.Tensor[float64]
	// Command is shown as the way to fit the model again.
	Command string
	// Images are what to draw as pictures. Nil leaves that to a guess, and an empty list draws none.
	Images []Image
}

// Image says that one mode is the rows of a picture and another its columns. If they are the
// same mode, its indices are the pixels, row by row, of a picture that is Width wide.
// Modes are the model's.
type Image struct{ Rows, Columns, Width int }

// ErrImage is wrapped by the error for an [Image] that does not suit the model.
var ErrImage = errors.New("no such picture")

//go:embed page.html
var layout string

// page is what the layout shows.
type page struct {
	Title, Command string
	Facts          [][2]string
	Warnings       []string
	Sections       []section
}

type section struct {
	Title, Note string
	Figures     []figure
	Scale       template.URL // of the pictures' colours
	Low, High   string       // its ends
}

// A figure is a chart or a picture.
type figure struct {
	Caption       string
	Chart         template.HTML
	Picture       template.URL
	Width, Height int
}

// chart takes what package svg has drawn, and escaped.
func chart(caption, drawing string) figure {
	return figure{Caption: caption, Chart: template.HTML(drawing)}
}

// subject is a valid model with what is known of it.
type subject struct {
	Options
	model   tensor.Model
	factors []*mat.Dense
	result  *record.Result // or nil
	// partial says that the fit did not count every observed entry alike, as the relative error does.
	partial bool
}

// Write writes the page of a model.
func Write(ctx context.Context, w io.Writer, model tensor.Model, o Options) error {
	s, err := newSubject(model, o)
	if err != nil {
		return err
	}
	p := page{Title: cmp.Or(o.Title, "Factorization"), Command: o.Command}
	p.Facts, p.Warnings = s.facts()
	p.Warnings = append(p.Warnings, s.flaws()...)
	components, err := s.components()
	if err != nil {
		return err
	}
	residuals, outliers, err := s.residuals(ctx)
	if err != nil {
		return err
	}
	p.Sections, p.Warnings = slices.Concat(components, s.offsets(), s.core(), s.overview(), residuals), append(p.Warnings, outliers...)
	for i, own := range p.Sections {
		if rest, ok := strings.CutPrefix(own.Title, "mode "); ok {
			p.Sections[i].Title = "Mode " + rest
		}
	}
	return template.Must(template.New("").Parse(layout)).Execute(w, p)
}

func newSubject(model tensor.Model, o Options) (*subject, error) {
	if model == nil {
		return nil, errors.New("there is no model")
	} else if err := model.Validate(); err != nil {
		return nil, err
	}
	fitted, _ := record.Describe(o.Meta) // the page does not show its options
	s, shape := &subject{o, model, slab.Factors(model), fitted.Result, fitted.Options.Exclude != nil}, model.Shape()
	s.partial = s.partial || o.Weights != nil || o.Sigma != nil || s.result != nil && (s.result.Weighted || s.result.Loss == "bernoulli")
	if u := o.Meta.Unfolding; u != nil {
		_, isCP := model.(*tensor.CP)
		if !isCP || len(shape) != 2 || u.Mode < 0 || u.Mode >= len(u.Shape) || u.Shape[u.Mode] != shape[1] || slab.All(u.Shape).Size() != shape[0]*shape[1] {
			return nil, fmt.Errorf("a model of %s is not one of %s unfolded along mode %d", words.Shape(shape), words.Shape(u.Shape), u.Mode)
		}
	}
	if o.Data != nil && !slices.Equal(o.Data.Shape(), s.dataShape()) {
		return nil, fmt.Errorf("the data is %s, but the model is of %s", words.Shape(o.Data.Shape()), words.Shape(s.dataShape()))
	}
	return s, nil
}

func (s *subject) dataShape() []int {
	if u := s.Meta.Unfolding; u != nil {
		return u.Shape
	}
	return s.model.Shape()
}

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
	}
	return fmt.Sprint("mode ", mode)
}

func (s *subject) facts() (facts [][2]string, warnings []string) {
	add := func(name, format string, args ...any) {
		facts = append(facts, [2]string{name, fmt.Sprintf(format, args...)})
	}
	if tucker, ok := s.model.(*tensor.Tucker); ok {
		add("Model", "Tucker, core %s", words.Shape(tucker.Core.Shape()))
	} else {
		add("Model", "%s, rank %d", map[bool]string{true: "Matrix factorization", false: "CP"}[len(s.factors) == 2], s.model.(*tensor.CP).Rank())
	}
	add("Data", "%s", words.Shape(s.dataShape()))
	if cp, ok := s.model.(*tensor.CP); ok && cp.Offsets != nil {
		add("Mean", "%.6g, with offsets", cp.Mean)
	}
	r := s.result
	if r == nil {
		return facts, nil
	}
	if add("Relative error", "%.4g", r.RelativeError); !r.ByError() {
		add("Objective ("+strings.ToUpper(r.Loss)+")", "%.7g", r.Objective)
	}
	for _, row := range r.Findings() {
		add(strings.ToUpper(row[0][:1])+row[0][1:], "%s", row[1])
	}
	status := cmp.Or(map[string]string{"max_iter": "at its limit", "max_time": "out of time", "target_reached": "at its target"}[string(r.Status)], string(r.Status))
	if add("Fit", "%s: %s after %s, %.3g s", r.Method, status, words.Count(r.Iterations, "sweep"), r.Seconds); len(r.Starts) > 0 {
		add("Starts", "%d of %d found this solution", r.Agreeing, len(r.Starts))
	}
	if r.Status != "converged" && r.Status != "target_reached" {
		r.Warnings = append(r.Warnings, "the fit stopped before it converged")
	}
	return facts, r.Warnings
}

func indices(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = float64(i)
	}
	return v
}

// overview has the convergence and the weights.
func (s *subject) overview() []section {
	var figures []figure
	if history := s.Meta.History; len(history) > 0 {
		series := svg.Series{Colour: svg.Colour(0), X: indices(len(history)), Dots: len(history) < 30}
		column, title := 2, "relative error"
		if s.result != nil && !s.result.ByError() {
			column, title = 1, "objective"
		}
		for _, row := range history {
			series.Y = append(series.Y, row[column])
		}
		figures = append(figures, chart("Convergence", svg.Plot{
			Width: 480, Height: 220, X: svg.Axis{Title: "sweep", Whole: true}, Y: svg.Axis{Title: title, Log: true}, Series: []svg.Series{series},
		}.String()))
	}
	if cp, ok := s.model.(*tensor.CP); ok {
		figures = append(figures, chart("Weights: the norm of each component", svg.Plot{
			Width: 480, Height: 220, X: svg.Axis{Title: "component", Whole: true}, Y: svg.Axis{Title: "weight"},
			Series: []svg.Series{{Colour: svg.Colour(0), X: indices(cp.Rank()), Y: sizes(cp), Stems: true}},
		}.String()))
	}
	if figures == nil {
		return nil
	}
	return []section{{Title: "The fit", Figures: figures}}
}
