package report

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

// mostNamed outliers are listed.
const mostNamed = 30

// checksSuit refuses the checks of another model, as far as sizes show it.
func (s *subject) checksSuit() error {
	c := s.Checks
	if c == nil {
		return nil
	} else if c.Mode < 0 || c.Mode >= len(s.factors) {
		return fmt.Errorf("the checks are of mode %d, but the model has modes 0 to %d", c.Mode, len(s.factors)-1)
	}
	samples, rank := s.factors[c.Mode].Dims()
	switch {
	case len(c.Leverage) != len(c.Residual) || len(c.Leverage) != samples && len(c.Leverage)+len(c.Outliers) > 0:
		return fmt.Errorf("the checks have %d leverages and %d residuals, but mode %d has length %d", len(c.Leverage), len(c.Residual), c.Mode, samples)
	case slices.ContainsFunc(c.Outliers, func(i int) bool { return i < 0 || i >= samples }):
		return fmt.Errorf("the checks have an outlier that is not among the %d indices of mode %d", samples, c.Mode)
	case len(c.Halves) > 0 && len(c.Halves) != rank && !s.isTucker():
		return fmt.Errorf("the checks have scores for %d components, but the model has %d", len(c.Halves), rank)
	case len(c.Lower) != len(c.Upper) || len(c.Lower) > 0 && len(c.Lower) != len(s.factors):
		return fmt.Errorf("the checks have %d lower and %d upper bounds for %d factors", len(c.Lower), len(c.Upper), len(s.factors))
	}
	for n, a := range s.factors {
		if lower, upper := s.intervals(n); lower != nil && (!sameSize(lower, a) || !sameSize(upper, a)) {
			return fmt.Errorf("the checks' intervals for mode %d are not of the size of its factor", n)
		}
	}
	return nil
}

func sameSize(a, b *mat.Dense) bool {
	return a.RawMatrix().Rows == b.RawMatrix().Rows && a.RawMatrix().Cols == b.RawMatrix().Cols
}

// intervals returns the bounds of factor n, or nil twice. The amounts and profiles of slices are drawn in scales of their own, and have none.
func (s *subject) intervals(n int) (lower, upper *mat.Dense) {
	if c := s.Checks; c != nil && len(c.Lower) > 0 && c.Lower[n] != nil && c.Upper[n] != nil && (s.slices == nil || n == 2) {
		return c.Lower[n], c.Upper[n]
	}
	return nil, nil
}

// checks has those that were given, and the stability of a consensus.
func (s *subject) checks() []section {
	own, c := section{Title: "Checks", Figures: s.stability()}, s.Checks
	if c == nil {
		return titled(own.Title, own.Figures)
	}
	var notes []string
	if len(c.Halves) > 0 {
		detail := "the agreement of the two models"
		if len(c.Disputed) > 0 {
			detail = "they disagree on " + words.Join(c.Disputed, ", ")
		}
		own.Figures = append(own.Figures, s.scores("Split halves", c.Halves).detailed("%s", detail))
	}
	if c.SplitHalf > 0 || len(c.Halves) > 0 && finite(c.SplitHalf) {
		notes = append(notes, fmt.Sprintf("Models of two halves of the samples have a factor match score of %s, where 1 means the same.", svg.Number(c.SplitHalf, 3)))
	} else if !finite(c.SplitHalf) {
		notes = append(notes, "There are too few samples to split in halves.")
	}
	if len(c.Leverage) > 0 {
		figure, note := s.influence()
		own.Figures, notes = append(own.Figures, figure), append(notes, note)
	}
	own.Advice, own.Note = c.Advice, strings.Join(notes, " ")
	return []section{own}
}

func (s *subject) stability() []figure {
	if s.result == nil || len(s.result.Stability) == 0 {
		return nil
	}
	return []figure{s.scores("Stability", s.result.Stability).detailed("the agreement of the starts")}
}

// scores draws one for each component, of which 1 is the best.
func (s *subject) scores(caption string, values []float64) figure {
	if len(values) > fewRows {
		return chart(caption, byComponent(panelWidth, values, svg.Axis{Spans: []float64{1}}))
	}
	bars := svg.Bars{Width: panelWidth, Colour: svg.Colour(0), Values: values, Full: 1, Digits: 3}
	for j := range values {
		bars.Names = append(bars.Names, s.caption(j))
	}
	return chart(caption, bars)
}

// influence plots each sample's residual against its leverage. The note names the outliers too, since labels may not all fit.
func (s *subject) influence() (_ figure, note string) {
	c := s.Checks
	title, labels := s.rowsOf(c.Mode)
	plot := svg.Plot{
		Width: halfWidth, Height: 280, X: svg.Axis{Title: "leverage", Spans: []float64{0}}, Y: svg.Axis{Title: "residual", Spans: []float64{0}},
		Series: []svg.Series{{Colour: svg.Colour(0), X: c.Leverage, Y: c.Residual, Cloud: true}},
	}
	var names []string
	for k, i := range c.Outliers {
		mark := svg.Mark{X: c.Leverage[i], Y: c.Residual[i]}
		if names = append(names, svg.Shorten(nameOf(labels, i), 40)); k < mostNamed {
			mark.Text = names[k]
		}
		plot.Marks = append(plot.Marks, mark)
	}
	if note = "The checks flag no sample."; names != nil {
		note = fmt.Sprintf("Outliers, in orange: %s.", list(names, mostNamed))
	}
	return chart("Residual against leverage, by "+title, plot).detailed("a sample to the right pulls on the model, and one high up is fitted badly"), note
}
