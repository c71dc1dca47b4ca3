package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/show/svg"
)

const (
	// A slice is labelled if its residual is so many times its mode's median. It earns a
	// warning if it also has this share of all the squared residual.
	outlying     = 2
	warningShare = 0.2
	// What is left of a fit with less relative error than this is rounding, and the solver's tolerance.
	exact = 1e-3
)

func (s *subject) residuals(sums *sums) (sections []section, warnings []string) {
	own := section{Title: "Residual per slice", Note: "It is drawn when the report is given the data as well."}
	if sums == nil {
		return []section{own}, nil
	}
	squares := sums.residual
	own.Note = fmt.Sprintf("The root mean square of data − model over each slice's observed entries. The highest slices above %d times the median are labelled.", outlying)
	relative := math.Sqrt(max(0, floats.Sum(squares[0]))) / s.Data.Summary().Norm
	inexact := relative > exact || s.Weights != nil || s.Sigma != nil && floats.Sum(squares[0]) > exact
	if s.Weights != nil || s.Sigma != nil {
		own.Note += " Each square has its entry's weight."
	}
	if r := s.result; r != nil && !s.partial && math.Abs(relative-float64(r.RelativeError)) > 0.02*float64(r.RelativeError)+exact {
		warnings = append(warnings, fmt.Sprintf("the relative error on this data is %.4g, so it is not the data that was fitted, or was read in another way", relative))
	}
	crowded := false
	for n, counts := range sums.observed {
		labels, rms := s.labels(n), make([]float64, len(counts))
		for i, count := range counts {
			rms[i] = math.Sqrt(max(0, squares[n][i]) / count)
		}
		x, axis := axisOf(labels, len(rms))
		series := svg.Series{Colour: svg.Colour(0), X: x, Y: rms, Stems: axis.Whole || len(rms) > svg.Crowd && !s.follows(n)}
		plot := svg.Plot{Width: widePanel, Height: 180, X: svg.Axis{Whole: axis.Whole}, Y: svg.Axis{Spans: []float64{0}}, Series: []svg.Series{series}}
		typical := median(rms)
		for _, i := range largest(rms, 3) {
			if !inexact || !(rms[i] > outlying*typical) {
				break
			}
			plot.Marks = append(plot.Marks, svg.Mark{X: series.X[i], Y: rms[i], Text: nameOf(labels, i)})
			if share := squares[n][i] / floats.Sum(squares[n]); share > warningShare {
				warnings = append(warnings, fmt.Sprintf("%s may be an outlier: its residual is %.1f times the median, and %.0f%% of all in squares",
					s.sliceName(n, i), rms[i]/typical, 100*share))
			}
		}
		var drawing fmt.Stringer = plot
		if named(labels) && len(rms) <= fewRows {
			drawing = svg.Bars{Width: plot.Width, Names: labels.Names, Values: rms, Colour: series.Colour}
		}
		own.Figures, crowded = append(own.Figures, chart(s.modeName(n), drawing)), crowded || series.Stems && len(rms) > svg.Crowd
	}
	if crowded {
		own.Note += crowdNote
	}
	return []section{own}, warnings
}

// follows reports whether one of the data's modes has a factor that is drawn as curves.
func (s *subject) follows(mode int) bool {
	for n := range s.factors {
		if slices.Equal(s.dataModes(n), []int{mode}) {
			return s.factor(n).curves()
		}
	}
	return false
}

func (s *subject) sliceName(mode, i int) string {
	name := svg.Shorten(nameOf(s.labels(mode), i), 40)
	if s.slices != nil {
		return s.modeName(mode) + " " + name
	}
	return "slice " + name + " of " + s.modeName(mode)
}

// median is of the positive values, and NaN if there are none.
func median(v []float64) float64 {
	if v = slices.DeleteFunc(slices.Clone(v), func(v float64) bool { return !(v > 0) }); len(v) == 0 {
		return math.NaN()
	}
	slices.Sort(v)
	return v[len(v)/2]
}
