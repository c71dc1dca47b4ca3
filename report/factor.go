package report

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

const (
	// A mode of up to fewRows has a bar for each, and a longer one with names lists its top entries.
	fewRows  = 20
	usualTop = 10
	// Tucker's factors are folded away if they have more columns than this.
	mostUnfolded = 12
	// An entry below this share of its column's peak is zero to the eye.
	invisible = 1e-3

	crowdNote = " Where several share a pixel, the stem is their mean and the dot their extreme."
)

// A factor is a matrix with a column for each component, and how to show it.
type factor struct {
	title, entry    string // entry says what one of its numbers is
	a, lower, upper *mat.Dense
	labels          tensorio.Labels
	caption         func(int) string
	top             int
	folds           bool
}

// curves reports whether its rows follow on from each other. Numbers as labels suggest so, unless
// lines through them would fill the chart, as those through scattered scores do.
func (f factor) curves() bool {
	rows, _ := f.a.Dims()
	if named(f.labels) || rows <= 2 {
		return false
	}
	smooth := smoothness(f.a)
	return smooth > 0.8 || f.labels.Names != nil && rows > fewRows/2 && (rows <= svg.Crowd || smooth > 0.5)
}

// section draws the columns: as bars if the rows are few or have names, as curves, or else as stems.
func (f factor) section() section {
	rows, rank := f.a.Dims()
	s, curves := section{Title: f.title}, f.curves()
	listed := !curves && (rows <= fewRows || named(f.labels))
	x, axis := axisOf(f.labels, rows)
	together := svg.Plot{Width: fullWidth, Height: 260, X: axis, Y: svg.Axis{Title: f.entry, Spans: []float64{0}}}
	for j := range rank {
		series := svg.Series{Colour: f.colour(j), X: x, Y: mat.Col(nil, j, f.a), Stems: !curves}
		if f.lower != nil {
			series.Lower, series.Upper = mat.Col(nil, j, f.lower), mat.Col(nil, j, f.upper)
		}
		var drawing fmt.Stringer = svg.Plot{Width: panelWidth, Height: 110, X: svg.Axis{Whole: axis.Whole}, Y: svg.Axis{Spans: []float64{0}}, Series: []svg.Series{series}}
		if listed {
			drawing = f.bars(series)
		}
		if curves && rank <= svg.Colours {
			series.Name = strings.Replace(f.caption(j), "Component ", "component ", 1)
			together.Series = append(together.Series, series)
		} else if own := chart(f.caption(j), drawing); !curves && rows > fewRows {
			s.Figures = append(s.Figures, own.detailed("%s", zeros(series.Y)))
		} else {
			s.Figures = append(s.Figures, own)
		}
	}
	crowded := !curves && !listed && rows > svg.Crowd
	switch {
	case together.Series != nil:
		s.Figures = []figure{chart("", together)}
	case listed && rows > fewRows:
		s.Note = fmt.Sprintf("The %d largest of %d %ss in each component.", min(f.top, rows), rows, f.entry)
	case crowded:
		s.Note = fmt.Sprintf("The %ss against %s.", f.entry, axis.Title) + crowdNote
	case !listed:
		s.Note = fmt.Sprintf("The %ss against %s.", f.entry, axis.Title)
	}
	switch {
	case f.lower != nil && crowded:
		s.Note += " There are too many to draw their intervals."
	case f.lower != nil:
		s.Note += fmt.Sprintf(" %s are 95%% bootstrap intervals.", map[bool]string{true: "Bands", false: "Black lines"}[curves])
	}
	if f.folds && len(s.Figures) > mostUnfolded {
		s.Folded = fmt.Sprintf("Show the %d components", rank)
	}
	return s
}

// axisOf places a mode's indices at their labels, if those are numbers in order.
func axisOf(l tensorio.Labels, length int) (x []float64, axis svg.Axis) {
	if x = ordered(l); x != nil {
		return x, svg.Axis{Title: cmp.Or(l.Mode, "label")}
	}
	return indices(length), svg.Axis{Title: cmp.Or(l.Mode, "index"), Whole: true}
}

func (f factor) colour(j int) string {
	if _, rank := f.a.Dims(); rank > svg.Colours {
		j = 0
	}
	return svg.Colour(j)
}

// zeros says how much of a column is zero or nearly so, rounded down.
func zeros(column []float64) string {
	count, least := 0, invisible*peak(column)
	for _, v := range column {
		if math.Abs(v) <= least {
			count++
		}
	}
	return fmt.Sprintf("%d%% at or near zero", 100*count/len(column))
}

func (f factor) bars(s svg.Series) svg.Bars {
	order := make([]int, len(s.Y))
	for i := range order {
		order[i] = i
	}
	if len(order) > fewRows {
		order = largest(s.Y, f.top)
	}
	return svg.Bars{Width: panelWidth, Colour: s.Colour, Names: namesAt(f.labels, order), Values: at(s.Y, order), Lower: at(s.Lower, order), Upper: at(s.Upper, order)}
}

// at returns some of the values, or nil if there are none.
func at(values []float64, places []int) (some []float64) {
	for k := 0; values != nil && k < len(places); k++ {
		some = append(some, values[places[k]])
	}
	return some
}

func namesAt(l tensorio.Labels, places []int) (names []string) {
	for _, i := range places {
		names = append(names, nameOf(l, i))
	}
	return names
}
